"""The sign-in and sign-up forms in a browser: the keyboard, the offer of single sign-on, and no script."""

import pytest
from playwright.sync_api import expect

from tests.pages.steps import (
    ACCOUNT,
    NEW_PASSWORD,
    button,
    expect_alert,
    expect_step,
    field,
    post,
    sign_in,
)
from tests.support.browser import watched_page
from tests.support.clients import PASSWORD

SSO = "Continue with single sign-on"
FOCUSED = """() => {
    const { ariaLabel, labels, innerText } = document.activeElement;
    return ariaLabel ?? labels?.[0]?.innerText ?? innerText.trim();
}"""


def test_the_tab_key_goes_from_the_email_address_straight_to_the_password(hosted, page):
    page.goto(hosted.page_url("sign-in"))
    expect(field(page, "Email address")).to_be_focused()
    order = []
    for _ in range(6):
        page.keyboard.press("Tab")
        order.append(page.evaluate(FOCUSED))
    assert order == ["Password", "Show password", "Forgot password?", "Sign in", "Use a passkey", "Sign up"]


def test_enter_signs_in_with_the_password_even_if_single_sign_on_is_offered(hosted, page):
    page.goto(hosted.page_url("sign-in", email=hosted.sso_admin().email))
    expect(button(page, SSO)).to_be_visible()
    expect(field(page, "Password")).to_be_focused()
    page.keyboard.insert_text(PASSWORD)
    page.keyboard.press("Enter")
    expect_step(page, ACCOUNT)


@pytest.mark.parametrize(
    ("mistakes", "focused"),
    [
        pytest.param({"First name": "", "Password": ""}, "First name", id="first and last"),
        pytest.param({"Email address": "ann", "Organization": ""}, "Email address", id="in the middle"),
        pytest.param({"Password": "password1"}, "Password", id="last"),
    ],
)
def test_the_first_bad_field_takes_the_focus_and_the_input_is_kept(hosted, page, mistakes, focused):
    good = {"First name": "Ann", "Email address": hosted.new_email(), "Organization": "Acme"}
    entries = {**good, "Password": NEW_PASSWORD, **mistakes}
    page.goto(hosted.page_url("sign-up"))
    post(page, "Create account", entries)
    expect(field(page, focused)).to_be_focused()
    expect(field(page, focused)).to_have_attribute("aria-invalid", "true")
    assert {label: field(page, label).input_value() for label in entries} == {**entries, "Password": ""}


@pytest.mark.parametrize("link", ["Forgot password?", "Sign up"])
def test_the_email_address_is_typed_once(hosted, page, link):
    page.goto(hosted.page_url("sign-in"))
    field(page, "Email address").press_sequentially("a+b@example.com")
    with page.expect_event("load"):
        page.get_by_role("link", name=link).click()
    expect(field(page, "Email address")).to_have_value("a+b@example.com")


@pytest.mark.parametrize("other", ["ann@example.org", ""], ids=["another domain", "erased"])
def test_the_offer_of_single_sign_on_follows_the_email_address(hosted, page, other):
    page.goto(hosted.page_url("sign-in"))
    expect(button(page, SSO)).to_be_hidden()
    field(page, "Email address").press_sequentially(hosted.sso_admin().email)
    expect(button(page, SSO)).to_be_visible()
    field(page, "Email address").fill(other)
    expect(button(page, SSO)).to_be_hidden()


@pytest.mark.parametrize("has_script", [True, False], ids=["with script", "without script"])
def test_single_sign_on_goes_by_the_providers_origin_to_the_destination(hosted, browser, has_script):
    destination = f"{hosted.app_url}/a?b=c"
    with watched_page(browser, java_script_enabled=has_script) as page:
        page.goto(hosted.page_url("sign-in", return_to=destination))
        # Without script, the offer comes when the form is posted with no password.
        sign_in(page, hosted.sso_admin().email, "")
        button(page, SSO).click()
        page.get_by_role("link", name="Approve").click()
        expect(page).to_have_url(destination)


def test_back_from_the_provider_shows_the_form_again(hosted, page):
    start = hosted.page_url("sign-in", email=hosted.sso_admin().email)
    page.goto(start)
    button(page, SSO).click()
    expect_step(page, "Provider")
    page.go_back()
    expect(page).to_have_url(start)
    button(page, SSO).click()
    expect_step(page, "Provider")


def test_a_password_and_a_code_sign_in_without_script(hosted, browser):
    ann = hosted.admin_with_app()
    with watched_page(browser, java_script_enabled=False) as page:
        page.goto(hosted.page_url("sign-in", return_to=hosted.app_url))
        expect(page.get_by_role("button")).to_have_text(["Sign in"])
        sign_in(page, ann.email, "not the password")
        expect_alert(page, "password")
        sign_in(page, ann.email)
        post(page, "Confirm code", {"Code": ann.totp.code()})
        expect_step(page, "Application")
