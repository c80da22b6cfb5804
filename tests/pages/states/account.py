"""The states of the account's pages."""

from tests.pages.states.registry import add_error, state
from tests.pages.steps import open_signed_in, post, sign_in


def follow(page, name):
    page.get_by_role("link", name=name).first.click()


@state("account", "not confirmed yet")
def account(hosted, page):
    open_signed_in(hosted, page, hosted.admin().email)


@state("account", "larger than 2 MB")
def account_with_large_picture(hosted, page):
    account(hosted, page)
    page.goto(hosted.page_url("account", notice="picture_too_large"))


@state("account", "its single sign-on cannot change it")
def account_read_only(hosted, page):
    email = hosted.sso_admin().email
    hosted.add_organization(email)
    page.goto(hosted.page_url("sign-in", email=email))
    post(page, "Continue with single sign-on")
    follow(page, "Approve")


@state("change_password", "Change your password")
def change_password(hosted, page):
    account(hosted, page)
    page.goto(hosted.page_url("account/password"))


add_error("change_password", "Enter a new password", "Save password")


@state("account_email", "Change your email address")
def account_email(hosted, page):
    account(hosted, page)
    follow(page, "Change email address")


@state("account_sessions", "This device")
def account_sessions(hosted, page):
    account(hosted, page)
    follow(page, "Sessions")


@state("account_end_sessions", "End this session?")
def account_end_session(hosted, page):
    account_sessions(hosted, page)
    follow(page, "End session")


@state("account_organizations", "Find an organization")
def account_organizations(hosted, page):
    email = hosted.admin().email
    open_signed_in(hosted, page, email)
    hosted.add_organization(email, "Globex" * 16)
    hosted.add_organization(email)
    page.goto(hosted.page_url("account/organizations", per_page=2))


@state("account_leave", "This is your only organization")
def account_leave(hosted, page):
    open_signed_in(hosted, page, hosted.member(hosted.admin()))
    page.goto(hosted.page_url("account/organizations"))
    follow(page, "Leave")


@state("account_data", "Download your data")
def account_data(hosted, page):
    account(hosted, page)
    follow(page, "Your data")


@state("account_delete", "These organizations are deleted too")
def account_delete(hosted, page):
    account_data(hosted, page)
    follow(page, "Delete my account")


@state("locked_out", "Deactivated")
def account_locked_out(hosted, page):
    email = hosted.member(hosted.admin())
    hosted.site.sql(
        "UPDATE memberships SET active = false WHERE user_id = (SELECT id FROM users WHERE email = :email)",
        email=email,
    )
    page.goto(hosted.page_url("sign-in/account"))
    sign_in(page, email)
