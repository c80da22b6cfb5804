"""The page for a mailed invitation, and the steps that can follow it."""

import pytest

from tests.forms.steps import (
    ACCOUNT,
    NEW_PASSWORD,
    SECOND_FACTOR,
    app_on,
    cookies_of,
    identity,
    path_of,
    require_mfa,
    value_of,
)
from tests.support.clients import PASSWORD
from tests.support.factors import enrol_totp, verify_email_address
from tests.support.steps import invite
from tests.support.visitor import Visitor

CY = "cy@example.com"
NEWCOMER = {"first_name": "Cy", "password": NEW_PASSWORD}


@pytest.fixture
def link(site, ann):
    """Cy's invitation to Acme."""
    invite(site, ann, CY)
    return site.link("accept-invitation")


@pytest.fixture
def cy(site):
    """Cy's own account, in another organization."""
    client = site.register(CY, organization_name="Initech")
    verify_email_address(site, client)
    return client


def test_a_newcomer_joins_and_the_link_is_spent_only_then(tab, ann, link):
    assert "Acme" in tab.open_link(link).open_link(link).text
    assert list(tab.submit("Create account", first_name="Cy", password="short").errors) == ["password"]
    assert tab.submit("Create account", password=NEW_PASSWORD).url == ACCOUNT
    assert identity(tab) == (CY, ann.organization_id)
    assert "no longer works" in tab.open_link(link).heading
    assert value_of(tab, "password") is None


@pytest.mark.parametrize("password", ["", "not the right one"], ids=["none", "wrong"])
def test_an_existing_account_joins_only_with_its_password(tab, ann, cy, link, password):
    assert list(tab.open_link(link).submit("Sign in and join", password=password).errors) == ["password"]
    assert tab.submit("Sign in and join", password=PASSWORD).url == ACCOUNT
    assert identity(tab) == (CY, ann.organization_id)


def test_its_own_session_joins_without_the_password(tab, ann, cy, link):
    assert tab.sign_in(CY).open_link(link).submit("Join").url == ACCOUNT
    assert identity(tab) == (CY, ann.organization_id)


def test_a_session_that_ends_while_the_form_is_open_is_asked_for_the_password(site, tab, cy, link):
    tab.sign_in(CY).open_link(link)
    site.run("users", "sign-out", CY)
    assert list(tab.submit("Join").errors) == ["password"]


def test_a_wrong_password_is_shown_although_another_tab_has_signed_in(tab, other_tab, cy, link):
    tab.open_link(link)
    other_tab.sign_in(CY)
    assert list(tab.submit("Sign in and join", password="not the right one").errors) == ["password"]


def test_someone_elses_session_is_named_and_does_not_count(tab, cy, link):
    assert "You are signed in as ann@example.com" in tab.sign_in().open_link(link).text
    assert list(tab.post("/auth/pages/join", {"token": value_of(tab, "token")}).errors) == ["password"]
    assert identity(tab.submit("Sign in and join", password=PASSWORD))[0] == CY


def test_an_sso_session_does_not_count_as_holding_the_account(site, tab, bob, cy, acme):
    invite(site, cy, "bob@example.com")
    acme.sign_in(tab, "bob@example.com").open_link(site.link("accept-invitation"))
    assert list(tab.post("/auth/pages/join", {"token": value_of(tab, "token")}).errors) == ["password"]


def test_a_second_factor_follows(tab, ann, cy, link):
    totp = enrol_totp(cy)
    assert path_of(tab.open_link(link).submit("Sign in and join", password=PASSWORD)) == SECOND_FACTOR
    assert not cookies_of(tab)
    assert tab.submit("Confirm code", code=totp.code()).url == ACCOUNT
    assert identity(tab) == (CY, ann.organization_id)


def test_enrolment_follows(site, tab, ann, link):
    require_mfa(site, ann.organization_id)
    tab.open_link(link).submit("Create account", **NEWCOMER)
    assert tab.submit("Confirm app", code=app_on(tab).code()).submit("I have saved").url == ACCOUNT


def test_enrolment_asks_for_the_password_if_only_a_session_joined(site, tab, ann, cy, link):
    require_mfa(site, ann.organization_id)
    tab.sign_in(CY).open_link(link).submit("Join")
    assert list(tab.submit("Use an authenticator app").errors) == ["current_password"]


def test_single_sign_on_follows(tab, link, acme):
    acme.enforce()
    assert not cookies_of(tab.open_link(link).submit("Create account", **NEWCOMER))
    assert acme.answer(tab, CY).url == ACCOUNT


def test_an_account_that_appears_while_the_form_is_open_takes_its_own_password(site, tab, link):
    tab.open_link(link)
    site.register(CY)
    assert list(tab.submit("Create account", **NEWCOMER).errors) == ["password"]
    assert tab.submit("Sign in and join", password=PASSWORD).url == ACCOUNT


def test_an_account_that_vanishes_while_the_form_is_open_can_be_made_anew(site, tab, link):
    # Deleting an account whose email address is verified would withdraw its invitations too.
    site.register(CY)
    tab.open_link(link)
    site.run("users", "delete", CY, "--yes")
    assert "no longer has an account" in tab.submit("Sign in and join", password=PASSWORD).text
    assert tab.submit("Create account", **NEWCOMER).url == ACCOUNT


def test_someone_who_has_become_a_member_meanwhile_is_told_once_that_it_is_spent(site, tab, ann, cy, link):
    tab.open_link(link)
    site.run("orgs", "add-member", ann.organization_id, CY)
    assert "no longer works" in tab.submit("Sign in and join", password=PASSWORD).heading
    assert not tab.page.xpath("//*[@role='alert']")


def test_a_forgotten_password_can_be_reset_on_the_way(site, tab, other_tab, cy, link):
    assert "on its way" in tab.open_link(link).submit("Email me a link").text
    other_tab.open_link(site.link("reset-password", CY)).submit("Save password", password=NEW_PASSWORD)
    assert tab.submit("Sign in and join", password=NEW_PASSWORD).url == ACCOUNT


@pytest.fixture
def without_pages(make_site, cy, link):
    """A tab at the second factor after joining, with PAGES_ENABLED off, and the code that it takes."""
    code = enrol_totp(cy).recovery_codes[0]
    tab = Visitor(make_site(PAGES_ENABLED=False).client())
    return tab.open_link(link).submit("Sign in and join", password=PASSWORD), code


def test_with_the_pages_off_joining_sets_only_the_refresh_cookie(ann, without_pages):
    tab, code = without_pages
    assert tab.submit("Confirm code", code=code).heading == "You are signed in"
    assert cookies_of(tab) == {"doorward_refresh"}
    assert tab.client.refresh().json()["user"]["organization_id"] == ann.organization_id


def test_with_the_pages_off_an_expired_step_ends_on_a_page(without_pages, wait):
    tab, code = without_pages
    wait(minutes=6)
    assert tab.submit("Confirm code", code=code).heading == "You are not signed in yet"


def test_with_the_pages_off_a_removal_during_the_step_ends_on_a_page(site, ann, without_pages):
    tab, code = without_pages
    site.run("orgs", "remove-member", ann.organization_id, CY)
    assert "not an active member" in tab.submit("Confirm code", code=code).text
