"""The page that verifies an email address, in a browser."""

from playwright.sync_api import expect

from tests.pages.steps import expect_alert, expect_step, field, open_signed_in, post
from tests.support.clients import PASSWORD, outcome

DONE = "Your email address is confirmed"


def confirm(page, password=PASSWORD):
    post(page, "Confirm address", {"Password": password})


def change_link(hosted, client, email):
    assert outcome(client.put("/auth/email", {"email": email, "current_password": PASSWORD})) == 200
    return hosted.site.link("verify-email", email)


def test_the_link_takes_the_password_and_works_once(hosted, page):
    email = hosted.admin().email
    link = hosted.site.link("verify-email", email)
    page.goto(link)
    expect(field(page, "Password")).to_be_focused()
    confirm(page, "not the password")
    expect_alert(page, "not the account's password")
    assert not hosted.site.login(email).user["email_verified"]
    confirm(page)
    expect_step(page, DONE)
    assert hosted.site.login(email).user["email_verified"]

    page.goto(link)
    expect_step(page, "This link no longer works")


def test_the_accounts_own_browser_needs_no_password(hosted, page):
    email = hosted.admin().email
    open_signed_in(hosted, page, email)
    page.goto(hosted.site.link("verify-email", email))
    post(page, "Confirm address")
    expect_step(page, DONE)


def test_an_email_address_is_changed(hosted, page):
    ann, email = hosted.admin(verified=True), hosted.new_email()
    page.goto(change_link(hosted, ann, email))
    confirm(page)
    expect_step(page, DONE)
    assert hosted.site.login(email).id == ann.id


def test_an_email_address_that_was_taken_meanwhile_is_refused(hosted, page):
    email = hosted.new_email()
    page.goto(change_link(hosted, hosted.admin(verified=True), email))
    # The link's page posts its token by itself, and the address must still be free when that arrives.
    expect(field(page, "Password")).to_be_visible()
    hosted.site.register(email)
    confirm(page)
    expect_step(page, "Another account has this address")
