"""The states of the account's pages."""

from tests.pages.states.registry import add_error, state
from tests.pages.steps import open_signed_in


@state("account", "not confirmed yet")
def account(hosted, page):
    open_signed_in(hosted, page, hosted.admin().email)


@state("account", "Your password has been changed")
def account_with_notice(hosted, page):
    email = hosted.admin(verified=True).email
    hosted.add_organization(email)
    open_signed_in(hosted, page, email)
    page.goto(hosted.page_url("account", notice="password_changed"))


@state("change_password", "Change your password")
def change_password(hosted, page):
    account(hosted, page)
    page.goto(hosted.page_url("account/password"))


add_error("change_password", "Enter a new password", "Save password")
