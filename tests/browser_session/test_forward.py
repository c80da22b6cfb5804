"""What `/forward` answers a proxy. `test_forward_journeys.py` follows its redirects."""

import pytest
from lxml import html

from tests.browser_session.steps import (
    COOKIE,
    GUARDED,
    NAVIGATION,
    ORIGIN,
    check,
    forwarded,
    signed_in,
    user_let_in,
)
from tests.support.clients import outcome
from tests.support.databases import POSTGRESQL_URL
from tests.support.oidc import query_of
from tests.support.statements import recorded_statements

IDENTITY = (
    *("X-User-Id", "X-User-Email", "X-User-Email-Verified", "X-Organization-Id", "X-User-Role"),
    *("X-Api-Key-Id", "X-Api-Key-Scopes"),
)
FORBIDDEN = (403, "forbidden")


def identity_of(response):
    return {name: response.headers[name] for name in IDENTITY}


@pytest.fixture(scope="module")
def ids(shared_site, shared_ann):
    """Ann is Acme's admin, a plain user of Globex, and no member of Initech."""
    globex, initech = (
        shared_site.run("orgs", "create", name, "--json")["id"] for name in ("Globex", "Initech")
    )
    shared_site.run("orgs", "add-member", globex, "ann@example.com", "--role", "user", "--allow-unverified")
    return {"acme": shared_ann.organization_id, "globex": globex, "initech": initech}


@pytest.fixture(scope="module")
def browser(shared_site, ids):
    """Ann's, in Acme."""
    return signed_in(shared_site)


@pytest.fixture(scope="module")
def ours(browser):
    return f"{COOKIE}={browser.cookies[COOKIE]}"


@pytest.fixture(params=["in process", "real server"])
def either_site(request):
    return request.getfixturevalue("shared_site" if request.param == "in process" else "shared_server")


def test_a_cookie_and_a_token_get_the_headers_of_verify(either_site, shared_ann, browser):
    expected = identity_of(shared_ann.get("/auth/verify"))
    for response in (check(either_site, browser), check(either_site, token=shared_ann.token)):
        assert identity_of(response) == expected
        assert (response.headers["Cookie"], response.headers["Cache-Control"]) == ("", "no-store")
        assert "Set-Cookie" not in response.headers


@pytest.mark.parametrize(
    ("rule", "organization", "role"),
    [
        ("", "acme", "admin"),
        ("/", "acme", "admin"),
        ("/organization/{acme}", "acme", "admin"),
        ("/organization/{acme}/role/admin", "acme", "admin"),
        ("/organization/{acme}/role/user,admin", "acme", "admin"),
        ("/organization/{globex}", "globex", "user"),
        ("/organization/{globex}/role/user", "globex", "user"),
    ],
)
def test_a_rule_that_is_met(shared_site, browser, ids, rule, organization, role):
    headers = check(shared_site, browser, rule.format(**ids)).headers
    assert (headers["X-Organization-Id"], headers["X-User-Role"]) == (str(ids[organization]), role)


@pytest.mark.parametrize(
    "rule",
    [
        "/organization/{initech}",
        "/organization/0",
        "/organization/999999999999999999",
        "/organization/{acme}/role/user",
        "/organization/{acme}/role/Admin",
        "/organization/{acme}/role/administrator",
        "/organization/{acme}/role/,",
        "/organization/{globex}/role/admin",
    ],
)
@pytest.mark.parametrize("credential", ["cookie", "token"])
def test_a_rule_that_is_not_met(shared_site, shared_ann, browser, ids, rule, credential):
    token = shared_ann.token if credential == "token" else None
    response = check(shared_site, browser, rule.format(**ids), token=token)
    assert outcome(response) == FORBIDDEN
    assert not {*IDENTITY, "Cookie"} & {name.title() for name in response.headers}


@pytest.mark.parametrize(
    "rule", ["/organization/", "/organization/a", "/organization/{acme}/role/", "/role/admin"]
)
def test_a_malformed_rule_lets_nobody_in(shared_site, browser, ids, rule):
    assert outcome(check(shared_site, browser, rule.format(**ids))) == (404, "not_found")


def test_a_token_is_held_to_its_own_organization(shared_site, shared_ann, ids):
    assert (
        outcome(check(shared_site, None, f"/organization/{ids['globex']}", token=shared_ann.token))
        == FORBIDDEN
    )


def test_a_check_keeps_the_sessions_current_organization(site, ann, globex):
    browser = signed_in(site)
    assert check(site, browser, f"/organization/{globex}").headers["X-Organization-Id"] == str(globex)
    assert check(site, browser).headers["X-Organization-Id"] == str(ann.organization_id)


def test_a_check_after_the_first_writes_nothing(site, globex):
    browser = signed_in(site)
    check(site, browser, f"/organization/{globex}")
    before = site.dump()
    assert check(site, browser, f"/organization/{globex}").headers["X-Organization-Id"] == str(globex)
    assert site.dump() == before


def test_with_no_rule_it_follows_the_sessions_switch(site, ann, globex):
    ann.post("/auth/browser-session")
    ann.switch(globex)
    assert check(site, ann).headers["X-Organization-Id"] == str(globex)


def test_a_new_role_holds_from_the_next_request(site, ann, bob):
    browser, rule = signed_in(site, "bob@example.com"), f"/organization/{ann.organization_id}/role/admin"
    assert outcome(check(site, browser, rule)) == FORBIDDEN
    ann.put(f"/auth/organization/members/{bob.id}", {"role": "admin"})
    assert outcome(check(site, browser, rule)) == 200


@pytest.mark.parametrize("headers", [NAVIGATION, {"Accept": "text/html,*/*"}], ids=["its mode", "Accept"])
def test_a_signed_out_navigation_is_sent_to_sign_in(either_site, headers):
    url = f"{either_site.settings.public_url}/reports?a=1&b=%26"
    response = check(either_site, None, "/organization/7", url=url, headers=headers)
    assert response.status_code == 302
    assert response.headers["Location"].startswith(f"{either_site.settings.public_url}/auth/sign-in?")
    assert query_of(response.headers["Location"]) == {"return_to": url, "organization_id": "7"}


def test_nginx_can_have_the_redirect_as_a_401(shared_site):
    redirect = check(shared_site, headers=NAVIGATION)
    response = check(shared_site, headers={**NAVIGATION, "X-Doorward-Redirect": "401"})
    assert (response.status_code, response.headers["Location"]) == (401, redirect.headers["Location"])


@pytest.mark.parametrize(
    ("method", "headers", "code"),
    [
        pytest.param("GET", {}, "token_missing", id="a program"),
        pytest.param("GET", {"Sec-Fetch-Mode": "cors", "Accept": "text/html"}, "token_missing", id="fetch"),
        pytest.param("POST", NAVIGATION, "token_missing", id="a form"),
        pytest.param("HEAD", NAVIGATION, "token_missing", id="HEAD"),
        pytest.param("GET", {"Cookie": f"{COOKIE}=ended"}, "session_revoked", id="an old cookie"),
        pytest.param(
            "GET", {**NAVIGATION, "Authorization": "Bearer a.b.c"}, "token_invalid", id="a bad token"
        ),
    ],
)
def test_any_other_signed_out_request_gets_json_with_the_login_url(shared_site, method, headers, code):
    response = check(shared_site, method=method, headers=headers)
    assert (outcome(response), "Location" in response.headers) == ((401, code), False)
    assert response.json()["login_url"] == check(shared_site, headers=NAVIGATION).headers["Location"]


def test_a_bearer_token_decides_alone(shared_site, browser):
    assert outcome(check(shared_site, browser, token="a.b.c")) == (401, "token_invalid")


def test_another_scheme_leaves_it_to_the_cookie(shared_site, browser):
    assert outcome(check(shared_site, browser, headers={"Authorization": "Basic YTpi"})) == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"X-Forwarded-Host": "other.example"},
        {"X-Forwarded-Uri": "@other.example/"},
        {"X-Forwarded-Host": "[:"},
    ],
    ids=str,
)
def test_a_forged_host_does_not_reach_the_redirect(shared_site, headers):
    location = check(shared_site, headers={**NAVIGATION, **headers}).headers["Location"]
    assert location.startswith(f"{ORIGIN}/auth/sign-in")
    assert "return_to" not in query_of(location)


def test_a_refused_navigation_gets_a_page_that_offers_another_account(either_site, browser, ids):
    origin, rule = either_site.settings.public_url, f"/organization/{ids['initech']}"
    response = check(either_site, browser, rule, url=f"{origin}/a?b", headers=NAVIGATION)
    page = html.fromstring(response.text)
    assert response.status_code == 403
    assert "ann@example.com" in page.text_content()
    assert "Initech" not in response.text
    [switch] = page.xpath("//a[.='Switch account']/@href")
    assert query_of(switch) == {
        "return_to": f"{origin}/a?b",
        "organization_id": str(ids["initech"]),
        "prompt": "login",
    }
    assert [url for url in page.xpath("//@href | //@src") if not url.startswith((origin, "#"))] == []


@pytest.mark.parametrize("rule", ["", "/organization/{initech}"], ids=["allowed", "refused"])
def test_its_own_query_is_ignored(shared_site, browser, ids, rule):
    """Caddy passes on the visitor's."""
    query = f"?organization_id={ids['globex']}&role=user&return_to=/elsewhere&email=%00"
    plain, asked = (
        check(shared_site, browser, rule.format(**ids) + each, headers=NAVIGATION) for each in ("", query)
    )
    del plain.headers["X-Request-Id"], asked.headers["X-Request-Id"]
    assert (asked.status_code, asked.headers, asked.text) == (plain.status_code, plain.headers, plain.text)


@pytest.mark.parametrize("forwarded_for", ["", "127.0.0.1"])
def test_only_a_trusted_proxy_is_answered(shared_site, ours, forwarded_for):
    headers = {**forwarded(), "Cookie": f"a=secret; {ours}", "X-Forwarded-For": forwarded_for}
    response = shared_site.client("203.0.113.9").get("/forward", headers=headers)
    assert (outcome(response), "Cookie" in response.headers) == (FORBIDDEN, False)


def test_a_trusted_proxy_may_ask_about_any_visitor(shared_site, browser):
    assert outcome(check(shared_site, browser, headers={"X-Forwarded-For": "203.0.113.9"})) == 200


@pytest.mark.parametrize("name", forwarded())
def test_each_forwarded_header_is_required(shared_site, ours, name):
    headers = {**forwarded(), "Cookie": ours}
    del headers[name]
    assert outcome(shared_site.client().get("/forward", headers=headers)) == FORBIDDEN


@pytest.mark.parametrize(
    "path", ["/api/forward", "/auth/forward", "/api/auth/forward", "/auth/%2e%2e/forward"]
)
def test_it_is_not_under_the_paths_that_proxies_expose(either_site, ours, path):
    assert either_site.client().get(path, headers={**forwarded(), "Cookie": ours}).status_code == 404


@pytest.mark.parametrize("method", ["HEAD", "POST", "PUT", "DELETE", "OPTIONS", "PROPFIND"])
def test_the_checks_own_method_and_body_do_not_matter(either_site, ours, method):
    def send(cookies):
        headers = {**forwarded(GUARDED), "Cookie": cookies, "Sec-Fetch-Site": "cross-site"}
        return either_site.client().request(method, "/forward", headers=headers, content=b"a" * 70_000)

    assert user_let_in(send(ours)) == "ann@example.com"
    assert send("").status_code == 401


COOKIE_HEADERS = {
    "first": ("{ours}; a=1; b=2", "a=1; b=2"),
    "in the middle": ("a=1; {ours}; b=2", "a=1; b=2"),
    "last": ("a=1; b=2; {ours}", "a=1; b=2"),
    "twice": ("{ours}; a=1; {ours}", "a=1"),
    "no spaces": ("a=1;{ours};b=2;c=3", "a=1;b=2;c=3"),
    "our others": (
        "doorward_refresh=r; __Host-doorward_session=h; doorward_sign_in=p; doorward_sso_01ab=s; "
        "doorward_new_key=k; {ours}",
        "",
    ),
    "similar names": (
        "my_doorward_session=1; doorward_sessions=2; {ours}",
        "my_doorward_session=1; doorward_sessions=2",
    ),
    "repeated names": ("a=1; a=2; {ours}", "a=1; a=2"),
    "no name or no value": ("flag; a=; =b; {ours}", "flag; a=; =b"),
    "JSON and escapes": (
        'a={"b": [1, 2]}; c="\\073 %3B"; d=YQ==; {ours}',
        'a={"b": [1, 2]}; c="\\073 %3B"; d=YQ==',
    ),
    "stray quotes": ('a="1; {ours}; b=2"', 'a="1; b=2"'),
    "UTF-8 that ends like a space": ("a=voilà; {ours}; b=Å", "a=voilà; b=Å"),
}


@pytest.mark.parametrize(("sent", "passed_on"), COOKIE_HEADERS.values(), ids=COOKIE_HEADERS)
def test_the_cookie_header_loses_only_our_cookies(shared_server, ours, sent, passed_on):
    response = check(shared_server, headers={"Cookie": sent.replace("{ours}", ours).encode()})
    assert dict(response.headers.raw)[b"Cookie"] == passed_on.encode()


def test_our_cookie_is_kept_from_the_backend_when_a_token_decides(shared_site, shared_ann, ours):
    response = check(shared_site, headers={"Cookie": f"a=1; {ours}"}, token=shared_ann.token)
    assert response.headers["Cookie"] == "a=1"


@pytest.mark.parametrize("rule", ["", "/organization/{}/role/user"])
def test_an_allowed_check_is_one_statement_that_scans_no_table(site, ann, globex, rule):
    browser = signed_in(site)
    # The first entry to an organization is audited.
    check(site, browser, rule.format(globex))
    with recorded_statements(site) as statements:
        assert outcome(check(site, browser, rule.format(globex))) == 200
    [statement] = statements
    if POSTGRESQL_URL:
        # Among a few sessions, any index looks as good as another.
        site.sql(
            "INSERT INTO sessions"
            " (id, user_id, method, cookie_digest, browser_digest, user_agent, created_at, last_used_at)"
            " SELECT n, :user, 'password', n, n, '', now(), now() FROM generate_series(1, 2000) n",
            user=ann.id,
        )
        site.sql("ANALYZE sessions")
        # The planner would rather scan the other tables, which are small.
        site.sql("SET enable_seqscan = off")
    plan = str(
        site.sql(("EXPLAIN " if POSTGRESQL_URL else "EXPLAIN QUERY PLAN ") + statement.replace(":", "\\:"))
    )
    assert "ix_sessions_browser_digest" in plan
    assert "SCAN" not in plan
    assert "Seq Scan" not in plan


def test_a_real_server_records_a_use_that_cannot_wait(server):
    """On SQLite the check begins on the event loop, which must hand the write to another thread."""
    server.register()
    browser = signed_in(server)
    [(created_at,)] = server.sql("SELECT max(created_at) FROM sessions")
    day_ago = "now() at time zone 'utc' - interval '1 day'" if POSTGRESQL_URL else "datetime('now', '-1 day')"
    server.sql(f"UPDATE sessions SET last_used_at = {day_ago}")
    assert outcome(check(server, browser)) == 200
    assert server.sql("SELECT max(last_used_at) FROM sessions")[0][0] >= created_at
