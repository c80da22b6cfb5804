"""Passkeys on the pages, with Chromium's virtual authenticator."""

import pytest
from playwright.sync_api import expect

from tests.pages.states import signing_in
from tests.pages.steps import (
    ACCOUNT,
    Device,
    button,
    expect_alert,
    expect_step,
    field,
    post,
    sign_in,
    submit,
)
from tests.support.authenticator import enrol_passkey
from tests.support.browser import watched_page
from tests.support.clients import PASSWORD, data, outcome
from tests.support.programs import eventually

# This notes each request for a passkey, and passes it on to the browser.
NOTE_REQUESTS = """
window.requests = [];
const get = navigator.credentials?.get.bind(navigator.credentials);
if (get) navigator.credentials.get = (options) => (requests.push(options), get(options));
"""
NO_AUTOFILL = """
if (window.PublicKeyCredential) PublicKeyCredential.isConditionalMediationAvailable = async () => false;
"""


@pytest.fixture
def device(page):
    page.add_init_script(NOTE_REQUESTS)
    return Device(page)


@pytest.fixture
def ann(hosted, device):
    """An admin whose passkey is on the device."""
    admin = hosted.admin(verified=True)
    admin.passkey = enrol_passkey(hosted.site, admin)
    device.hold(admin.passkey)
    return admin


def wait_for_autofill(page, count=1):
    """Wait until autofill has been asked for so many times, and the last request is pending."""
    autofills = "requests.filter((each) => each.mediation === 'conditional')"
    eventually(lambda: page.evaluate(f"{autofills}.length") == count)
    assert not page.evaluate(f"{autofills}.at(-1).signal.aborted")


def test_autofill_signs_in_and_leads_to_the_destination(hosted, page, ann):
    page.goto(hosted.page_url("sign-in", return_to=f"{hosted.app_url}/a?b=c"))
    expect(page).to_have_url(f"{hosted.app_url}/a?b=c")
    page.goto(hosted.page_url("account"))
    expect(page.get_by_role("main").get_by_text(ann.email)).to_be_visible()


def test_the_button_signs_in_while_autofill_is_pending(hosted, page, device, ann):
    device.set_answering(False)
    page.goto(hosted.page_url("sign-in"))
    wait_for_autofill(page)
    # Only the button's request may be answered, so the device wakes once that is on its way.
    page.route("**/passkey/options", lambda route: (device.set_answering(True), route.continue_()))
    with page.expect_request("**/passkey/options"):
        button(page, "Use a passkey").dblclick()
    expect_step(page, ACCOUNT)


def test_a_password_signs_in_while_autofill_is_pending(hosted, page, device):
    device.set_answering(False)
    page.goto(hosted.page_url("sign-in"))
    wait_for_autofill(page)
    sign_in(page, hosted.admin().email)
    expect_step(page, ACCOUNT)


def test_autofill_is_renewed_before_its_challenge_expires_and_no_sooner(hosted, page, device):
    device.set_answering(False)
    page.clock.install()
    page.goto(hosted.page_url("sign-in"))
    wait_for_autofill(page)
    # A phone hides the page while its password manager is open, which must not cancel the choice.
    page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
    wait_for_autofill(page)
    page.clock.fast_forward("04:30")
    wait_for_autofill(page, 2)


def test_a_passkey_that_the_server_has_forgotten_is_refused_once(hosted, page, ann):
    [passkey] = data(ann.get("/auth/passkeys"))
    assert outcome(ann.delete(f"/auth/passkeys/{passkey['id']}", {"current_password": PASSWORD})) == 200
    page.goto(hosted.page_url("sign-in"))
    expect_alert(page, "passkey")
    sign_in(page, ann.email)
    expect_step(page, ACCOUNT)


def test_the_button_can_be_tried_again_after_the_network_fails(hosted, page, ann):
    page.add_init_script(NO_AUTOFILL)
    page.goto(hosted.page_url("sign-in"))
    page.route("**/passkey/options", lambda route: route.abort(), times=1)
    submit(page, "Use a passkey")
    expect_alert(page, "The server could not be reached")
    submit(page, "Use a passkey")
    expect_step(page, ACCOUNT)


def test_a_passkey_is_the_second_factor_and_can_be_tried_again(hosted, page, device, ann):
    page.add_init_script(NO_AUTOFILL)
    page.goto(hosted.page_url("sign-in", return_to=hosted.app_url))
    sign_in(page, ann.email)
    expect_step(page, "Confirm that it is you")
    expect(button(page, "Use a passkey")).to_be_focused()
    device.set_verified(False)
    submit(page, "Use a passkey")
    expect_alert(page, "No passkey was used")
    device.set_verified(True)
    submit(page, "Use a passkey")
    expect_step(page, "Application")


def test_the_button_of_an_expired_step_leads_back_to_sign_in(hosted, page, ann, wait):
    page.add_init_script(NO_AUTOFILL)
    page.goto(hosted.page_url("sign-in"))
    sign_in(page, ann.email)
    wait(minutes=6)
    submit(page, "Use a passkey")
    expect(page.get_by_role("status")).to_contain_text("That took too long")


def test_a_passkey_from_a_forced_enrolment_signs_in_later(hosted, page, device):
    signing_in.enrol(hosted, page)
    post(page, "Use a passkey")
    post(page, "I have saved them")
    expect_step(page, ACCOUNT)
    page.context.clear_cookies()
    page.goto(hosted.page_url("sign-in", return_to=hosted.app_url))
    expect_step(page, "Application")


def test_enrolling_a_passkey_from_an_earlier_session_takes_the_password(hosted, page, device):
    signing_in.enrol_with_password(hosted, page)
    submit(page, "Use a passkey", {"Password": "not the password"})
    expect_alert(page, "password")
    expect(field(page, "Password")).to_be_focused()
    submit(page, "Use a passkey", {"Password": PASSWORD})
    expect_step(page, "Save your recovery codes")


def test_no_passkey_is_offered_on_a_host_where_none_can_work(hosted, page):
    page.goto(hosted.page_url("sign-in"))
    expect(button(page, "Use a passkey")).to_be_visible()
    page.goto(hosted.page_url("sign-in").replace("localhost", "127.0.0.1"))
    expect(button(page, "Use a passkey")).to_be_hidden()


def test_without_script_the_second_factor_page_says_what_a_passkey_needs(hosted, browser):
    with watched_page(browser, java_script_enabled=False) as page:
        signing_in.second_factor_by_passkey(hosted, page)
        expect(page.get_by_text("with JavaScript on")).to_be_visible()
        expect(page.get_by_role("button")).to_have_text(["Confirm code"])
