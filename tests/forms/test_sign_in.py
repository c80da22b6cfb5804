"""The sign-in page, with a password or a passkey, and signing out."""

import pytest

from tests.forms.steps import (
    ACCOUNT,
    DESTINATION,
    ORIGIN,
    SIGN_IN,
    click,
    cookies_of,
    going,
    identity,
    path_of,
    use_passkey,
    value_of,
)
from tests.support.authenticator import enrol_passkey
from tests.support.clients import PASSWORD, data, outcome
from tests.support.factors import verify_email_address
from tests.support.visitor import Visitor

WRONG = "not the right password"


def test_a_password_leads_to_the_destination_with_its_query_whole(tab, ann):
    assert tab.sign_in(url=SIGN_IN).url == DESTINATION
    assert identity(tab) == ("ann@example.com", ann.organization_id)


def test_the_refresh_cookie_then_gives_a_token_for_the_same_session(tab, ann):
    tab.sign_in()
    assert outcome(tab.client.refresh()) == 200
    assert outcome(tab.client.post("/auth/logout")) == 200
    assert identity(tab) is None


@pytest.mark.parametrize(
    ("email", "password", "field"),
    [
        pytest.param("", PASSWORD, "email", id="no email address"),
        pytest.param('"><b>ann', PASSWORD, "email", id="markup"),
        pytest.param("a" * 2000 + "@example.com", PASSWORD, "email", id="a long email address"),
        pytest.param("Ann@example.com", "", "password", id="no password"),
        pytest.param("Ann@example.com", WRONG, "password", id="a wrong password"),
        pytest.param("Ann@example.com", WRONG * 500, "password", id="a long password"),
        pytest.param("Ann@example.com", WRONG + "\0", "password", id="NUL"),
    ],
)
def test_an_error_stands_beside_its_field_and_loses_only_the_password(
    shared_site, shared_ann, email, password, field
):
    tab = Visitor(shared_site.client()).sign_in(email, password, SIGN_IN)
    assert (tab.response.status_code, list(tab.errors)) == (422, [field])
    assert (value_of(tab, "email"), value_of(tab, "password")) == (email, "")
    assert WRONG not in tab.response.text
    assert PASSWORD not in tab.response.text
    assert tab.submit("Sign in", email="ann@example.com", password=PASSWORD).url == DESTINATION


@pytest.mark.parametrize(
    "query",
    ["email=%00@example.com", "email=%ff", "organization_id=" + "9" * 30, "notice=x", "return_to=%00"],
)
def test_nonsense_in_the_url_is_ignored(shared_site, shared_ann, query):
    assert Visitor(shared_site.client()).sign_in(url=f"/auth/sign-in?{query}").url == ACCOUNT


def test_an_unknown_account_gets_the_same_page_as_a_wrong_password(tab, ann):
    known = tab.sign_in("ann@example.com", WRONG).response
    unknown = tab.sign_in("zed@example.com", WRONG).response
    assert (known.status_code, known.text) == (unknown.status_code, unknown.text.replace("zed", "ann"))


def test_the_page_and_the_api_share_one_throttle(site, tab, ann):
    for _ in range(5):
        site.client().login(password=WRONG)
        tab.sign_in(password=WRONG)
    assert outcome(site.client().login()) == (429, "rate_limited")
    assert tab.sign_in().response.status_code == 429
    assert "Try again in 15 minutes." in tab.text
    assert "Retry-After" in tab.response.headers
    assert not cookies_of(tab)


@pytest.mark.parametrize("password", [PASSWORD, WRONG], ids=["right", "wrong"])
def test_the_page_and_the_api_write_the_same_audit_event(site, tab, ann, password):
    def events():
        return site.sql(
            "SELECT action, actor_id, target_id, organization_id, details FROM audit_events ORDER BY id"
        )

    before = len(events())
    site.client().login(password=password)
    tab.sign_in(password=password)
    by_api, by_page = events()[before:]
    assert by_api == by_page


def test_only_its_password_shows_that_an_account_is_disabled(site, tab, bob):
    site.run("users", "disable", "bob@example.com")
    assert "disabled" not in tab.sign_in("bob@example.com", WRONG).text
    assert "The account is disabled." in tab.sign_in("bob@example.com").text
    assert not cookies_of(tab)


def test_a_tab_left_open_for_a_month_still_signs_in(tab, ann, wait):
    tab.open(SIGN_IN)
    wait(days=31)
    assert tab.submit("Sign in", email="ann@example.com", password=PASSWORD).url == DESTINATION


def test_an_overtaken_tab_goes_to_its_own_destination_when_reloaded(tab, other_tab, ann):
    tab.open(SIGN_IN)
    assert other_tab.sign_in(url="/auth/sign-in?return_to=/other").url == f"{ORIGIN}/other"
    assert tab.open(tab.url).url == DESTINATION


def test_an_overtaken_tab_that_is_posted_replaces_the_session(tab, other_tab, ann, bob):
    tab.open(SIGN_IN)
    other_tab.sign_in()
    assert len(data(ann.get("/auth/sessions"))) == 2
    assert tab.submit("Sign in", email="bob@example.com", password=PASSWORD).url == DESTINATION
    assert identity(tab)[0] == "bob@example.com"
    assert len(data(ann.get("/auth/sessions"))) == 1


@pytest.mark.parametrize(
    "parameters", [{"prompt": "login"}, {"email": "bob@example.com"}, {"organization_id": 999}], ids=str
)
def test_a_browser_whose_session_will_not_do_gets_the_form(shared_site, shared_ann, parameters):
    tab = Visitor(shared_site.client()).sign_in().open(going(**parameters))
    assert "You are signed in as ann@example.com" in tab.text
    assert value_of(tab, "password") == ""


def test_the_destination_and_email_address_travel_through_the_other_pages(tab, ann):
    click(click(tab.open(going(email="ann@example.com")), "Sign up"), "Sign in")
    click(click(tab, "Forgot").submit("Send link"), "Back to sign in")
    assert tab.submit("Sign in", password=PASSWORD).url == DESTINATION


def test_a_passkey_signs_in_alone(site, tab, ann):
    verify_email_address(site, ann)
    passkey = enrol_passkey(site, ann)
    use_passkey(tab.open(SIGN_IN), lambda options: passkey.get(options, origin="https://elsewhere.example"))
    assert "could not be verified" in tab.text
    assert not cookies_of(tab)
    assert use_passkey(tab, passkey.get).url == DESTINATION
    assert identity(tab)[0] == "ann@example.com"


@pytest.mark.parametrize("credential", ["", "null", "[]", "{}", "[" * 9000], ids=lambda text: text[:4])
def test_a_malformed_passkey_gets_a_message(shared_site, credential):
    tab = Visitor(shared_site.client()).post("/auth/sign-in/passkey", {"credential": credential})
    assert tab.response.status_code == 422
    assert tab.page.xpath("//p[@role='alert']/text()")


def test_opening_the_sign_out_page_ends_nothing(tab, ann):
    assert "ann@example.com" in tab.sign_in().open("/auth/sign-out").text
    assert identity(tab)


def test_signing_out_ends_the_session_and_clears_its_cookies(tab, ann):
    tab.sign_in().open("/auth/sign-out").submit("Sign out")
    assert path_of(tab) == "/auth/sign-in"
    assert not cookies_of(tab)
    assert len(data(ann.get("/auth/sessions"))) == 1


def test_a_sign_out_tab_that_another_has_overtaken_still_leads_on(tab, other_tab, ann):
    tab.sign_in().open(going("/auth/sign-out"))
    other_tab.open("/auth/sign-out").submit("Sign out")
    assert tab.submit("Sign out").url == DESTINATION


def test_signing_out_ends_a_session_that_only_the_refresh_cookie_holds(ann):
    Visitor(ann).open("/auth/sign-out").submit("Sign out")
    assert outcome(ann.me()) == (401, "session_revoked")


def test_the_apis_logout_also_ends_the_browsers_session_on_the_pages(tab, ann, bob):
    copied = {"Cookie": f"doorward_session={tab.sign_in().client.cookies['doorward_session']}"}
    assert outcome(tab.client.post("/auth/logout", token=bob.token)) == 200
    assert not cookies_of(tab)
    assert tab.client.get("/auth/account", headers=copied).is_redirect
