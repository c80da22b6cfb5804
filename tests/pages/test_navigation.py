"""A tab ends at its destination: across origins, and after Back, Reload, a double click or another tab."""

import pytest
from playwright.sync_api import expect

from tests.pages.steps import (
    ACCOUNT,
    NEW_PASSWORD,
    button,
    expect_alert,
    expect_step,
    field,
    fill,
    open_signed_in,
    post,
    posts_of,
    sign_in,
)
from tests.support.browser import watched_page
from tests.support.clients import PASSWORD

SIGN_IN = "Sign in to Doorward"
SECOND_FACTOR = "Confirm that it is you"


@pytest.fixture
def destination(hosted):
    return f"{hosted.app_url}/reports?year=2026&q=a%26b"


@pytest.fixture
def start(hosted, destination):
    return hosted.page_url("sign-in", return_to=destination)


def test_a_form_leads_to_a_destination_on_another_listed_origin(hosted, page, start, destination):
    page.goto(start)
    sign_in(page, hosted.admin().email)
    expect(page).to_have_url(destination)


def test_a_destination_may_redirect_on_to_a_third_origin(hosted, browser):
    with watched_page(browser, expected_fault="form-action") as page:
        page.goto(hosted.page_url("sign-in", return_to=f"{hosted.app_url}/onward"))
        sign_in(page, hosted.admin().email)
        expect(page).to_have_url(f"{hosted.unlisted_url}/landing")


def test_a_fragment_survives_the_guard_and_a_second_factor(hosted, page):
    ann, url = hosted.admin_with_app(), f"{hosted.app_url}/forward#/orders/7?tab=a%20b"
    page.goto(url)
    page.wait_for_url(lambda address: "#" not in address)
    sign_in(page, ann.email)
    post(page, "Confirm code", {"Code": ann.totp.code()})
    expect_step(page, "Application")
    expect(page).to_have_url(url)


def test_a_double_click_posts_once(hosted, page):
    page.goto(hosted.page_url("sign-up"))
    posts = posts_of(page)
    entries = {"First name": "Ann", "Email address": hosted.new_email(), "Organization": "Acme"}
    fill(page, {**entries, "Password": NEW_PASSWORD})
    # A 204 leaves the page in place, as a slow reply does. The browser merges clicks that come any sooner.
    page.route("**/sign-up", lambda route: route.fulfill(status=204))
    with page.expect_response("**/sign-up"):
        button(page, "Create account").click()
    expect(button(page, "Create account")).to_be_disabled()
    button(page, "Create account").click(force=True)
    field(page, "Password").press("Enter")
    page.goto(hosted.app_url)
    assert len(posts) == 1


def test_a_form_whose_post_was_stopped_works_again(hosted, page, start, destination):
    page.clock.install()
    page.goto(start)
    page.route("**/sign-in?*", lambda route: route.fulfill(status=204), times=1)
    fill(page, {"Email address": hosted.admin().email, "Password": PASSWORD})
    with page.expect_response("**/sign-in?*"):
        button(page, "Sign in").click()
    page.clock.fast_forward("00:11")
    post(page, "Sign in")
    expect(page).to_have_url(destination)


def test_a_reload_after_an_error_posts_nothing_and_keeps_the_email_address(hosted, page, start, destination):
    page.goto(start)
    sign_in(page, hosted.admin().email, "not the password")
    posts = posts_of(page)
    page.reload()
    assert posts == []
    post(page, "Sign in", {"Password": PASSWORD})
    expect(page).to_have_url(destination)


def test_back_and_forward_among_errors_post_nothing(hosted, page, start, destination):
    email = hosted.admin().email
    page.goto(start)
    sign_in(page, email, "not the password")
    page.get_by_role("link", name="Sign up").click()
    post(page, "Create account")
    posts = posts_of(page)
    page.goto(hosted.app_url)
    page.go_back()
    expect_step(page, "Create your account")
    while page.get_by_role("heading").inner_text() != SIGN_IN:
        assert page.go_back()
    assert posts == []
    sign_in(page, email)
    expect(page).to_have_url(destination)


def test_a_reload_after_a_wrong_code_stays_at_that_step(hosted, page, start, destination):
    ann = hosted.admin_with_app()
    page.goto(start)
    sign_in(page, ann.email)
    post(page, "Confirm code", {"Code": "12345"})
    expect_alert(page, "The code is wrong")
    posts = posts_of(page)
    page.reload()
    assert posts == []
    post(page, "Confirm code", {"Code": ann.totp.code()})
    expect(page).to_have_url(destination)


@pytest.mark.parametrize("has_erred", [False, True], ids=["at the first try", "after an error"])
def test_back_after_signing_in_leads_to_the_destination(hosted, page, start, destination, has_erred):
    email = hosted.admin().email
    page.goto(start)
    if has_erred:
        sign_in(page, email, "not the password")
    sign_in(page, email)
    posts = posts_of(page)
    page.go_back()
    expect(page).to_have_url(destination)
    page.reload()
    expect_step(page, "Application")
    assert posts == []


def test_a_reload_of_an_error_page_posts_nothing(hosted, page, start, destination):
    page.goto(start)
    field(page, "Password").evaluate("(input) => (input.value = 'x'.repeat(2_000_000))")
    post(page, "Sign in")
    expect_step(page, "That did not work")
    posts = posts_of(page)
    page.reload()
    assert posts == []
    sign_in(page, hosted.admin().email)
    expect(page).to_have_url(destination)


def test_back_after_signing_out_does_not_show_the_account(hosted, page):
    open_signed_in(hosted, page, hosted.admin().email)
    post(page, "Sign out")
    page.go_back()
    expect_step(page, SIGN_IN)


@pytest.mark.parametrize("is_reloaded", [True, False], ids=["reloaded", "posted"])
def test_a_tab_overtaken_by_another_ends_at_its_own_destination(
    hosted, page, start, destination, is_reloaded
):
    email, other_tab = hosted.admin().email, page.context.new_page()
    page.goto(start)
    open_signed_in(hosted, other_tab, email)
    expect_step(other_tab, ACCOUNT)
    if is_reloaded:
        page.reload()
    else:
        sign_in(page, email)
    expect(page).to_have_url(destination)
    other_tab.reload()
    expect_step(other_tab, ACCOUNT)


def test_a_tab_overtaken_at_the_second_factor_ends_at_its_own_destination(hosted, page, start, destination):
    ann, other_tab = hosted.admin_with_app(), page.context.new_page()
    page.goto(start)
    sign_in(page, ann.email)
    expect_step(page, SECOND_FACTOR)
    open_signed_in(hosted, other_tab, ann.email)
    post(other_tab, "Confirm code", {"Code": ann.totp.code()})
    expect_step(other_tab, ACCOUNT)
    post(page, "Confirm code", {"Code": "123456"})
    expect(page).to_have_url(destination)
