"""Enrolling the second factor that an organization requires, while signing in."""

import pytest

from tests.forms.steps import (
    CHOICE,
    DESTINATION,
    ENROLMENT,
    RECOVERY_CODES,
    SECOND_FACTOR,
    SIGN_IN,
    app_on,
    click,
    cookies_of,
    going,
    identity,
    path_of,
    require_mfa,
    use_passkey,
    value_of,
)
from tests.support.authenticator import Authenticator
from tests.support.clients import PASSWORD, field_errors
from tests.support.factors import verify_email_address
from tests.support.visitor import Visitor


@pytest.fixture
def enrolling(site, tab, bob):
    """Bob's tab, in which he has given his password."""
    require_mfa(site, bob.organization_id)
    return tab.sign_in("bob@example.com", url=SIGN_IN)


@pytest.fixture
def stepping_up(site, tab, bob):
    """Bob's tab, which was signed in before Acme required a second factor."""
    tab.sign_in("bob@example.com")
    require_mfa(site, bob.organization_id)
    return tab.open(SIGN_IN)


def confirm_app(tab):
    return tab.submit("Confirm app", code=app_on(tab).code())


def codes_on(tab):
    return tab.page.get_element_by_id("recovery-codes").text.split()


def test_an_app_is_enrolled_with_no_second_request_for_the_password(enrolling):
    assert (path_of(enrolling), value_of(enrolling, "current_password")) == (ENROLMENT, None)
    assert not cookies_of(enrolling)
    assert confirm_app(enrolling).submit("I have saved").url == DESTINATION
    assert identity(enrolling)[0] == "bob@example.com"


def test_a_passkey_is_enrolled(site, enrolling):
    assert len(codes_on(use_passkey(enrolling, Authenticator(site).create))) == 10
    assert enrolling.submit("I have saved").url == DESTINATION
    assert identity(enrolling)


def test_a_reload_and_a_wrong_code_keep_the_secret(enrolling):
    secret = app_on(enrolling).secret
    assert app_on(enrolling.open(enrolling.url)).secret == secret
    assert list(enrolling.submit("Confirm app", code="12345").errors) == ["code"]
    assert app_on(enrolling).secret == secret


def test_a_reload_replaces_a_secret_that_has_expired(enrolling, wait):
    wait(minutes=16)
    enrolling.open(enrolling.url).submit("Use an authenticator app", current_password=PASSWORD)
    assert path_of(confirm_app(enrolling)) == RECOVERY_CODES


def test_a_secret_that_another_browser_has_replaced_is_not_shown_again(site, enrolling):
    elsewhere = Visitor(site.client()).sign_in("bob@example.com")
    assert app_on(elsewhere).secret != app_on(enrolling).secret
    assert "no longer works" in confirm_app(enrolling).text
    assert path_of(confirm_app(enrolling.submit("Use an authenticator app"))) == RECOVERY_CODES


def test_the_recovery_codes_are_shown_until_they_are_saved(site, enrolling):
    codes, url = codes_on(confirm_app(enrolling)), enrolling.url
    assert codes_on(enrolling.open(url)) == codes
    assert codes[0] not in str(enrolling.client.cookies.jar)
    assert enrolling.submit("I have saved").open(url).url == DESTINATION
    later = Visitor(site.client()).sign_in("bob@example.com", url=SIGN_IN)
    assert later.submit("Confirm code", code=codes[0]).url == DESTINATION


def test_the_next_person_at_the_browser_does_not_see_the_codes(acme, enrolling, other_tab):
    confirm_app(enrolling)
    acme.sign_in(other_tab)
    assert enrolling.open(enrolling.url).url == DESTINATION


def test_signing_out_through_the_api_hides_the_codes(enrolling):
    confirm_app(enrolling).client.refresh()
    assert enrolling.client.post("/auth/logout").is_success
    assert enrolling.open(enrolling.url).url == DESTINATION


def test_a_stale_page_of_codes_leaves_another_tabs_sign_in_alone(enrolling, other_tab):
    code = codes_on(confirm_app(enrolling))[0]
    assert path_of(other_tab.sign_in("bob@example.com", url=going(prompt="login"))) == SECOND_FACTOR
    enrolling.submit("I have saved")
    assert list(other_tab.submit("Confirm code", code="12345").errors) == ["code"]
    assert other_tab.submit("Confirm code", code=code).url == DESTINATION


def test_someone_removed_while_enrolling_gets_the_codes_and_no_session(site, bob, enrolling):
    site.run("orgs", "remove-member", bob.organization_id, "bob@example.com")
    assert len(codes_on(confirm_app(enrolling))) == 10
    assert not cookies_of(enrolling)


def test_an_unverified_email_address_is_verified_first(site, tab, other_tab, ann):
    require_mfa(site, ann.organization_id)
    assert "on its way" in tab.sign_in(url=SIGN_IN).submit("Email me a link").text
    assert other_tab.post(f"{ENROLMENT}/app").response.status_code == 403
    other_tab.open_link(site.link("verify-email")).submit("Confirm address", password=PASSWORD)
    assert confirm_app(click(tab, "I have followed")).submit("I have saved").url == DESTINATION


def test_a_session_must_give_the_password_for_an_app(stepping_up):
    for password in ("", "not the right password"):
        stepping_up.submit("Use an authenticator app", current_password=password)
        assert list(stepping_up.errors) == ["current_password"]
    stepping_up.submit("Use an authenticator app", current_password=PASSWORD)
    assert confirm_app(stepping_up).submit("I have saved").url == DESTINATION
    assert identity(stepping_up)


def test_a_session_must_give_the_password_for_a_passkey(site, stepping_up):
    assert list(field_errors(stepping_up.client.post(f"{ENROLMENT}/passkey/options"))) == ["current_password"]
    use_passkey(stepping_up, Authenticator(site).create, current_password=PASSWORD)
    assert path_of(stepping_up) == RECOVERY_CODES


@pytest.mark.parametrize("path", ["/auth/mfa/totp", "/auth/passkeys/options"])
@pytest.mark.parametrize("body", [{}, {"current_password": None}, {"current_password": ""}], ids=str)
def test_the_api_always_takes_the_password(site, bob, path, body):
    require_mfa(site, bob.organization_id)
    token = site.client().login("bob@example.com").json()["enrollment_token"]
    assert list(field_errors(site.client().post(path, body, token=token))) == ["current_password"]


def test_the_organization_in_the_url_asks_for_enrolment_straight_after_the_password(site, tab, ann, globex):
    verify_email_address(site, ann)
    require_mfa(site, globex)
    confirm_app(tab.sign_in(url=going(organization_id=globex)))
    assert tab.submit("I have saved").url == DESTINATION
    assert identity(tab) == ("ann@example.com", globex)


def test_the_choice_of_organization_comes_after_the_codes(site, tab, ann, globex):
    verify_email_address(site, ann)
    require_mfa(site, globex)
    require_mfa(site, ann.organization_id)
    assert path_of(confirm_app(tab.sign_in(url=SIGN_IN)).submit("I have saved")) == CHOICE
    assert tab.submit("Globex").url == DESTINATION


def test_using_another_account_abandons_the_enrolment(enrolling):
    click(enrolling, "Use another account")
    assert path_of(enrolling.open(ENROLMENT)) == "/auth/sign-in"


def test_signing_out_abandons_the_enrolment(enrolling):
    enrolling.open("/auth/sign-out").submit("Sign out")
    assert path_of(enrolling.open(ENROLMENT)) == "/auth/sign-in"


def test_the_password_is_asked_for_again_after_ten_minutes(enrolling, wait):
    wait(minutes=11)
    assert enrolling.post(f"{ENROLMENT}/app").response.status_code == 422
    assert enrolling.errors == {"current_password": "Enter your password."}


def test_signing_in_again_in_another_tab_keeps_the_scanned_key(enrolling, other_tab):
    other_tab.sign_in("bob@example.com")
    assert path_of(confirm_app(enrolling)) == RECOVERY_CODES
