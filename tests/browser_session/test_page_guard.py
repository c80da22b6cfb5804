"""What holds for every page. The routes are read from the URL map, so a new page joins by itself."""

from urllib.parse import quote

import pytest

from app.auth.contract import requires
from app.organizations.permissions import Permission
from app.pages.blueprints import PageBlueprint
from tests.browser_session.steps import (
    COOKIE,
    ORIGIN,
    SSO_SETTINGS,
    connect_sso,
    cookies_for,
    post_sign_in,
    signed_in,
    sso_browser,
)
from tests.support.backend import SCOPES
from tests.support.clients import data, outcome
from tests.support.factors import enrol_totp
from tests.support.oidc import FakeOidc, query_of
from tests.support.routes import PAGE_ROUTES
from tests.support.snapshots import all_rows, restore
from tests.support.visitor import Visitor

# Adding to this list opens a page to everyone.
PUBLIC = {
    "GET /.well-known/change-password",
    "GET /auth/brand/logo",
    "GET /auth/brand/style.css",
    "GET /auth/client.d.ts",
    "GET /auth/client.js",
    "GET /auth/forgot",
    "GET /auth/pages/done",
    "GET /auth/sign-in",
    "GET /auth/sign-in/recovery-codes",
    "GET /auth/sign-out",
    "GET /auth/sign-up",
    "GET /forward",
    "GET /forward/organization/<id:organization_id>",
    "GET /forward/organization/<id:organization_id>/role/<roles>",
    "POST /auth/forgot",
    "POST /auth/pages/accept-invitation",
    "POST /auth/pages/confirm-email",
    "POST /auth/pages/forgot",
    "POST /auth/pages/join",
    "POST /auth/pages/reset-password",
    "POST /auth/pages/set-password",
    "POST /auth/pages/verify-email",
    "POST /auth/refresh/holder",
    "POST /auth/refresh/sign-out",
    "POST /auth/sign-in",
    "POST /auth/sign-in/passkey",
    "POST /auth/sign-in/passkey/options",
    "POST /auth/sign-in/recovery-codes",
    "POST /auth/sign-in/sso",
    "POST /auth/sign-out",
    "POST /auth/sign-up",
    "POST /auth/sso/continue",
}
# Besides an organization's own pages, which its SSO sessions may open.
OPEN_TO_SSO = {
    "GET /auth/account",
    "GET /auth/account/link",
    "GET /auth/account/organizations",
    "GET /auth/account/sessions",
    "GET /auth/account/sessions/<key:session_id>/end",
    "GET /auth/account/sessions/end-others",
    "GET /auth/reauthenticate",
    "POST /auth/account/picture",
    "POST /auth/account/picture/remove",
    "POST /auth/account/profile",
    "POST /auth/account/sessions/<key:session_id>/end",
    "POST /auth/account/sessions/end-others",
    "POST /auth/reauthenticate/sso",
    "GET /auth/sign-in/organization",
    "POST /auth/sign-in/organization",
}
# What mailed links, SSO and proxies need, which PAGES_ENABLED=false leaves.
ESSENTIAL = (
    "/auth/brand/",
    "/auth/client.",
    "/auth/pages/",
    "/auth/refresh/holder",
    "/auth/sign-in/enrol",
    "/auth/sign-in/recovery-codes",
    "/auth/sign-in/second-factor",
    "/auth/sso/continue",
    "/forward",
)

CLOSED = [route for route in PAGE_ROUTES if str(route) not in PUBLIC]
STEPS = [route for route in CLOSED if route.contract.one_time_token_purposes]
SESSION_PAGES = [route for route in CLOSED if route not in STEPS]
UNDER_AUTH = [route for route in PAGE_ROUTES if route.rule.startswith("/auth/")]
POSTS = [route for route in PAGE_ROUTES if route.method != "GET"]


def is_sent_to_sign_in(response, prefix=""):
    return response.headers.get("Location", "").partition("?")[0] == f"{prefix}/auth/sign-in"


@pytest.fixture(scope="module")
def shared_site(make_shared_site):
    return make_shared_site(**SSO_SETTINGS, API_KEY_SCOPES=SCOPES, RATE_LIMITS_ENABLED=False)


@pytest.fixture(scope="module")
def browsers(shared_site, shared_ann):
    """The Cookie header of a browser in each state, by the purpose of its pending token or by a name."""
    site, ann = shared_site, shared_ann
    with FakeOidc() as oidc:
        connect_sso(site, ann, oidc)
        states = {"signed in": signed_in(site), "sso": sso_browser(site, oidc)}

        strict_id = site.run("orgs", "create", "Strict", "--json")["id"]
        admin = site.member(strict_id, "meg@example.org", "admin")
        site.member(strict_id, "eve@example.org")
        enrol_totp(admin)
        data(admin.put("/auth/organization", {"require_mfa": True}))
        site.member(ann.organization_id, "lou@example.org")
        site.run("orgs", "remove-member", ann.organization_id, "lou@example.org")
        for purpose, name in {"MFA_CHALLENGE": "meg", "MFA_ENROLLMENT": "eve", "SETUP": "lou"}.items():
            states[purpose] = signed_in(site, f"{name}@example.org")
        yield {name: cookies_for(browser, f"{ORIGIN}/auth/x") for name, browser in states.items()}


@pytest.fixture(scope="module")
def first_rows(shared_site, browsers):
    return all_rows(shared_site)


@pytest.fixture
def send(shared_site, browsers, first_rows):
    """Send a route's request from a browser that it lets in, or from the one named. Changes are undone."""

    def send(route, state=None, *, prefix="", query="", headers=None, **options):
        purposes = route.contract.one_time_token_purposes
        cookies = browsers[state or (purposes[0].name if purposes else "signed in")]
        url, headers = f"{prefix}{route.path()}?{query}", {"Cookie": cookies, **(headers or {})}
        return shared_site.client().request(route.method, url, headers=headers, **options)

    yield send
    if all_rows(shared_site) != first_rows:
        restore(shared_site, first_rows)


def test_the_public_pages_are_those_listed():
    assert {str(route) for route in PAGE_ROUTES if route.contract.is_public} == PUBLIC


@pytest.mark.quick
@pytest.mark.parametrize("route", CLOSED, ids=str)
def test_a_closed_page_takes_its_own_cookie_and_no_other_credential(shared_site, shared_ann, send, route):
    refresh = next(cookie.value for cookie in shared_ann.cookies.jar if cookie.name == "doorward_refresh")
    others = f"doorward_refresh={refresh}; {COOKIE}={refresh}; doorward_sign_in={shared_ann.token}"
    assert is_sent_to_sign_in(send(route, headers={"Cookie": ""}))
    assert is_sent_to_sign_in(send(route, headers={"Cookie": others}, token=shared_ann.token))
    assert is_sent_to_sign_in(send(route, headers={"Cookie": f"{COOKIE}={shared_ann.token}"}))
    assert not is_sent_to_sign_in(send(route))


@pytest.mark.parametrize("route", CLOSED, ids=str)
def test_a_pending_sign_in_opens_only_the_pages_of_its_own_step(send, route):
    own = {purpose.name for purpose in route.contract.one_time_token_purposes}
    states = {"MFA_CHALLENGE", "MFA_ENROLLMENT", "SETUP"}
    assert {state for state in states if not is_sent_to_sign_in(send(route, state))} == own


@pytest.mark.parametrize("route", STEPS, ids=str)
def test_a_session_opens_no_step(send, route):
    assert is_sent_to_sign_in(send(route, "signed in"))


@pytest.mark.parametrize(
    "route", [route for route in SESSION_PAGES if not route.contract.permission], ids=str
)
def test_an_sso_session_is_confined(send, route):
    assert (send(route, "sso").status_code == 403) == (str(route) not in OPEN_TO_SSO)


@pytest.mark.quick
@pytest.mark.parametrize("route", POSTS, ids=str)
def test_a_post_from_another_site_is_refused_and_changes_nothing(shared_site, send, first_rows, route):
    person = {"email": "new@example.org", "first_name": "New", "last_name": "Comer", "name": "New"}
    passwords = dict.fromkeys(("password", "current_password", "new_password"), "plum orchard at dusk")
    fields = {**person, **passwords, "organization_name": "New", "code": "123456"}
    before = shared_site.dump(without=["sessions"]), shared_site.sql("SELECT id FROM sessions ORDER BY id")
    response = send(route, data=fields, headers={"Sec-Fetch-Site": "cross-site"})
    assert (response.status_code, "Set-Cookie" in response.headers) == (403, False)
    assert "came from another site" in response.text
    assert (
        shared_site.dump(without=["sessions"]),
        shared_site.sql("SELECT id FROM sessions ORDER BY id"),
    ) == before


def test_no_page_is_in_the_openapi_document(shared_site):
    paths = shared_site.client().get("/auth/openapi.json").json()["paths"]
    assert "post" in paths["/auth/browser-session"]
    assert [str(route) for route in PAGE_ROUTES if route.method.lower() in paths.get(route.rule, {})] == []
    assert [path for path in paths if "forward" in path] == []


@pytest.mark.parametrize("route", UNDER_AUTH, ids=str)
def test_a_page_answers_under_the_api_prefix_and_stays_there(shared_site, send, first_rows, route):
    usual = send(route, query="outcome=signed_in")
    restore(shared_site, first_rows)
    prefixed = send(route, prefix="/api", query="outcome=signed_in")
    assert prefixed.status_code == usual.status_code
    assert prefixed.headers.get("Location", "/api/auth/").startswith("/api/auth/")
    assert '="/auth/' not in prefixed.text


@pytest.fixture(scope="module")
def site_without_pages(make_shared_site):
    return make_shared_site(PAGES_ENABLED=False)


@pytest.mark.parametrize("route", PAGE_ROUTES, ids=str)
def test_with_the_pages_off_only_the_essential_ones_remain(site_without_pages, route):
    response = site_without_pages.client().request(route.method, route.path())
    is_gone = response.status_code == 404 and response.headers["Content-Type"] == "application/json"
    assert is_gone == (not route.rule.startswith(ESSENTIAL))


NAMES = (
    "return_to",
    "email",
    "organization_id",
    "notice",
    "prompt",
    "cookie",
    "outcome",
    "token",
    "credential",
    "kept",
    "page",
    "q",
)
BAD_VALUES = [
    "%00",
    "a%00@example.com",
    "%ff%fe%ed%a0%80",
    "/%0d%0aSet-Cookie:a=b",
    "9" * 5000,
    "-1",
    "%D9%A1",
    "http://[",
    "https://example.com:99999999/",
    quote('{"id":"\\ud800","rawId":"\\u0000","response":[]}'),
    "[" * 3000,
    "",
]
BAD_BODIES = [
    ("application/x-www-form-urlencoded", b"\xff\xfe=\x00&&&=&email"),
    ("application/x-www-form-urlencoded; charset=utf-16", b"email=a&email=b&token=a&token=b"),
    ("application/x-www-form-urlencoded", b"a=1&" * 15_000),
    ("application/x-www-form-urlencoded", b"email=" + b"a" * 100_000),
    ("application/json", b'{"email": ["ann@example.com"]}'),
    ("multipart/form-data", b"--"),
    ("multipart/form-data; boundary=b", b'--b\r\nContent-Disposition: form-data; name="email"\r\n\r\n\xff'),
    (
        "multipart/form-data; boundary=b",
        b'--b\r\nContent-Disposition: form-data; name="token"; filename="a"\r\n\r\na\r\n--b--\r\n',
    ),
    ("multipart/form-data; boundary=b", b"--b\r\nno header\r\n\r\n\r\n--b--\r\n"),
    ("", b"\x00"),
]


@pytest.mark.parametrize("route", PAGE_ROUTES, ids=str)
def test_bad_input_never_gives_a_server_error(send, route):
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    own_names = route.contract.body.fields if route.contract.body else ("token", "current_password")
    statuses = {}
    for value in BAD_VALUES:
        query = "&".join(f"{name}={value}" for name in NAMES)
        body = "&".join(f"{name}={value}" for name in own_names)
        statuses[value[:40]] = send(route, query=query, headers=form, content=body).status_code
    for content_type, body in BAD_BODIES if route.method == "POST" else ():
        statuses[body[:40]] = send(route, headers={"Content-Type": content_type}, content=body).status_code
    assert {given: status for given, status in statuses.items() if status >= 500} == {}


@pytest.mark.parametrize("name", [COOKIE, "doorward_sign_in"])
@pytest.mark.parametrize(
    "value",
    [b"", b"\xff\xfe", b'"\\000"', b"a" * 9000, b"=.="],
    ids=["empty", "bytes", "NUL", "long", "signs"],
)
@pytest.mark.parametrize("path", ["/auth/account", "/auth/sign-in/second-factor"])
def test_a_malformed_cookie_is_signed_out(shared_server, name, value, path):
    assert is_sent_to_sign_in(
        shared_server.client().get(path, headers={"Cookie": f"{name}=".encode() + value})
    )


def add_page(site, *decorators):
    def view():
        return "secret"

    for decorate in decorators:
        decorate(view)
    blueprint = PageBlueprint("added")
    blueprint.get("/auth/added")(view)
    site.app.register_blueprint(blueprint)


def test_a_page_that_declares_nothing_is_closed(site):
    add_page(site)
    assert is_sent_to_sign_in(site.register().get("/auth/added"))
    assert signed_in(site).get("/auth/added").text == "secret"


@pytest.mark.parametrize(
    ("change", "status"), [({"role": "user"}, 403), ({"active": False}, 302)], ids=["demoted", "deactivated"]
)
def test_a_page_that_requires_a_permission_is_closed_to_a_former_admin(site, change, status):
    add_page(site, requires(Permission.MANAGE_INVITATIONS))
    ann = site.register()
    bob = site.member(ann.organization_id, role="admin")
    browser = signed_in(site, "bob@example.com")
    assert browser.get("/auth/added").text == "secret"
    data(ann.put(f"/auth/organization/members/{bob.id}", change))
    assert browser.get("/auth/added").status_code == status


def test_signing_in_leads_back_to_the_closed_page_with_its_query(site, ann):
    url = "/api/auth/account?notice=link_sent&tag=a&tag=b"
    assert Visitor(site.client()).sign_in(url=url).url == ORIGIN + url


def test_a_form_posted_after_its_session_ended_leads_on_to_a_page(site, ann):
    tab = Visitor(site.client()).post("/auth/account/verify-email")
    tab.submit("Sign in", email="ann@example.com", password="plum orchard at dusk")
    assert (tab.response.status_code, tab.url) == (200, f"{ORIGIN}/auth/account?notice=input_not_kept")


def test_a_bookmark_of_a_settings_form_leads_to_its_page(shared_site):
    response = shared_site.client().get("/auth/manage/7/members/3/role")
    assert response.headers["Location"] == "/auth/manage/7/members/3"


def test_a_bookmark_of_a_refused_form_still_leads_to_its_destination(site, ann):
    response = site.client().get("/auth/sign-in/sso?return_to=/reports")
    assert is_sent_to_sign_in(response)
    assert query_of(response.headers["Location"]) == {"return_to": "/reports"}
    assert post_sign_in(site.client(), url=response.headers["Location"]).headers["Location"] == "/reports"


@pytest.mark.parametrize(
    ("method", "path"),
    [("GET", "/auth/login"), ("GET", "/auth/sign-in/passkey/options"), ("PUT", "/auth/sign-in/sso")],
)
def test_any_other_wrong_method_is_a_405(shared_site, method, path):
    response = shared_site.client().request(method, path)
    assert (outcome(response), response.headers["Allow"]) == ((405, "method_not_allowed"), "OPTIONS, POST")
