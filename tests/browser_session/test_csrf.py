"""The CSRF rule, on the pages' forms and at `/forward`."""

import pytest

from tests.browser_session.steps import check, post_sign_in, signed_in
from tests.support.clients import PASSWORD, outcome

OURS, LISTED, OTHER = "https://id.example.com", "https://spa.example.net", "https://other.example"

# Sec-Fetch-Site, Origin, and whether the request passes.
TABLE = [
    ("same-origin", OURS, True),
    ("same-origin", None, True),
    ("same-origin", "null", True),
    ("none", None, True),
    ("same-site", "https://blog.example.com", False),
    ("same-site", None, False),
    ("cross-site", OTHER, False),
    ("cross-site", OURS, False),
    ("cross-site", "null", False),
    ("cross-site", None, False),
    ("unheard-of", OURS, False),
    ("cross-site", LISTED, True),
    ("cross-site", "capacitor://localhost", True),
    ("cross-site", f"{LISTED}:8443", False),
    (None, None, True),
    (None, OURS, True),
    (None, LISTED, True),
    (None, OTHER, False),
    (None, "null", False),
    (None, "", False),
    (None, "http://id.example.com", False),
    (None, f"{OURS}:8443", False),
    (None, f"{OURS}.other.example", False),
    (None, "https://blog.example.com", False),
    (None, f"{OURS}, {OTHER}", False),
]
each_row = pytest.mark.parametrize(("fetch_site", "origin", "passes"), TABLE)


def headers_of(fetch_site, origin):
    headers = {"Sec-Fetch-Site": fetch_site, "Origin": origin}
    return {name: value for name, value in headers.items() if value is not None}


@pytest.fixture(scope="module")
def shared_site(make_shared_site):
    return make_shared_site(
        PUBLIC_URL=OURS,
        COOKIE_DOMAIN="example.com",
        CORS_ORIGINS=f"{LISTED}, capacitor://localhost",
        RATE_LIMITS_ENABLED=False,
    )


@pytest.fixture(scope="module")
def ask(shared_site, shared_ann):
    """Return the status with which `/forward` answers a signed-in browser's request."""
    browser = signed_in(shared_site)

    def ask(method, headers, url=f"{OURS}/app"):
        return check(shared_site, browser, url=url, method=method, headers=headers).status_code

    return ask


@each_row
def test_the_sign_in_form(shared_site, shared_ann, fetch_site, origin, passes):
    browser = shared_site.client(headers=headers_of(fetch_site, origin))
    response = post_sign_in(browser, url=f"{OURS}/auth/sign-in")
    assert (response.status_code, bool(browser.cookies)) == ((303, True) if passes else (403, False))


@each_row
def test_a_guarded_post(ask, fetch_site, origin, passes):
    assert ask("POST", headers_of(fetch_site, origin)) == (200 if passes else 403)


@each_row
def test_a_guarded_websocket(ask, fetch_site, origin, passes):
    headers = {**headers_of(fetch_site, origin), "Sec-WebSocket-Version": "13"}
    assert ask("GET", headers) == (200 if passes else 403)


@pytest.mark.parametrize(
    "headers",
    [
        pytest.param({}, id="only its origin"),
        pytest.param({"Sec-Fetch-Site": "same-site", "Sec-Fetch-Mode": "websocket"}, id="its mode"),
        pytest.param({"Sec-Fetch-Site": "same-site", "Upgrade": "WebSocket"}, id="its Upgrade header"),
    ],
)
def test_a_websocket_from_a_sibling_is_refused_whatever_the_proxy_passes_on(ask, headers):
    assert ask("GET", {"Origin": "https://blog.example.com", **headers}) == 403


def test_a_proxy_may_pass_on_both_headers_of_an_upgrade(ask):
    assert ask("GET", {"Origin": OURS, "Connection": "Upgrade", "Upgrade": "websocket"}) == 200


@pytest.mark.parametrize(("origin", "status"), [(OURS, 200), ("http://id.example.com", 403)])
def test_the_scheme_wss_counts_as_https(ask, origin, status):
    assert ask("GET", {"Origin": origin, "X-Forwarded-Proto": "wss"}) == status


@pytest.mark.parametrize(
    ("method", "status"),
    [
        *((method, 200) for method in ("GET", "HEAD", "OPTIONS")),
        *((method, 403) for method in ("PUT", "PATCH", "DELETE", "PROPFIND", "get")),
    ],
)
def test_only_safe_methods_pass_from_another_site(ask, method, status):
    assert ask(method, headers_of("cross-site", OTHER)) == status


@pytest.mark.parametrize(
    ("host", "origin", "status"),
    [
        ("app.example.com", "https://app.example.com", 200),
        ("App.Example.com:443", "https://app.example.com", 200),
        ("app.example.com:8443", "https://app.example.com:8443", 200),
        ("app.example.com:8443", "https://app.example.com", 403),
        ("app.example.com", OURS, 403),
    ],
)
def test_the_origin_must_match_the_guarded_host(ask, host, origin, status):
    assert ask("POST", {"Origin": origin, "X-Forwarded-Host": host}) == status


def test_a_form_passes_if_the_proxy_has_rewritten_the_host(shared_site, shared_ann):
    assert post_sign_in(shared_site.client(headers={"Origin": OURS})).status_code == 303


def test_a_link_from_another_site_opens_a_page(shared_site, shared_ann):
    response = signed_in(shared_site).get(f"{OURS}/auth/account", headers={"Sec-Fetch-Site": "cross-site"})
    assert response.status_code == 200


def test_a_bearer_token_is_not_checked(shared_site, shared_ann):
    headers = headers_of("cross-site", OTHER)
    response = check(
        shared_site,
        signed_in(shared_site),
        url=OURS + "/",
        method="POST",
        headers=headers,
        token=shared_ann.token,
    )
    assert outcome(response) == 200


def test_a_json_route_is_not_checked(shared_site, shared_ann):
    credentials = {"email": "ann@example.com", "password": PASSWORD}
    response = signed_in(shared_site).post(
        f"{OURS}/auth/login", credentials, headers=headers_of("cross-site", OTHER)
    )
    assert outcome(response) == 200


def test_a_providers_post_is_not_checked(shared_site):
    response = shared_site.client().post("/auth/sso/saml/1/acs", headers=headers_of("cross-site", OTHER))
    assert response.json()["code"] == "sso_attempt_expired"
