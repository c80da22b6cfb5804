"""The page that verifies an email address, in a browser."""

from playwright.sync_api import expect

from tests.pages.steps import expect_alert, expect_step, field, link_at, submit
from tests.support.clients import PASSWORD, outcome

DONE = "Your email address is confirmed"


def test_an_email_address_is_verified_and_then_changed(site, ann, page, origin):
    def confirm(ending):
        submit(page, "Confirm address", {"Password": PASSWORD})
        expect_step(page, ending)

    def open_change_link(email):
        assert outcome(ann.put("/auth/email", {"email": email, "current_password": PASSWORD})) == 200
        page.goto(link_at(origin, site, "verify-email", email))

    link = link_at(origin, site, "verify-email")
    page.goto(link)
    expect(field(page, "Password")).to_be_focused()
    expect(page.get_by_role("complementary")).to_contain_text("forgot password")
    submit(page, "Confirm address", {"Password": "not the password"})
    expect_alert(page, "not the account's password")
    assert not site.login().user["email_verified"]
    confirm(DONE)
    assert site.login().user["email_verified"]

    page.goto(link)
    confirm("This link no longer works")

    open_change_link("bob@example.com")
    site.register("bob@example.com")
    confirm("Another account has this address")

    open_change_link("ann@example.org")
    confirm(DONE)
    assert site.login("ann@example.org").id == ann.id
