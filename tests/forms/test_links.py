"""The pages for the mailed links that reset a password or verify an email address."""

import pytest

from tests.forms.steps import ACCOUNT, DESTINATION, NEW_PASSWORD, click, cookies_of, going, identity, value_of
from tests.support.clients import PASSWORD
from tests.support.steps import CONFIRMED
from tests.support.visitor import Visitor

CONFIRMED_HEADING = "Your email address is confirmed"


@pytest.fixture
def reset_link(site, ann):
    site.client().post("/auth/forgot-password", {"email": "ann@example.com"})
    return site.link("reset-password")


@pytest.mark.parametrize("page", ["reset-password", "verify-email", "accept-invitation"])
@pytest.mark.parametrize("token", ["", "unknown", "\0é" * 600], ids=["empty", "unknown", "malformed"])
def test_a_bad_link_says_so_before_asking_for_anything(shared_site, page, token):
    tab = Visitor(shared_site.client()).open_link(f"/auth/pages/{page}#token={token}")
    assert tab.response.status_code == 400
    assert "no longer works" in tab.heading
    assert not tab.page.xpath("//input")


def test_opening_a_reset_link_changes_nothing(site, tab, reset_link):
    before = site.dump()
    assert value_of(tab.open(reset_link).open_link(reset_link), "password") == ""
    assert site.dump() == before


def test_a_reset_leads_on_to_a_sign_in(tab, reset_link):
    assert list(tab.open_link(reset_link).submit("Save password", password="short").errors) == ["password"]
    assert not cookies_of(tab.submit("Save password", password=NEW_PASSWORD))
    assert click(tab, "Sign in").submit("Sign in", password=NEW_PASSWORD).url == ACCOUNT
    assert "no longer works" in tab.open_link(reset_link).heading


def test_a_reset_link_that_expires_while_its_form_is_open_offers_another(tab, reset_link, wait):
    tab.open_link(reset_link)
    wait(hours=2)
    click(tab.submit("Save password", password=NEW_PASSWORD), "Get a new link")
    assert value_of(tab, "email") == ""


def test_verifying_takes_the_password_in_someone_elses_browser(site, tab, ann, bob):
    tab.sign_in("bob@example.com").open_link(site.link("verify-email", "ann@example.com"))
    assert list(tab.submit("Confirm address").errors) == ["password"]
    assert list(tab.submit("Confirm address", password="not the right one").errors) == ["password"]
    assert tab.submit("Confirm address", password=PASSWORD).heading == CONFIRMED_HEADING
    assert identity(tab)[0] == "bob@example.com"


def test_verifying_takes_no_password_in_the_accounts_own_browser(site, tab, ann):
    assert tab.sign_in().open_link(site.link("verify-email")).submit("Confirm").heading == CONFIRMED_HEADING
    assert "not confirmed" not in click(tab, "Continue").text


def test_an_sso_session_cannot_confirm_a_change_of_email_address(site, tab, bob, acme):
    bob.put("/auth/email", {"email": "robert@example.com", **CONFIRMED})
    acme.sign_in(tab, "bob@example.com").open_link(site.link("verify-email", "robert@example.com"))
    assert list(tab.post("/auth/pages/confirm-email", {"token": value_of(tab, "token")}).errors) == [
        "password"
    ]
    assert tab.submit("Confirm address", password=PASSWORD).heading == CONFIRMED_HEADING
    assert site.login("robert@example.com")


def test_a_new_email_address_that_was_taken_meanwhile_says_so(site, tab, bob):
    bob.put("/auth/email", {"email": "robert@example.com", **CONFIRMED})
    tab.open_link(site.link("verify-email", "robert@example.com"))
    site.register("robert@example.com")
    assert "Another account" in tab.submit("Confirm address", password=PASSWORD).heading


def test_a_reset_that_the_page_asked_for_keeps_the_destination(site, tab, other_tab, ann):
    tab.open(going("/auth/forgot")).submit("Send link", email="ann@example.com")
    other_tab.open_link(site.link("reset-password")).submit("Save password", password=NEW_PASSWORD)
    assert click(other_tab, "Sign in").submit("Sign in", password=NEW_PASSWORD).url == DESTINATION
