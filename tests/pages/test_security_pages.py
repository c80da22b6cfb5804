"""The security pages and re-authentication, in Chromium with a virtual authenticator."""

import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.pages.sso_steps import follow
from tests.pages.states import reauthentication, security
from tests.pages.steps import Device, button, expect_alert, expect_step, field, open_signed_in, post, submit
from tests.support.authenticator import enrol_passkey
from tests.support.clients import PASSWORD
from tests.support.steps import make_stale

CREATE = "Create passkey"
TYPED = {"Name": "Work laptop", "Password": PASSWORD}
SAVE_CODES = "Save your recovery codes"
# Browsers count localhost as secure, and the tests reach no other host name.
INSECURE = "Object.defineProperty(window, 'isSecureContext', { value: false })"
CONFIRM = "Confirm that it is you"


@pytest.fixture
def device(page):
    return Device(page)


@pytest.fixture
def ann(hosted, page, device):
    """An admin with no factor, on the page for adding a passkey."""
    admin = hosted.admin(verified=True)
    open_signed_in(hosted, page, admin.email)
    page.goto(hosted.page_url("account/security"))
    follow(page, "Add a passkey")
    return admin


def test_a_passkey_is_added_reauthenticates_and_is_removed(hosted, page, ann):
    expect(field(page, "Name")).to_be_focused()
    expect(page.get_by_text("needs JavaScript")).to_be_hidden()
    post(page, CREATE, TYPED)
    post(page, "I have saved them")
    expect(page.get_by_text("Not used yet")).to_be_visible()
    make_stale(hosted.site, ann.email)
    page.get_by_role("link", name="Remove Work laptop").click()
    expect_step(page, CONFIRM)
    post(page, "Use a passkey")
    post(page, "Remove passkey", {"Password": PASSWORD})
    expect(page.get_by_role("status")).to_contain_text("The passkey has been removed")


def test_errors_stand_beside_their_fields_until_they_are_mended(page, ann):
    submit(page, CREATE, {**TYPED, "Password": "not the password"})
    expect(field(page, "Password")).to_have_accessible_description(re.compile("This is not your password"))
    expect(field(page, "Password")).to_be_focused()
    submit(page, CREATE, {**TYPED, "Name": "a" * 500})
    expect(field(page, "Name")).to_have_attribute("aria-invalid", "true")
    expect(page.get_by_text("This is not your password")).to_have_count(0)
    post(page, CREATE, TYPED)
    expect_step(page, SAVE_CODES)


def test_a_refusal_at_the_device_is_explained(hosted, page, device, ann):
    device.set_verified(False)
    submit(page, CREATE, TYPED)
    expect_alert(page, "No passkey was made")
    device.set_verified(True)
    post(page, CREATE)
    page.goto(hosted.page_url("account/security/passkeys/new"))
    submit(page, CREATE, TYPED)
    expect_alert(page, "already has a passkey")


def test_a_session_that_went_stale_on_the_form_comes_back_with_the_name(hosted, page, ann):
    button(page, CREATE).wait_for()
    make_stale(hosted.site, ann.email)
    post(page, CREATE, TYPED)
    expect_step(page, CONFIRM)
    post(page, "Continue", {"Password": PASSWORD})
    expect(field(page, "Name")).to_have_value("Work laptop")
    post(page, CREATE, {"Password": PASSWORD})
    expect_step(page, SAVE_CODES)


@pytest.mark.parametrize(
    ("settings", "script", "reason"),
    [
        pytest.param({"WEBAUTHN_RP_ID": "id.example"}, "", "Open this page at", id="another host"),
        pytest.param({"WEBAUTHN_ORIGINS": "http://localhost:1"}, "", "PUBLIC_URL", id="another port"),
        pytest.param({}, INSECURE, "only over HTTPS", id="plain HTTP"),
        pytest.param({}, "delete window.PublicKeyCredential", "cannot make passkeys", id="an old browser"),
    ],
)
def test_the_page_says_why_no_passkey_can_work(hosted, page, ann, settings, script, reason):
    button(page, CREATE).wait_for()
    hosted.configure(**settings)
    page.add_init_script(script)
    page.reload()
    expect(page.locator("[data-obstacle]:visible")).to_contain_text(reason)
    expect(button(page, CREATE)).to_be_hidden()


def test_an_app_is_added_and_its_codes_are_copied_and_downloaded(hosted, page):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    security.security_new_codes(hosted, page)
    page.reload()
    codes = page.locator("pre").inner_text()
    submit(page, "Copy the codes")
    expect(page.get_by_text("Copied.")).to_be_visible()
    assert page.evaluate("navigator.clipboard.readText()") == codes
    with page.expect_download() as download:
        page.get_by_role("link", name="Download").click()
    assert codes in Path(download.value.path()).read_text()
    post(page, "I have saved them")
    page.go_back()
    expect_step(page, "Security")


def test_a_passkey_returns_to_the_form_with_its_input(hosted, page, device, ann):
    page.goto(hosted.page_url("account/email"))
    device.hold(enrol_passkey(hosted.site, ann))
    page.locator("[name=email]").fill("new@example.org")
    page.locator("[name=email]").press("Enter")
    expect_step(page, CONFIRM)
    post(page, "Use a passkey")
    expect(page.locator("[name=email]")).to_have_value("new@example.org")


def test_the_provider_can_be_tried_again_and_returns_to_the_form_with_its_input(hosted, page):
    def approve_as(email):
        hosted.provider.email = email
        submit(page, "Continue with single sign-on")
        page.get_by_role("link", name="Approve").click()

    admin = reauthentication.open_by_sso(hosted, page)
    page.goto(hosted.page_url(f"manage/{admin.organization_id}/domains"))
    make_stale(hosted.site, admin.email)
    page.locator("input[name=domain]:visible").fill("new.example")
    page.locator("input[name=domain]:visible").press("Enter")
    approve_as(hosted.new_email())
    page.get_by_role("link", name="Try again").click()
    approve_as(admin.email)
    expect(page.locator("input[name=domain]:visible")).to_have_value("new.example")
