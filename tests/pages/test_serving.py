"""How pages and their assets are served: security headers, caching and paths."""

import pytest

from tests.pages.password_forms import PASSWORD_FORMS
from tests.support.browser import watched_page
from tests.support.clients import outcome

PAGES = (
    "/auth/pages/reset-password",
    "/auth/pages/accept-invitation",
    "/auth/pages/verify-email",
    "/auth/docs",
)


@pytest.mark.parametrize("path", PAGES)
def test_pages_are_locked_down(shared_site, path):
    headers = shared_site.client().get(path).headers
    policy = dict(part.split(" ", 1) for part in headers["Content-Security-Policy"].split("; "))
    assert policy["script-src"] == policy["style-src"] == policy["connect-src"] == "'self'"
    assert policy["default-src"] == policy["frame-ancestors"] == "'none'"
    assert policy["base-uri"] == "'none'"
    has_forms = path != "/auth/docs"
    assert policy["form-action"] == ("'self'" if has_forms else "'none'")
    assert headers["Referrer-Policy"] == ("same-origin" if has_forms else "no-referrer")
    assert headers["Cache-Control"] == "no-store"
    assert headers["X-Frame-Options"] == "DENY"


def test_the_root_leads_to_the_docs_behind_any_proxy(shared_site):
    response = shared_site.client().get("/")
    assert (response.status_code, response.headers["Location"]) == (302, "auth/docs")


@pytest.mark.parametrize("name", ["sign-up", "reset-password", "accept-invitation", "change-password"])
def test_pages_that_set_a_password_state_the_configured_length(make_site, name):
    assert "At least 14 characters" in PASSWORD_FORMS[name](make_site(PASSWORD_MIN_LENGTH=14)).text


def test_an_asset_is_sent_again_only_when_it_has_changed(shared_site):
    client = shared_site.client()
    first = client.get("/auth/assets/forms.js")
    assert first.headers["Content-Type"] == "text/javascript; charset=utf-8"
    assert first.headers["Cache-Control"] == "no-cache"

    again = client.get("/auth/assets/forms.js", headers={"If-None-Match": first.headers["ETag"]})
    assert (again.status_code, again.content) == (304, b"")
    # A proxy that compresses the reply makes its ETag a weak one.
    weak = {"If-None-Match": f"W/{first.headers['ETag']}"}
    assert client.get("/auth/assets/forms.js", headers=weak).status_code == 304


@pytest.mark.parametrize(
    "headers",
    [
        pytest.param({"If-None-Match": '"old"'}, id="old-etag"),
        pytest.param({"If-Match": '"old"'}, id="if-match"),
        pytest.param({"Range": "bytes=999999-"}, id="range"),
    ],
)
def test_any_other_conditional_request_gets_the_whole_asset(shared_site, headers):
    client = shared_site.client()
    whole = client.get("/auth/assets/forms.js").content
    response = client.get("/auth/assets/forms.js", headers=headers)
    assert (response.status_code, response.content) == (200, whole)


@pytest.mark.parametrize(
    "name",
    [
        "nothing.js",
        "..%2Fpages.py",
        "%2E%2E",
        "forms.js%00",
        "oauth2-redirect.html",
        pytest.param("x" * 5000, id="very-long"),
    ],
)
def test_only_assets_are_served(shared_site, name):
    assert outcome(shared_site.client().get(f"/auth/assets/{name}")) == (404, "not_found")


@pytest.fixture(scope="module")
def documented_paths(shared_site):
    return shared_site.client().get("/auth/openapi.json").json()["paths"]


@pytest.mark.parametrize("path", PAGES)
def test_pages_are_in_the_openapi_document(documented_paths, path):
    assert list(documented_paths[path]["get"]["responses"]["200"]["content"]) == ["text/html"]


def test_the_root_and_assets_are_in_the_openapi_document(documented_paths):
    assert "302" in documented_paths["/"]["get"]["responses"]
    assert "404" in documented_paths["/auth/assets/{name}"]["get"]["responses"]


def test_the_browser_fixture_notices_inline_script(browser, hosted):
    def add_inline_script():
        with watched_page(browser) as page:
            page.goto(hosted.url + PAGES[0])
            page.evaluate("""new Promise((resolve) => {
                addEventListener("securitypolicyviolation", () => resolve());
                document.head.append(Object.assign(document.createElement("script"), {text: "1"}));
            })""")

    with pytest.raises(AssertionError, match="script-src-elem blocked inline"):
        add_inline_script()
