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
from tests.support.backend import ORGANIZATION_KEYS, PERSONAL_KEYS, SCOPES, backend_of, make_key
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
    server = make_shared_server(
        PUBLIC_URL=f"{proxy.url}/api", RATE_LIMITS_ENABLED=False, API_KEY_SCOPES=SCOPES
    )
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


@pytest.fixture(scope="module")
def management_key(shared_site):
    return backend_of(shared_site).token


@pytest.mark.parametrize(
    "target",
    [
        "/admin/users",
        "/api/admin/users",
        "/auth/admin/users",
        "/auth/../admin/users",
        "/api/auth/%2e%2e/%2e%2e/admin/users",
        "/auth/..%2Fadmin/users",
        "//auth//..//admin/users",
        "/admin/users/../../auth/",
        "/admin/users#/../../auth/",
    ],
)
def test_the_management_api_cannot_be_reached_even_with_its_key(guard, management_key, target):
    assert guard.server.client().get("/admin/users", token=management_key).status_code == 200
    response = guard.ask("/", token=management_key, extensions={"target": target.encode()})
    assert response.status_code in {400, 401, 403, 404}


CONTACTS = "/api/contacts/7"


@pytest.fixture(scope="module")
def key_maker(guard, people):
    """Acme's admin, verified and signed in to the server that offers scopes."""
    guard.server.sql("UPDATE users SET email_verified = true WHERE id = :id", id=people["admin"].id)
    return guard.server.login(people["admin"].user["email"])


def test_an_organizations_key_has_no_user_whatever_it_claims(guard, key_maker):
    key = make_key(key_maker)
    response = guard.ask(CONTACTS, "admin", CLAIMED, "POST", token=key["key"], content="Hello")
    assert received(response, *IDENTITY) == [guard.acme, str(key["id"]), "contacts:read"]
    assert (response.json()["body"], received(response, "Cookie")) == ("Hello", [])


def test_a_personal_key_has_its_owner_and_its_scopes_whatever_it_claims(guard, key_maker):
    key = make_key(key_maker, PERSONAL_KEYS, scopes=SCOPES.split(","))
    assert received(guard.ask(CONTACTS, None, CLAIMED, token=key["key"]), *IDENTITY) == [
        *(str(key_maker.id), "ann@example.com", "true", guard.acme, "admin"),
        *(str(key["id"]), SCOPES),
    ]


def test_a_persons_token_passes_a_scope_and_cannot_claim_a_key(guard, key_maker):
    response = guard.ask(CONTACTS, None, CLAIMED, token=key_maker.token)
    assert received(response, "X-User-Id", "X-Api-Key-Id", "X-Api-Key-Scopes") == [str(key_maker.id)]


def test_a_key_cannot_pass_for_a_person_by_having_its_headers_dropped(guard, key_maker):
    key = make_key(key_maker, PERSONAL_KEYS)
    dropping = {"Connection": "keep-alive, X-Api-Key-Id, x-api-key-scopes"}
    response = guard.ask(CONTACTS, None, dropping, token=key["key"])
    assert received(response, "X-Api-Key-Id", "X-Api-Key-Scopes") == [str(key["id"]), "contacts:read"]


@pytest.mark.parametrize("query", ["", "?scope=contacts:write"], ids=["plain", "names-its-own"])
def test_a_key_with_another_scope_is_forbidden(guard, key_maker, query):
    key = make_key(key_maker, scopes=["contacts:write"])
    assert outcome(guard.ask(CONTACTS + query, token=key["key"])) == (403, "forbidden")


def test_the_visitors_query_goes_to_the_backend_and_not_to_the_check(guard, key_maker):
    target = f"{CONTACTS}?page=2&scope=other&organization_id=0"
    assert guard.ask(target, token=make_key(key_maker)["key"]).json()["target"] == target


def test_a_revoked_key_is_refused_on_the_next_request(guard, key_maker):
    key = make_key(key_maker)
    assert guard.ask(CONTACTS, token=key["key"]).status_code == 200
    key_maker.delete(f"{ORGANIZATION_KEYS}/{key['id']}")
    refused = guard.ask(CONTACTS, method="POST", token=key["key"], content="Hello")
    assert outcome(refused) == (401, "token_invalid")
    assert len(refused.headers.get_list("WWW-Authenticate")) == 1


def test_an_expired_key_is_told_so(shared_site, guard, key_maker):
    key = make_key(key_maker)
    # The server is another process, whose clock a test cannot move.
    shared_site.sql("UPDATE api_keys SET expires_at = created_at WHERE id = :id", id=key["id"])
    assert outcome(guard.ask(CONTACTS, token=key["key"])) == (401, "token_expired")


def test_a_rule_for_browsers_takes_no_key(guard, key_maker):
    key = make_key(key_maker, PERSONAL_KEYS)
    assert outcome(guard.ask("/notes?scope=contacts:read", token=key["key"])) == (401, "token_invalid")


def test_a_rule_for_keys_takes_no_cookie(guard):
    assert outcome(guard.ask(CONTACTS, "admin", NAVIGATION)) == (401, "token_missing")


def test_a_rule_for_keys_may_name_an_organization_and_a_role(guard, people, key_maker, backend, tmp_path):
    changes = {
        "/scope/": f"/organization/{guard.acme}/role/admin/scope/",
        "scope=": f"organization_id={guard.acme}&role=admin&scope=",
    }
    changes.pop("scope=" if guard.name == "nginx" else "/scope/")
    tokens = [make_key(key_maker, path)["key"] for path in (PERSONAL_KEYS, ORGANIZATION_KEYS)]
    tokens += [people[name].token for name in ("member", "outsider")]
    with start(PROXIES[guard.name](tmp_path), guard.server.port, backend, changes) as proxy:
        visitor = proxy.client(prefix="")
        assert [visitor.get(CONTACTS, token=token).status_code for token in tokens] == [200, 403, 403, 403]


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
