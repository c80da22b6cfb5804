"""No organization can trap a person: with their own password they can leave, export and delete."""

import pytest

from tests.forms.steps import (
    ACCOUNT,
    NEW_PASSWORD,
    click,
    cookies_of,
    identity,
    path_of,
    require_mfa,
    set_member,
)
from tests.support.clients import PASSWORD, data
from tests.support.factors import enrol_totp

PAGE = "/auth/sign-in/account"
DATA = "/auth/account/data"
BOB = "bob@example.com"


@pytest.fixture(params=["enforces SSO", "demands a factor", "has deactivated"])
def locked_out(request, site, ann, bob, tab):
    """Bob's tab at the page, whatever Acme has done to keep him out."""
    if request.param == "enforces SSO":
        request.getfixturevalue("acme").enforce()
    elif request.param == "demands a factor":
        require_mfa(site, ann.organization_id)
    else:
        set_member(ann, bob.id, active=False)
    return tab.sign_in(BOB, url=PAGE)


@pytest.fixture
def enforced(acme, bob):
    acme.enforce()
    return acme


def test_they_leave_and_can_then_create_their_own(locked_out, ann):
    assert not cookies_of(locked_out)
    assert "not in any organization" in locked_out.click("Leave Acme").submit("Leave organization").text
    assert locked_out.click("Create an organization").submit("Create", name="Bob's").url == ACCOUNT
    assert identity(locked_out)[1] != ann.organization_id


def test_they_download_their_data(locked_out):
    assert data(locked_out.submit("Download my data").response)["user"]["email"] == BOB


def test_they_delete_their_account(site, locked_out):
    locked_out.click("Delete my account").submit("Delete", current_password="not the right one")
    assert list(locked_out.errors) == ["current_password"]
    assert locked_out.submit("Delete", current_password=PASSWORD).heading == "Your account has been deleted"
    assert site.sql("SELECT email FROM users") == [("ann@example.com",)]
    assert not [*locked_out.client.cookies.jar]


def test_the_last_admin_may_leave_an_organization_that_keeps_them_out(tab, enforced):
    assert "You have left" in tab.sign_in(url=PAGE).click("Leave Acme").submit("Leave organization").text


def test_the_page_for_having_no_organization_leads_there(tab, ann, bob):
    set_member(ann, bob.id, active=False)
    assert path_of(tab.sign_in(BOB).click("Download your data")) == PAGE


@pytest.mark.parametrize(
    ("url", "link"),
    [("/auth/sign-in", "Download your data"), (ACCOUNT, "Get to my data"), (ACCOUNT, "Your data")],
    ids=["no organization", "the account page", "the menu"],
)
def test_a_session_that_has_lost_its_organization_leads_there(tab, ann, bob, url, link):
    tab.sign_in(BOB)
    set_member(ann, bob.id, active=False)
    assert path_of(tab.open(url).click(link).submit("Sign in", email=BOB, password=PASSWORD)) == PAGE


def test_forced_enrolment_leads_there(site, tab, ann, bob):
    require_mfa(site, ann.organization_id)
    assert path_of(tab.sign_in(BOB).click("Leave, download").submit("Sign in", password=PASSWORD)) == PAGE


def test_an_sso_sessions_account_page_leads_there(tab, enforced):
    enforced.sign_in(tab, BOB).open(ACCOUNT).click("Get to my data")
    assert path_of(tab.submit("Sign in", password=PASSWORD)) == PAGE


def test_someone_with_no_password_sets_one_first(site, tab, enforced):
    enforced.sign_in(tab).open(ACCOUNT).click("Set a password")
    tab.post(tab.url, {"email": "sam@example.com"})
    tab.open_link(site.link("reset-password", "sam@example.com"))
    [form] = tab.page.forms
    tab.submit(form.xpath("normalize-space(.//button[@type='submit'])"), password=NEW_PASSWORD)
    assert path_of(click(tab, "Sign in").submit("Sign in", password=NEW_PASSWORD)) == PAGE


def test_a_failed_single_sign_on_leads_there(tab, enforced):
    tab.open(f"/auth/sso/oidc/{enforced.id}/callback?state=unknown").click("leave, download")
    assert path_of(tab.submit("Sign in", email=BOB, password=PASSWORD)) == PAGE


def test_the_offer_of_single_sign_on_leads_there(tab, enforced):
    tab.open(f"/auth/sign-in?email={BOB}").click("Locked out?")
    assert "single sign-on" not in tab.text
    assert path_of(tab.submit("Sign in", password=PASSWORD)) == PAGE


@pytest.mark.parametrize("password", ["", "not the right one"], ids=["none", "wrong"])
def test_without_the_password_the_sign_in_stays_away_from_the_provider(tab, enforced, password):
    assert list(tab.sign_in(BOB, password, url=PAGE).errors) == ["password"]


@pytest.mark.parametrize("return_to", [f"https://app.example{PAGE}", f"{PAGE}ing"], ids=["origin", "path"])
def test_a_destination_that_only_looks_like_it_goes_to_the_provider(make_site, tab, enforced, return_to):
    tab.client = make_site(CORS_ORIGINS="https://app.example", SSO_ALLOWED_HOSTS="127.0.0.1").client()
    assert tab.sign_in(BOB, url=f"/auth/sign-in?return_to={return_to}").page.xpath("//meta[@http-equiv]")


def test_a_second_factor_is_still_asked_for(tab, ann, bob, wait):
    totp = enrol_totp(bob)
    set_member(ann, bob.id, active=False)
    wait(seconds=60)
    assert path_of(tab.sign_in(BOB, url=PAGE)) == "/auth/sign-in/second-factor"
    tab.submit("Confirm code", code=totp.code()).click("Delete my account")
    assert "has been deleted" in tab.submit("Delete", current_password=PASSWORD).heading


def test_after_ten_minutes_a_new_sign_in_leads_back(tab, enforced, wait):
    tab.sign_in(BOB, url=PAGE).click("Delete my account")
    wait(minutes=11)
    assert "took too long" in tab.submit("Delete", current_password=PASSWORD).text
    assert path_of(tab.submit("Sign in", password=PASSWORD)) == PAGE


def test_a_sign_in_that_gives_a_session_ends_at_its_data_page(tab, globex):
    assert path_of(tab.sign_in(url=PAGE)) == DATA
    assert path_of(tab.open(PAGE)) == DATA


def test_deleting_leaves_another_accounts_session_in_the_browser(tab, ann, bob):
    set_member(ann, bob.id, active=False)
    tab.sign_in().sign_in(BOB, url=f"/auth/sign-in?prompt=login&return_to={PAGE}").click("Delete my account")
    assert "has been deleted" in tab.submit("Delete", current_password=PASSWORD).heading
    assert identity(tab)[0] == "ann@example.com"
