"""The page that asks for a second factor, in a sign-in or for a session that exists."""

import pytest

from tests.forms.steps import (
    DESTINATION,
    SECOND_FACTOR,
    SIGN_IN,
    cookies_of,
    going,
    identity,
    path_of,
    require_mfa,
    use_passkey,
    value_of,
)
from tests.support.authenticator import enrol_passkey
from tests.support.clients import PASSWORD, data
from tests.support.factors import enrol_totp, verify_email_address


def test_there_is_no_session_until_the_code_is_given(tab, other_tab, ann, totp):
    assert path_of(tab.sign_in(url=SIGN_IN)) == SECOND_FACTOR
    assert not cookies_of(tab)
    assert path_of(other_tab.open("/auth/account")) == "/auth/sign-in"
    assert tab.submit("Confirm code", code=totp.code()).url == DESTINATION
    assert identity(tab)[0] == "ann@example.com"


def test_a_recovery_code_works_once(tab, totp):
    code = totp.recovery_codes[0].upper()
    assert tab.sign_in(url=SIGN_IN).submit("Confirm code", code=code).url == DESTINATION
    assert list(tab.sign_in(url=going(prompt="login")).submit("Confirm code", code=code).errors) == ["code"]


def test_a_passkey_is_a_second_factor(site, tab, ann):
    verify_email_address(site, ann)
    passkey = enrol_passkey(site, ann)
    assert use_passkey(tab.sign_in(url=SIGN_IN), passkey.get).url == DESTINATION


def test_another_persons_passkey_is_not(site, tab, bob, totp, ann):
    enrol_passkey(site, ann)
    use_passkey(tab.sign_in(), enrol_passkey(site, bob).get)
    assert "not enrolled for the account" in tab.text
    assert not cookies_of(tab)


@pytest.mark.parametrize("code", ["", "12345", "é" * 100], ids=["empty", "wrong", "long"])
def test_a_bad_code_can_be_corrected(tab, totp, code):
    assert list(tab.sign_in(url=SIGN_IN).submit("Confirm code", code=code).errors) == ["code"]
    assert not cookies_of(tab)
    assert tab.submit("Confirm code", code=totp.code()).url == DESTINATION


def test_wrong_codes_are_throttled_and_the_page_says_for_how_long(tab, totp, wait):
    for _ in range(3):
        wait(minutes=16)
        tab.sign_in()
        for _ in range(10):
            tab.submit("Confirm code", code="12345")
    assert tab.submit("Confirm code", code=totp.code()).response.status_code == 429
    assert "Try again in 24 hours." in tab.text


def test_an_expired_step_starts_again_and_keeps_the_destination(tab, totp, wait):
    tab.sign_in(url=SIGN_IN)
    wait(minutes=6)
    assert "took too long" in tab.submit("Confirm code", code=totp.code()).text
    assert value_of(tab, "email") == "ann@example.com"
    assert (
        tab.submit("Sign in", password=PASSWORD).submit("Confirm code", code=totp.code()).url == DESTINATION
    )


def test_a_step_that_another_tab_has_finished_leads_on(tab, other_tab, totp):
    tab.sign_in(url=SIGN_IN)
    other_tab.sign_in().submit("Confirm code", code=totp.code())
    assert tab.submit("Confirm code", code="").url == DESTINATION


def test_a_step_that_single_sign_on_has_overtaken_leads_on(tab, other_tab, totp, acme):
    tab.sign_in(url=SIGN_IN)
    acme.sign_in(other_tab)
    assert tab.open(tab.url).url == DESTINATION


def test_a_new_password_ends_the_step(site, tab, totp):
    tab.sign_in()
    site.run("users", "set-password", "ann@example.com", "--password-stdin", stdin="another long password")
    assert path_of(tab.submit("Confirm code", code=totp.code())) == "/auth/sign-in"
    assert not cookies_of(tab)


@pytest.fixture
def late_totp(site, tab, ann):
    """An app that Ann enrolled after the tab had signed in, and that Acme now requires."""
    tab.sign_in()
    verify_email_address(site, ann)
    enrolled = enrol_totp(ann)
    require_mfa(site, ann.organization_id)
    return enrolled


def test_a_session_steps_up_without_the_password(tab, ann, late_totp):
    sessions = {session["id"] for session in data(ann.get("/auth/sessions"))}
    assert identity(tab) is None
    assert tab.open(SIGN_IN).submit("Confirm code", code=late_totp.code()).url == DESTINATION
    assert identity(tab)
    assert {session["id"] for session in data(ann.get("/auth/sessions"))} == sessions


def test_a_session_that_ends_while_stepping_up_signs_in_again(tab, ann, late_totp):
    tab.open(SIGN_IN)
    [other] = [session for session in data(ann.get("/auth/sessions")) if not session["current"]]
    assert ann.delete(f"/auth/sessions/{other['id']}").is_success
    tab.submit("Confirm code", code=late_totp.recovery_codes[0]).submit("Sign in", password=PASSWORD)
    assert tab.submit("Confirm code", code=late_totp.recovery_codes[0]).url == DESTINATION
