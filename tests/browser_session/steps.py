"""Signing a browser in, and asking `/forward` as a proxy would."""

from urllib.parse import urlsplit

from tests.support.clients import PASSWORD, data, outcome
from tests.support.visitor import Visitor

COOKIE = "doorward_session"
ORIGIN = "http://127.0.0.1:8000"
GUARDED = f"{ORIGIN}/reports?year=2026&tags[]=a%20b"
NAVIGATION = {"Sec-Fetch-Mode": "navigate", "Sec-Fetch-Site": "cross-site"}
SSO_SETTINGS = {"SSO_ALLOWED_HOSTS": "127.0.0.1"}


def post_sign_in(browser, email="ann@example.com", url="/auth/sign-in"):
    return browser.post(url, data={"email": email, "password": PASSWORD}, token=None)


def signed_in(site, email="ann@example.com"):
    """Return a new browser that has signed in on the page."""
    browser = site.client()
    response = post_sign_in(browser, email, f"{site.settings.public_url}/auth/sign-in")
    assert response.status_code == 303, response.text
    return browser


def cookies_for(browser, url):
    """Return the Cookie header that the browser would send to the URL."""
    return browser.build_request("GET", url).headers.get("Cookie", "")


def forwarded(url=GUARDED, method="GET"):
    scheme, host = urlsplit(url)[:2]
    return {
        "X-Forwarded-Method": method,
        "X-Forwarded-Proto": scheme,
        "X-Forwarded-Host": host,
        "X-Forwarded-Uri": url.removeprefix(f"{scheme}://{host}"),
    }


def check(site, browser=None, rule="", *, url=GUARDED, method="GET", headers=None, token=None):
    """Ask `/forward` about the browser's request."""
    cookies = {"Cookie": cookies_for(browser, url)} if browser else {}
    with site.client() as proxy:
        all_headers = {**forwarded(url, method), **cookies, **(headers or {})}
        return proxy.get(f"/forward{rule}", headers=all_headers, token=token)


def navigate(site, browser, rule="", url=GUARDED):
    """Open the guarded URL, and return the tab once it stops. Its response is `/forward`'s if it arrived."""
    return go_on(site, Visitor(browser), rule, url, start=url)


def go_on(site, tab, rule="", url=GUARDED, start=None):
    """Follow the tab's redirects through the pages and the guard, and stop at an identity provider."""
    target = start or (tab.url if tab.response.is_redirect else None)
    for _ in range(10):
        if target == url:
            tab.response = check(site, tab.client, rule, url=url, headers=NAVIGATION)
        elif target and target.startswith(f"{site.settings.public_url}/auth/"):
            tab.response = tab.client.get(target, token=None, headers={"Accept": "text/html"})
        else:
            return tab
        target = tab.url if tab.response.is_redirect else None
    raise AssertionError(f"A redirect loop through {target}")


def user_let_in(response):
    assert response.status_code == 200, response.text
    return response.headers["X-User-Email"]


def connect_sso(site, admin, oidc):
    site.run("orgs", "verify-domain", admin.organization_id, "example.com")
    data(admin.put("/auth/organization/sso", oidc.connection))


def sso_browser(site, oidc, email="ann@example.com"):
    """Return a new browser that has signed in at the provider, with that session's token."""
    tab = Visitor(site.client()).open(f"/auth/sso/login?email={email}&return_to=/reports")
    tab.open(oidc.answer(tab.url, email=email, sub=email)).submit("Continue")
    assert outcome(tab.client.refresh()) == 200
    return tab.client


def enforce_sso(site, admin, oidc):
    """Return the admin's SSO browser, which has enforced the connection."""
    connect_sso(site, admin, oidc)
    browser = sso_browser(site, oidc, admin.user["email"])
    data(browser.put("/auth/organization/sso", {"mode": "enforced"}))
    return browser
