"""The account page and the password form."""

import pytest

from tests.forms.steps import ACCOUNT, NEW_PASSWORD, click, identity, path_of, set_member
from tests.support.clients import PASSWORD, outcome
from tests.support.factors import enrol_totp


def test_the_account_page_says_who_you_are_and_switches_organization(tab, globex):
    tab.sign_in().submit("Acme")
    assert "ann@example.com" in tab.text
    assert tab.submit("Globex").url == ACCOUNT
    assert identity(tab)[1] == globex


def test_it_mails_a_link_to_an_unverified_email_address(site, tab, ann):
    assert "on its way" in tab.sign_in().submit("Email me a link").text
    assert len(site.mails("ann@example.com")) == 2


def test_a_form_that_outlives_its_session_leads_back_to_its_page(site, tab, ann):
    tab.sign_in()
    site.run("users", "sign-out", "ann@example.com")
    tab.submit("Email me a link").submit("Sign in", email="ann@example.com", password=PASSWORD)
    assert (tab.response.status_code, tab.heading) == (200, "Your account")


def test_the_well_known_url_leads_through_a_sign_in_to_the_password_form(site, tab, ann):
    tab.sign_in(url="/.well-known/change-password")
    tab.submit("Save password", current_password=PASSWORD, new_password=NEW_PASSWORD)
    assert "has been changed" in tab.text
    assert identity(tab)
    assert outcome(ann.me()) == (401, "session_revoked")
    assert site.login(password=NEW_PASSWORD)


def test_the_password_form_takes_the_current_password_and_echoes_neither(site, tab, ann):
    click(tab.sign_in(), "Change password")
    tab.submit("Save password", current_password="not the right one", new_password=NEW_PASSWORD)
    assert list(tab.errors) == ["current_password"]
    assert NEW_PASSWORD not in tab.response.text
    tab.submit("Save password", current_password=PASSWORD, new_password="short")
    assert list(tab.errors) == ["new_password"]
    assert PASSWORD not in tab.response.text
    assert site.login()


def test_a_session_from_before_a_second_factor_must_pass_it_to_change_the_password(tab, bob):
    click(tab.sign_in("bob@example.com"), "Change password")
    totp = enrol_totp(bob)
    tab.submit("Save password", current_password=PASSWORD, new_password=NEW_PASSWORD)
    tab.submit("Sign in", password=PASSWORD).submit("Confirm code", code=totp.code())
    assert path_of(tab) == "/auth/account/password"
    assert "changed" in tab.submit("Save password", current_password=PASSWORD, new_password=NEW_PASSWORD).text


@pytest.mark.parametrize("path", ["/auth/account/password", "/auth/account/verify-email"])
def test_a_deactivated_members_session_can_change_nothing(site, tab, ann, bob, path):
    tab.sign_in("bob@example.com")
    set_member(ann, bob.id, active=False)
    before = site.dump()
    tab.post(path, {"current_password": PASSWORD, "new_password": NEW_PASSWORD})
    assert (tab.heading, site.dump()) == ("You have no organization", before)
