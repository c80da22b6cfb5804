"""The auth_request snippets, inside an nginx whose other settings are as careless as can be."""

import pytest
from werkzeug import Request, Response

from app.core.errors import Code
from tests.deployment.parts import (
    IDENTITY,
    LONGEST_SCOPE,
    assert_refusal,
    newcomer,
    serving,
    spellings,
    start_careless_nginx,
)
from tests.support.backend import PERSONAL_KEYS, make_key
from tests.support.clients import outcome
from tests.support.programs import free_port


@pytest.fixture
def backend():
    """A backend's host and port, and the requests that it received, with their headers spelled as sent."""
    received = []

    @Request.application
    def record(request):
        received.append((request.method, request.environ["headers as sent"], request.get_data()))
        return Response("Welcome.")

    with serving(record) as address:
        yield address, received


@pytest.fixture
def guard(installation, careless_nginx, backend):
    return careless_nginx(installation.server.port, backend[0])


def test_the_backend_gets_the_true_identity_whatever_the_client_claims(guard, backend):
    ann = newcomer(guard, "李@bücher.example")
    claimed = {spelling: "forged" for name in IDENTITY for spelling in spellings(name)}
    body = bytes(4 * 1024 * 1024)

    assert_refusal(guard.client().get("/notes", headers=claimed), Code.TOKEN_MISSING)
    assert outcome(ann.post("/notes?role=nobody", content=body, headers=claimed)) == 200
    ((method, headers, received_body),) = backend[1]
    assert (method, received_body) == ("POST", body)
    assert [(name, value) for name, value in headers if name.replace("_", "-") in IDENTITY] == [
        ("X-User-Id", str(ann.id)),
        ("X-User-Email", "%E6%9D%8E@b%C3%BCcher.example"),
        ("X-User-Email-Verified", "false"),
        ("X-Organization-Id", str(ann.organization_id)),
        ("X-User-Role", "admin"),
    ]
    assert_refusal(ann.post("/notes", content=body * 2), Code.PAYLOAD_TOO_LARGE)


def test_a_logout_closes_the_backend_from_the_next_request(guard, backend):
    ann = newcomer(guard)
    assert [outcome(ann.get("/notes")) for _ in range(2)] == [200, 200]
    assert outcome(ann.post("/auth/logout")) == 200

    for refused in (ann.get("/notes"), ann.post("/notes/a.png", {"text": "Hello"})):
        assert_refusal(refused, Code.SESSION_REVOKED)
        assert refused.headers.get_list("WWW-Authenticate") == ['Bearer realm="doorward"']
    assert len(backend[1]) == 2


@pytest.fixture(scope="module")
def shared_guard(installation, tmp_path_factory):
    """One nginx for all the cases of a table, in front of a backend that records nothing."""
    folder = tmp_path_factory.mktemp("guard")
    with (
        serving(Response("Welcome.")) as backend,
        start_careless_nginx(folder, installation.server.port, backend) as nginx,
    ):
        yield nginx


@pytest.fixture(scope="module")
def people(installation, shared_guard):
    """The admin and a plain member of organization 1, and the admin of another organization."""
    admin = installation.first_admin
    member = installation.server.member(admin.organization_id)
    return {"admin": admin, "member": member, "outsider": newcomer(shared_guard)}


@pytest.mark.parametrize(
    ("path", "allowed"),
    [
        pytest.param("/staff/", {"admin"}, id="one-role"),
        pytest.param("/staff/?organization_id=1&role=user", {"admin"}, id="query-names-a-role"),
        pytest.param("/staff/?organization_id={outsiders}", {"admin"}, id="query-names-an-organization"),
        pytest.param("/members", {"admin", "member"}, id="any-role"),
        pytest.param("/either", {"admin", "member"}, id="two-roles"),
        pytest.param("/role-alone", set(), id="no-organization"),
        pytest.param("/mistyped", set(), id="mistyped"),
    ],
)
def test_a_rule_names_an_organization_and_its_roles(shared_guard, people, path, allowed):
    visitor, url = shared_guard.client(), path.format(outsiders=people["outsider"].organization_id)
    # The admin goes first, so that the others would be let in if nginx cached the check or the reply.
    for name, person in people.items():
        response = visitor.get(url, token=person.token)
        if name in allowed:
            assert response.text == "Welcome.", name
        else:
            assert_refusal(response, Code.FORBIDDEN)


@pytest.fixture(scope="module")
def bearers(installation, people):
    """The tokens of the `people`, and keys with contacts:read of organization 1 and of another."""
    server = installation.server
    admin = server.member(people["admin"].organization_id, "keys@example.com", role="admin")
    outsider = server.member(people["outsider"].organization_id, "other-keys@example.com", role="admin")
    return {
        **{name: person.token for name, person in people.items()},
        "org-key": make_key(admin, scopes=["contacts:read", LONGEST_SCOPE])["key"],
        "admin-key": make_key(admin, PERSONAL_KEYS)["key"],
        "member-key": make_key(people["member"], PERSONAL_KEYS)["key"],
        "outside-key": make_key(outsider)["key"],
    }


PEOPLE = {"admin", "member", "outsider"}
SCOPE_RULES = {
    "/scope": PEOPLE | {"org-key", "admin-key", "member-key", "outside-key"},
    "/scope/a%20b+c?scope=other": PEOPLE | {"org-key", "admin-key", "member-key", "outside-key"},
    "/other-scope": PEOPLE,
    "/other-scope?scope=contacts:read": PEOPLE,
    "/longest-scope": PEOPLE | {"org-key"},
    "/scope-of-members": {"admin", "member", "org-key", "admin-key", "member-key"},
    "/scope-of-admins": {"admin", "admin-key"},
    "/notes?scope=contacts:read": PEOPLE,
    "/members": {"admin", "member"},
    "/staff/": {"admin"},
    "/scope-and-role-alone": set(),
    "/scope-first": set(),
    "/scope-missing": set(),
    "/scope-list": set(),
    "/scope-too-long": set(),
    "/scope-with-a-query": set(),
}


@pytest.mark.parametrize("path", SCOPE_RULES)
def test_a_key_passes_only_a_rule_that_names_its_scope(shared_guard, bearers, path):
    visitor = shared_guard.client()
    assert {name: outcome(visitor.get(path, token=token)) for name, token in bearers.items()} == {
        name: 200 if name in SCOPE_RULES[path] else (403, "forbidden") for name in bearers
    }


def test_a_rule_for_browsers_has_no_scope(shared_guard, bearers):
    assert shared_guard.client().get("/scope-for-browsers", token=bearers["admin"]).status_code == 403


def test_nobody_is_let_in_while_doorward_is_down(installation, careless_nginx, backend):
    guard = careless_nginx(free_port(), backend[0])
    assert_refusal(
        guard.client().get("/notes", token=installation.first_admin.token), Code.SERVICE_UNAVAILABLE
    )
    assert not backend[1]


def test_the_check_gets_no_body_and_its_503_lets_nobody_in(careless_nginx, backend):
    asked = []

    @Request.application
    def unavailable(request):
        asked.append((request.full_path, dict(request.environ["headers as sent"]), request.get_data()))
        return Response(status=503)

    with serving(unavailable) as address:
        visitor = careless_nginx(address.partition(":")[2], backend[0]).client()
        response = visitor.post("/staff/?a=b", {"text": "Hello"}, token="abc", headers={"Cookie": "a=b"})

    assert_refusal(response, Code.SERVICE_UNAVAILABLE)
    ((path, headers, body),) = asked
    assert (path, body) == ("/auth/verify?organization_id=1&role=admin", b"")
    assert headers["Authorization"] == "Bearer abc"
    assert not headers.keys() & {"Content-Length", "Transfer-Encoding", "Cookie"}
    assert not backend[1]


@pytest.mark.parametrize(
    "target",
    [b"/staff/../notes", b"/staff/%2e%2E/notes", b"/staff/report/..%2F..%2Fnotes"],
    ids=["plain", "encoded-dots", "encoded-slashes"],
)
def test_a_dot_segment_cannot_borrow_another_locations_rule(guard, backend, target):
    outsider = newcomer(guard)
    assert_refusal(outsider.get("/", extensions={"target": target}), Code.FORBIDDEN)
    assert not backend[1]
    assert outcome(outsider.get("/notes?path=/../")) == 200
