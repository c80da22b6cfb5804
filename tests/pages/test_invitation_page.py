"""The invitation page, in a browser."""

import pytest
from playwright.sync_api import expect

from tests.pages.steps import (
    ACCOUNT,
    NEW_PASSWORD,
    PHONE,
    assert_fits_the_phone,
    expect_alert,
    expect_step,
    field,
    open_signed_in,
    post,
)
from tests.support.browser import watched_page
from tests.support.clients import PASSWORD, outcome

CREATE = "Create an account to join"
SIGN_IN = "Sign in to join"


def sign_in_by_api(hosted, page, email):
    """Leave the browser with the refresh cookie alone, as an application's own sign-in screen does."""
    assert page.request.post(hosted.page_url("login"), data={"email": email, "password": PASSWORD}).ok
    assert {cookie["name"] for cookie in page.context.cookies()} == {"doorward_refresh"}


def test_a_newcomer_on_a_phone_joins_an_organization_with_awkward_names(hosted, browser):
    organization, bob = "<img src=x onerror=alert(1)>" + "W" * 70, hosted.new_email()
    admin = hosted.admin(organization_name=organization, first_name="علی\u200cرضا", last_name="<b>x</b>")
    link = hosted.invitation_link(admin, bob, "admin")

    with watched_page(browser, **PHONE) as page:
        page.goto(link)
        expect_step(page, CREATE)
        expect(page.get_by_role("definition")).to_have_text(
            [organization, f"علی\u200cرضا <b>x</b> {admin.email} (not confirmed)", bob, "admin"]
        )
        assert_fits_the_phone(page)

        post(page, "Create account", {"Last name": "O'Brien", "Choose a password": NEW_PASSWORD})
        expect(field(page, "First name")).to_be_focused()
        post(page, "Create account", {"First name": "李", "Choose a password": "password1"})
        expect_alert(page, "too common")
        post(page, "Create account", {"Choose a password": NEW_PASSWORD})
        expect_step(page, ACCOUNT)
        expect(page.get_by_role("main")).to_contain_text(organization)
        assert_fits_the_phone(page)

        page.goto(link)
        expect_step(page, "This invitation no longer works")

    user = hosted.site.login(bob, NEW_PASSWORD).user
    assert (user["first_name"], user["last_name"], user["role"]) == ("李", "O'Brien", "admin")
    assert user["organization_id"] == admin.organization_id


def test_the_owner_of_an_email_address_that_a_stranger_registered_resets_the_password_and_joins(hosted, page):
    ann, bob = hosted.admin(), hosted.new_email()
    page.goto(hosted.invitation_link(ann, bob))
    expect_step(page, CREATE)
    hosted.site.register(bob, organization_name="Squatters")
    post(page, "Create account", {"First name": "Bob", "Choose a password": NEW_PASSWORD})
    expect_step(page, SIGN_IN)

    post(page, "Sign in and join", {"Password": NEW_PASSWORD})
    expect_alert(page, "not the account's password")
    post(page, "Email me a link")
    expect(page.get_by_role("status")).to_contain_text("A link is on its way")
    reset = {"token": hosted.site.link_token("reset-password", bob), "password": NEW_PASSWORD}
    assert outcome(hosted.site.client().post("/auth/reset-password", reset)) == 200

    post(page, "Sign in and join", {"Password": NEW_PASSWORD})
    expect_step(page, ACCOUNT)
    assert outcome(hosted.site.login(bob, NEW_PASSWORD).switch(ann.organization_id)) == 200


def test_an_invitation_from_the_operator_names_no_inviter(hosted, page):
    link = hosted.invitation_link(hosted.admin(), hosted.new_email())
    hosted.site.sql("UPDATE invitations SET inviter_id = NULL")
    page.goto(link)
    expect(page.get_by_role("term")).to_have_text(["Organization", "Your email", "Your role"])


def test_a_disabled_account_is_told_so(hosted, page):
    bob = hosted.member(hosted.admin())
    page.goto(hosted.invitation_link(hosted.admin(), bob))
    expect_step(page, SIGN_IN)
    hosted.site.run("users", "disable", bob)
    post(page, "Sign in and join", {"Password": PASSWORD})
    expect_alert(page, "disabled")


def test_an_email_address_that_was_freed_meanwhile_starts_afresh(hosted, page):
    bob = hosted.admin().email
    page.goto(hosted.invitation_link(hosted.admin(), bob))
    expect_step(page, SIGN_IN)
    hosted.site.sql("UPDATE users SET email = 'moved@example.com' WHERE email = :email", email=bob)
    post(page, "Sign in and join", {"Password": PASSWORD})
    expect_step(page, CREATE)


@pytest.mark.parametrize(
    "sign_in", [open_signed_in, sign_in_by_api], ids=["browser cookie", "refresh cookie"]
)
def test_it_says_whose_session_it_will_replace(hosted, page, sign_in):
    ann = hosted.admin()
    sign_in(hosted, page, ann.email)
    page.goto(hosted.invitation_link(ann, hosted.new_email()))
    expect(page.get_by_role("status")).to_contain_text(f"You are signed in as {ann.email}.")


def test_it_gives_no_warning_to_the_invited_accounts_own_browser(hosted, page):
    bob = hosted.admin().email
    sign_in_by_api(hosted, page, bob)
    with page.expect_response("**/refresh/holder") as asked:
        page.goto(hosted.invitation_link(hosted.admin(), bob))
    assert asked.value.json()["data"] == {"email": bob}
    page.evaluate("new Promise(requestAnimationFrame)")
    expect(page.get_by_text("You are signed in as")).to_be_hidden()
