"""One table of cases for nginx, Caddy and Traefik, each guarding a web application with its example."""

import secrets
from contextlib import closing
from types import SimpleNamespace

import pytest

from app.core.errors import Code
from tests.deployment.guarded import (
    COOKIE,
    FETCH,
    NAVIGATION,
    PROXIES,
    browser_cookie,
    echoing_backend,
    received,
    start,
)
from tests.deployment.parts import IDENTITY, assert_refusal, spellings
from tests.support.clients import outcome
from tests.support.oidc import query_of
from tests.support.programs import free_port

CLAIMED = {spelling: "forged" for name in IDENTITY for spelling in (*spellings(name), name.replace("-", "."))}
WEBSOCKET = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}
ELSEWHERE = "https://elsewhere.example"


@pytest.fixture(scope="module")
def backend():
    with echoing_backend() as address:
        yield address


@pytest.fixture(scope="module")
def people(shared_site):
    """The admin and a plain member of Acme, and the admin of another organization."""
    admin = shared_site.register()
    return {
        "admin": admin,
        "member": shared_site.member(admin.organization_id),
        "outsider": shared_site.register("cy@example.com"),
    }


@pytest.fixture(scope="module", params=PROXIES)
def guard(request, make_shared_server, tmp_path_factory, backend, people):
    """A running proxy and its Doorward, with a browser cookie for each of the `people`."""
    proxy = PROXIES[request.param](tmp_path_factory.mktemp(request.param))
    server = make_shared_server(PUBLIC_URL=f"{proxy.url}/api", RATE_LIMITS_ENABLED=False)
    acme = str(people["admin"].organization_id)
    changes = {"/organization/1/": f"/organization/{acme}/"}
    with closing(server.start()), start(proxy, server.port, backend, changes):
        cookies = {name: browser_cookie(server.login(one.user["email"])) for name, one in people.items()}

        def ask(path, who=None, headers=FETCH, method="GET", **options):
            with proxy.client(prefix="", headers={"Cookie": cookies[who]} if who else {}) as visitor:
                return visitor.request(method, path, headers=headers, **options)

        yield SimpleNamespace(
            name=request.param, url=proxy.url, server=server, acme=acme, cookies=cookies, ask=ask
        )


@pytest.mark.parametrize(
    "target",
    [
        pytest.param("/", id="root"),
        pytest.param("/staff/report.png", id="stricter-rule"),
        pytest.param("/caf%C3%A9/a%20b+c?q=a%26b+c&next=%2Fx%3Fy&q=2", id="escapes"),
        pytest.param("/notes?return_to=//elsewhere.example&organization_id=9", id="our-own-names"),
        pytest.param("/notes?q=" + "a" * 5800, id="long"),
    ],
)
def test_a_signed_out_visitor_is_sent_to_sign_in_with_the_whole_url(guard, target):
    response = guard.ask(target, headers=NAVIGATION)
    assert (response.status_code, response.headers["Cache-Control"]) == (302, "no-store")
    assert response.headers["Location"].startswith(f"{guard.url}/api/auth/sign-in?")
    assert query_of(response.headers["Location"])["return_to"] == guard.url + target


@pytest.mark.parametrize(
    ("method", "headers"),
    [
        pytest.param("GET", FETCH, id="fetch"),
        pytest.param("POST", NAVIGATION, id="form"),
        pytest.param("DELETE", {}, id="program"),
        pytest.param("POST", {**NAVIGATION, "X-Forwarded-Method": "GET"}, id="claims-to-be-a-get"),
    ],
)
def test_any_other_signed_out_request_gets_json_with_the_sign_in_url(guard, method, headers):
    response = guard.ask(
        "/notes/a.png?b=c", None, headers, method, content=b"" if method == "GET" else b"a=b"
    )
    assert response.status_code == 401
    assert response.json()["login_url"].startswith(f"{guard.url}/api/auth/sign-in")
    assert "Location" not in response.headers
    assert len(response.headers.get_list("WWW-Authenticate")) == 1


def test_the_backend_gets_the_request_and_the_true_identity_whatever_the_visitor_claims(guard, people):
    response = guard.ask("/notes?a=%2F", "member", {**FETCH, **CLAIMED}, "POST", content="Hello")
    assert received(response, *IDENTITY) == [
        str(people["member"].id),
        "bob@example.com",
        "true",
        guard.acme,
        "user",
    ]
    assert (response.json()["target"], response.json()["body"]) == ("/notes?a=%2F", "Hello")


def test_a_header_whose_name_only_resembles_ours_reaches_the_backend(guard):
    assert received(guard.ask("/notes", "member", {"X-User-Locale": "fr"}), "X-User-Locale") == ["fr"]


def test_a_visitor_cannot_have_an_identity_header_dropped(guard):
    response = guard.ask("/notes", "member", {"Connection": "keep-alive, X-Organization-Id, x-user-role"})
    assert received(response, "X-Organization-Id", "X-User-Role") == [guard.acme, "user"]
    assert "role" not in str(received(response, "Connection"))


def test_a_visitor_cannot_choose_where_they_came_from(guard):
    claimed = {"X-Forwarded-For": "203.0.113.9", "X-Real-IP": "203.0.113.9", "X-Forwarded-Proto": "http"}
    claimed |= {"X-Forwarded-Host": "elsewhere.example", "X-Forwarded-Uri": "/other"}
    redirect = guard.ask("/notes", None, {**NAVIGATION, **claimed})
    assert query_of(redirect.headers["Location"])["return_to"] == f"{guard.url}/notes"
    assert set(received(guard.ask("/notes", "member", claimed), "X-Forwarded-For", "X-Real-IP")) == {
        "127.0.0.1"
    }


def test_an_unguarded_route_gets_no_identity_and_no_browser_cookie(guard):
    response = guard.ask("/public/", None, {**CLAIMED, "Cookie": f"a=1; {guard.cookies['admin']}"})
    assert received(response, *IDENTITY, "Cookie") == ([] if guard.name == "traefik" else ["a=1"])


@pytest.mark.parametrize(
    ("sent", "kept"),
    [
        pytest.param("{ours}", None, id="alone"),
        pytest.param("{ours}; a=1; b=2", "a=1; b=2", id="first"),
        pytest.param("a=1; {ours}; b=2", "a=1; b=2", id="between"),
        pytest.param("a=1; b=2; {ours}", "a=1; b=2", id="last"),
        pytest.param("doorward_session=old; a=1; {ours}; b=2; {ours}; {ours}", "a=1; b=2", id="repeated"),
        pytest.param("my_doorward_session=1; {ours}", "my_doorward_session=1", id="similar-name"),
        pytest.param('a="b c%20+=&"; {ours}; d={{"e":1}}', 'a="b c%20+=&"; d={"e":1}', id="odd-values"),
        pytest.param(
            f"a={'1' * 3900}; {{ours}}; b={'2' * 3900}", f"a={'1' * 3900}; b={'2' * 3900}", id="large"
        ),
    ],
)
def test_the_backend_gets_its_own_cookies_without_ours(guard, sent, kept):
    response = guard.ask("/a%20b+c", None, {"Cookie": sent.format(ours=guard.cookies["member"])})
    assert received(response, "Cookie") == ([kept] if kept else [])
    assert "Cookie" not in response.headers


@pytest.mark.parametrize(
    "path", ["/staff/", "/staff/?organization_id={}&role=user,admin"], ids=["plain", "query"]
)
@pytest.mark.parametrize("who", ["member", "outsider"])
def test_a_rule_names_an_organization_and_its_roles(guard, people, who, path):
    path = path.format(people[who].organization_id)
    # The admin goes first, so that the others would be let in if the check or the reply were cached.
    assert received(guard.ask(path, "admin"), "X-User-Role") == ["admin"]
    assert guard.ask(path, who).status_code == 403
    assert guard.ask(path, who).json()["success"] is False


def test_a_visitor_who_is_not_allowed_gets_doorwards_page(guard):
    response = guard.ask("/staff/", "member", NAVIGATION)
    assert (response.status_code, response.headers["Content-Type"]) == (403, "text/html; charset=utf-8")
    assert "bob@example.com" in response.text
    assert "Content-Security-Policy" in response.headers


@pytest.mark.parametrize(
    "headers",
    [
        pytest.param({**NAVIGATION, "Sec-Fetch-Site": "cross-site", "Origin": ELSEWHERE}, id="form"),
        pytest.param({"Sec-Fetch-Site": "same-site"}, id="sibling"),
        pytest.param({"Origin": ELSEWHERE}, id="older-browser"),
        pytest.param({"Origin": "https://localhost"}, id="another-port"),
        pytest.param({"Origin": ELSEWHERE, "X-Forwarded-Method": "GET"}, id="claims-a-method"),
        pytest.param({"Origin": ELSEWHERE, "X-Forwarded-Host": "elsewhere.example"}, id="claims-a-host"),
    ],
)
def test_a_forged_post_is_refused(guard, headers):
    assert guard.ask("/notes", "member", {"Origin": guard.url}, "POST").status_code == 200
    response = guard.ask("/notes", "member", headers, "POST", content="a=b")
    assert (response.status_code, response.json()["success"]) == (403, False)
    assert "Cookie" not in response.headers


@pytest.mark.parametrize(
    ("who", "origin", "status"),
    [
        pytest.param("member", None, 101, id="own-page"),
        pytest.param("member", ELSEWHERE, 403, id="another-origin"),
        pytest.param(None, None, 401, id="signed-out"),
    ],
)
def test_a_websocket_opens_only_from_the_applications_own_pages(guard, who, origin, status):
    assert guard.ask("/live", who, {**WEBSOCKET, "Origin": origin or guard.url}).status_code == status


@pytest.mark.parametrize(
    "offers",
    [{"Upgrade": "h2c"}, {"Upgrade": "websocket, H2C"}, {"Upgrade": "h2c", "upgrade": "websocket"}],
    ids=["alone", "in-a-list", "in-two-headers"],
)
@pytest.mark.parametrize("path", ["/notes", "/public/logo.png"], ids=["guarded", "unguarded"])
def test_an_upgrade_to_h2c_does_not_reach_the_backend(guard, path, offers):
    tunnel = {"Connection": "Upgrade, HTTP2-Settings", "HTTP2-Settings": "AAMAAABk", **offers}
    response = guard.ask(path, "member", tunnel)
    if guard.name == "traefik":
        assert response.status_code == 403
    else:
        assert received(response, "Upgrade") == []


def test_a_bearer_token_decides_alone(guard, people):
    assert received(guard.ask("/staff/", "member", token=people["admin"].token), "X-User-Role") == ["admin"]
    assert outcome(guard.ask("/notes", "admin", NAVIGATION, token="mistyped")) == (401, "token_invalid")


def test_a_removed_member_is_refused_on_the_next_request(guard):
    leaver = guard.server.member(guard.acme, f"{secrets.token_hex(6)}@example.com")
    headers = {**FETCH, "Cookie": browser_cookie(leaver)}
    assert guard.ask("/notes", None, headers).status_code == 200
    guard.server.run("orgs", "remove-member", guard.acme, leaver.user["email"])
    assert guard.ask("/notes", None, headers).status_code == 403


@pytest.mark.parametrize(
    "target",
    [
        "/staff/../notes",
        "/staff/%2e%2E/notes",
        "/staff/a/..%2F..%2Fnotes",
        "/public/..;/staff/a",
        "/staff%2Fa",
        "/%73taff/a",
        "//staff/a",
    ],
)
def test_another_spelling_of_a_path_does_not_get_a_weaker_rule(guard, target):
    response = guard.ask("/", "member", extensions={"target": target.encode()})
    # Traefik resolves the path before it passes it on.
    assert response.status_code in {400, 403} or response.json()["target"] == "/notes"


@pytest.mark.parametrize("path", ["/forward", "/forward/organization/1", "/metrics"])
def test_doorwards_private_paths_belong_to_the_application(guard, path):
    assert guard.ask(path, "admin").json()["target"] == path


@pytest.mark.parametrize(
    "target", ["/auth/forward", "/api/auth/../../forward", "/forward/../auth/", "/auth/..%2Fforward"]
)
def test_forward_cannot_be_reached_through_the_exposed_paths(guard, target):
    described = {"X-Forwarded-Method": "GET", "X-Forwarded-Uri": "/"}
    response = guard.ask("/", "admin", described, extensions={"target": target.encode()})
    assert "X-User-Id" not in response.headers


def test_password_managers_find_the_password_form(guard):
    assert "/auth/" in guard.ask("/.well-known/change-password", "member", NAVIGATION).headers["Location"]


@pytest.mark.parametrize(
    "rule", ["/role/admin", "/organization/{}/roles/admin", "/organization/{}/role/", "s"]
)
def test_a_mistyped_rule_lets_nobody_in(guard, backend, tmp_path, rule):
    changes = {"/organization/1/role/admin": rule.format(guard.acme)}
    with start(PROXIES[guard.name](tmp_path), guard.server.port, backend, changes) as proxy:
        admin = proxy.client(prefix="", headers={"Cookie": guard.cookies["admin"]})
        assert admin.get("/notes").status_code == 200
        assert admin.get("/staff/").status_code == (403 if guard.name == "nginx" else 404)


@pytest.mark.parametrize("name", PROXIES)
def test_nobody_is_let_in_while_doorward_is_down(name, backend, tmp_path):
    with start(PROXIES[name](tmp_path), free_port(), backend) as proxy:
        visitor = proxy.client(prefix="", headers={**NAVIGATION, "Cookie": f"{COOKIE}=abc"})
        assert visitor.get("/public/").status_code == 200
        if name == "traefik":
            assert visitor.get("/notes").status_code == 500
        else:
            assert_refusal(visitor.get("/notes"), Code.SERVICE_UNAVAILABLE)
