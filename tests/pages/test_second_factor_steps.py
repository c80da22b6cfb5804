"""Enrolling an authenticator app and answering with a code, in a browser."""

import pytest
from playwright.sync_api import expect

from tests.pages.states import signing_in
from tests.pages.steps import (
    ACCOUNT,
    PHONE,
    assert_fits_the_phone,
    confirm_app,
    expect_alert,
    expect_step,
    field,
    post,
    submit,
)
from tests.support.browser import watched_page
from tests.support.clients import PASSWORD

ENROL = "Set up a second factor"
STORED = "JSON.stringify([history.state, { ...localStorage }, { ...sessionStorage }, location.hash])"


def join_as_newcomer(hosted, page, email):
    page.goto(hosted.invitation_link(hosted.strict_admin(), email))
    post(page, "Create account", {"First name": "Bob", "Choose a password": PASSWORD})
    expect_step(page, ENROL)


def test_a_newcomer_enrols_an_app_and_later_answers_with_a_recovery_code(hosted, browser):
    bob = hosted.new_email()
    with watched_page(browser, **PHONE) as page:
        join_as_newcomer(hosted, page, bob)
        picture = page.get_by_role("img", name="QR code")
        assert picture.evaluate("(image) => image.decode().then(() => image.width)") > 150
        assert_fits_the_phone(page)
        assert page.evaluate(STORED) == '[null,{},{},""]'

        confirm_app(page)
        expect_step(page, "Save your recovery codes")
        codes = page.locator("pre").inner_text().split()
        assert_fits_the_phone(page)
        post(page, "I have saved them")
        expect_step(page, ACCOUNT)
        page.go_back()
        expect_step(page, ACCOUNT)

        post(page, "Sign out")
        page.goto(hosted.invitation_link(hosted.admin(), bob))
        post(page, "Sign in and join", {"Password": PASSWORD})
        expect(field(page, "Code")).to_be_focused()
        expect(page.get_by_role("button")).to_have_text(["Confirm code"])
        post(page, "Confirm code", {"Code": "12345"})
        expect_alert(page, "The code is wrong")
        post(page, "Confirm code", {"Code": codes[0]})
        expect_step(page, ACCOUNT)


def test_a_wrong_code_and_a_reload_keep_the_key_that_was_scanned(hosted, page):
    signing_in.enrol(hosted, page)
    key = page.locator("pre").inner_text()
    post(page, "Confirm app", {"Code": "12345"})
    expect(field(page, "Code")).to_be_focused()
    page.reload()
    expect(page.locator("pre")).to_have_text(key)
    confirm_app(page)
    expect_step(page, "Save your recovery codes")


def test_typing_replaces_a_code_that_was_refused(hosted, page):
    signing_in.second_factor(hosted, page)
    post(page, "Confirm code", {"Code": "12345"})
    expect(field(page, "Code")).to_be_focused()
    page.keyboard.type("67")
    expect(field(page, "Code")).to_have_value("67")


def test_a_member_who_was_signed_in_already_gives_the_password_to_enrol(hosted, page):
    signing_in.enrol_with_password(hosted, page)
    post(page, "Use an authenticator app", {"Password": PASSWORD})
    post(page, "Confirm app", {"Code": "12345"})
    key = page.locator("pre").inner_text()
    post(page, "Get a new QR code", {"Password": PASSWORD})
    expect(page.locator("pre")).not_to_have_text(key)
    confirm_app(page)
    expect_step(page, "Save your recovery codes")


@pytest.mark.parametrize(
    ("pages_enabled", "heading"),
    [
        pytest.param(True, "Sign in to Doorward", id="pages on"),
        pytest.param(False, "You are not signed in yet", id="pages off"),
    ],
)
def test_an_expired_step_ends_by_saying_how_to_sign_in(hosted, page, wait, pages_enabled, heading):
    hosted.configure(PAGES_ENABLED=pages_enabled)
    join_as_newcomer(hosted, page, hosted.new_email())
    wait(minutes=31)
    post(page, "Confirm app", {"Code": "123456"})
    expect_step(page, heading)
    expect(page.get_by_text("That took too long")).to_be_visible()


def test_the_button_copies_the_recovery_codes(hosted, browser):
    with watched_page(browser, permissions=["clipboard-read", "clipboard-write"]) as page:
        signing_in.recovery_codes(hosted, page)
        submit(page, "Copy the codes")
        expect(page.get_by_role("status")).to_contain_text("Copied")
        codes = page.evaluate("navigator.clipboard.readText()").splitlines()
        assert len(codes) == 10
        assert codes == page.locator("pre").inner_text().split()


def test_with_no_clipboard_the_button_selects_the_recovery_codes(hosted, page):
    signing_in.recovery_codes(hosted, page)
    page.evaluate("delete Navigator.prototype.clipboard")
    submit(page, "Copy the codes")
    expect(page.get_by_role("status")).to_contain_text("selected")
    assert page.evaluate("String(getSelection())").split() == page.locator("pre").inner_text().split()
