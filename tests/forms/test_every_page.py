"""What holds for all the pages: the operator's settings, bookmarks, and errors that no form expects."""

import socket

import pytest

from tests.forms.steps import (
    DESTINATION,
    ORIGIN,
    SSO_SETTINGS,
    click,
    cookies_of,
    going,
    path_of,
)
from tests.support.backend import SCOPES
from tests.support.clients import PASSWORD, outcome
from tests.support.routes import PAGE_ROUTES
from tests.support.visitor import Visitor

APP_URL = "https://app.example/home"
FORM_ROUTES = [route for route in PAGE_ROUTES if route.method == "POST" and not route.contract.answers_json]
FORMS = [route.path() for route in FORM_ROUTES]


@pytest.fixture(scope="module")
def shared_site(make_shared_site):
    return make_shared_site(API_KEY_SCOPES=SCOPES)


@pytest.mark.parametrize("path", [path for path in FORMS if path.startswith("/auth/sign-in/")])
def test_a_bookmark_of_any_step_ends_at_its_destination(shared_site, shared_ann, path):
    tab = Visitor(shared_site.client()).open(going(path))
    if tab.url != DESTINATION:
        tab.submit("Sign in", email="ann@example.com", password=PASSWORD)
    assert tab.url == DESTINATION


@pytest.mark.parametrize("path", FORMS)
def test_an_empty_form_gets_a_page_or_a_download(shared_site, shared_ann, path):
    tab = Visitor(shared_site.client()).sign_in().post(path)
    assert "Content-Disposition" in tab.response.headers or tab.heading


# The form for a picture shows this error beside its field.
@pytest.mark.parametrize(
    "route", [route for route in FORM_ROUTES if route.rule != "/auth/account/picture"], ids=str
)
def test_a_form_that_is_too_large_gets_a_page(shared_site, route):
    tab = Visitor(shared_site.client()).post(route.path(), {"email": "a" * route.contract.max_body_bytes})
    assert (tab.response.status_code, tab.heading) == (413, "That did not work")


@pytest.fixture(scope="module")
def site_without_database(make_shared_site):
    # A port that is bound but not listening refuses every connection.
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        yield make_shared_site(DATABASE_URL=f"postgresql://nobody@127.0.0.1:{closed.getsockname()[1]}/none")


@pytest.mark.parametrize(
    "visit",
    [
        pytest.param(lambda tab: tab.sign_in(), id="signing in"),
        pytest.param(lambda tab: tab.sign_in(password="a" * 9000), id="showing a refused form"),
        pytest.param(lambda tab: tab.open("/auth/sign-in/second-factor"), id="a step"),
        pytest.param(lambda tab: tab.open_link("/auth/pages/reset-password#token=a"), id="a mailed link"),
        pytest.param(lambda tab: tab.open("/auth/sso/login?organization_id=1"), id="beginning SSO"),
        pytest.param(lambda tab: tab.open("/auth/sso/oidc/1/callback?state=a"), id="finishing SSO"),
    ],
)
def test_a_database_outage_gets_a_page(site_without_database, visit):
    tab = visit(Visitor(site_without_database.client()))
    assert (tab.response.status_code, tab.heading) == (503, "That did not work")
    assert "Retry-After" in tab.response.headers


@pytest.mark.parametrize("query", ["", "?return_to=https://elsewhere.example/"], ids=["none", "not allowed"])
def test_app_url_is_where_people_land(make_shared_site, shared_ann, query):
    tab = Visitor(make_shared_site(APP_URL=APP_URL).client()).open(f"/auth/sign-in{query}")
    assert "form-action 'self' https://app.example;" in tab.response.headers["Content-Security-Policy"]
    assert tab.page.xpath("//a[starts-with(., 'Back to')]/@href") == [APP_URL]
    assert tab.submit("Sign in", email="ann@example.com", password=PASSWORD).url == APP_URL


@pytest.mark.parametrize(
    ("settings", "start"),
    [({"PUBLIC_URL": f"{ORIGIN}/api"}, "/auth/sign-in"), ({}, "/api/auth/sign-in")],
    ids=["in PUBLIC_URL", "in the request"],
)
def test_every_step_keeps_a_prefix(make_site, globex, totp, settings, start):
    tab = Visitor(make_site(**settings).client())
    assert path_of(tab.sign_in(url=start)) == "/api/auth/sign-in/second-factor"
    assert path_of(tab.submit("Confirm code", code=totp.code())) == "/api/auth/sign-in/organization"
    assert path_of(tab.submit("Acme")) == "/api/auth/account"
    assert outcome(tab.client.post("/api/auth/refresh")) == 200
    assert path_of(click(tab, "Change email address")) == "/api/auth/account/email"


@pytest.fixture(scope="module")
def site_without_pages(make_shared_site):
    return make_shared_site(PAGES_ENABLED=False)


@pytest.mark.parametrize(
    "path",
    [
        "/auth/sign-in",
        "/auth/sign-up",
        "/auth/forgot",
        "/auth/sign-out",
        "/auth/account",
        "/.well-known/change-password",
    ],
)
def test_pages_enabled_turns_a_page_off(site_without_pages, path):
    assert outcome(site_without_pages.client().get(path)) == (404, "not_found")


def test_with_the_pages_off_single_sign_on_sets_only_the_refresh_cookie(make_site, acme):
    tab = Visitor(make_site(**SSO_SETTINGS, PAGES_ENABLED=False, APP_URL=APP_URL).client())
    assert acme.answer(tab.open(acme.login_url)).submit("Continue").url == APP_URL
    assert cookies_of(tab) == {"doorward_refresh"}
