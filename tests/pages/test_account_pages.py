"""The account's pages in a browser: the profile, password, sessions, organizations and data."""

import io
import json
import os
import time

import pytest
from PIL import ExifTags, Image
from playwright.sync_api import expect

from app.accounts.avatars.storage import AVATAR_MAX_BYTES
from tests.browser_session.steps import forwarded
from tests.forms.steps import set_member
from tests.pages.sso_steps import at_hosted_provider, follow, linked_members
from tests.pages.steps import (
    ACCOUNT,
    NEW_PASSWORD,
    button,
    expect_alert,
    expect_step,
    open_signed_in,
    post,
    posts_of,
    sign_in,
    submit,
)
from tests.support.browser import watched_page
from tests.support.clients import PASSWORD, data, outcome
from tests.support.steps import small_picture

FIREFOX = {"User-Agent": "Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:128.0) Gecko/20100101 Firefox/128.0"}
SIGNED_OUT = (401, "session_revoked")


@pytest.fixture
def ann(hosted):
    return hosted.admin()


def choose(page, content):
    page.wait_for_load_state()
    page.locator("#avatar").set_input_files({"name": "me.jpg", "mimeType": "image/jpeg", "buffer": content})


def large_sideways_photo():
    """Return a photo that is red on the left as stored, and so red at the top once it is turned upright."""
    photo = Image.frombytes("RGB", (1600, 1200), os.urandom(1600 * 1200 * 3))
    photo.paste("red", (0, 0, 500, 1200))
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 6
    photo.save(file := io.BytesIO(), "JPEG", quality=100, subsampling=0, exif=exif)
    assert file.tell() > AVATAR_MAX_BYTES
    return file.getvalue()


def test_a_picture_is_uploaded_and_removed_without_script(hosted, browser, ann):
    with watched_page(browser, java_script_enabled=False) as page:
        open_signed_in(hosted, page, ann.email)
        choose(page, b"a" * 2 * AVATAR_MAX_BYTES)
        post(page, "Upload picture")
        expect_alert(page, "larger than 2 MB")
        choose(page, small_picture())
        post(page, "Upload picture")
        assert data(ann.me())["avatar_type"] == "upload"
        post(page, "Remove picture")
        assert data(ann.me())["avatar_type"] == "initials"


def test_a_photo_over_the_limit_is_shrunk_and_stays_upright(hosted, page, ann):
    open_signed_in(hosted, page, ann.email)
    choose(page, large_sideways_photo())
    post(page, "Upload picture")
    avatar = Image.open(io.BytesIO(page.request.get(data(ann.me())["avatar_url"]).body()))
    assert avatar.getpixel((500, 10)) == pytest.approx((255, 0, 0), abs=8)


def test_a_large_file_that_cannot_be_shrunk_is_not_sent(hosted, page, ann):
    open_signed_in(hosted, page, ann.email)
    posts = posts_of(page)
    choose(page, b"a" * 2 * AVATAR_MAX_BYTES)
    button(page, "Upload picture").click()
    expect_alert(page, "larger than 2 MB")
    expect(page.locator("#avatar")).to_be_focused()
    assert posts == []


def type_without_a_pause(select, text):
    """Set each key's timestamp, since a list starts a new search if a busy machine pauses for a second."""
    select.focus()
    devtools, now = select.page.context.new_cdp_session(select.page), time.time()
    for index, letter in enumerate(text):
        key = {"type": "char", "text": letter, "timestamp": now + index / 10}
        devtools.send("Input.dispatchKeyEvent", key)


def test_a_time_zone_is_picked_by_typing_a_city(hosted, page, ann):
    open_signed_in(hosted, page, ann.email)
    type_without_a_pause(page.get_by_label("Time zone"), "Toky")
    post(page, "Save profile")
    assert data(ann.me())["timezone"] == "Asia/Tokyo"


def test_the_name_is_changed(hosted, page, ann):
    open_signed_in(hosted, page, ann.email)
    post(page, "Save profile", {"First name": "Zoë"})
    assert data(ann.me())["first_name"] == "Zoë"


def test_a_new_link_to_verify_the_email_address_is_sent(hosted, page, ann):
    first_link = hosted.site.link("verify-email", ann.email)
    open_signed_in(hosted, page, ann.email)
    post(page, "Email me a link")
    assert hosted.site.link("verify-email", ann.email) != first_link


def test_the_email_address_is_changed_by_the_mailed_link(hosted, page):
    ann, email = hosted.admin(verified=True), hosted.new_email()
    open_signed_in(hosted, page, ann.email)
    follow(page, "Change email address")
    post(page, "Send the link", {"New email address": email, "Current password": PASSWORD})
    page.goto(hosted.site.link("verify-email", email))
    post(page, "Confirm address")
    assert hosted.site.login(email).id == ann.id


def test_the_password_is_changed(hosted, page, ann):
    open_signed_in(hosted, page, ann.email)
    follow(page, "Security")
    follow(page, "Change password")
    post(page, "Save password", {"Current password": PASSWORD, "New password": NEW_PASSWORD})
    assert outcome(hosted.site.client().login(ann.email, NEW_PASSWORD)) == 200


def open_security_with_app(hosted, page):
    ann = hosted.admin_with_app()
    open_signed_in(hosted, page, ann.email)
    post(page, "Confirm code", {"Code": ann.totp.recovery_codes[0]})
    follow(page, "Security")
    return ann


def test_the_authenticator_app_is_removed(hosted, page):
    ann = open_security_with_app(hosted, page)
    follow(page, "Remove authenticator app")
    post(page, "Remove app", {"Password": PASSWORD})
    assert data(ann.get("/auth/mfa"))["totp"] is False


def test_the_recovery_codes_are_renewed(hosted, page):
    ann = open_security_with_app(hosted, page)
    assert data(ann.get("/auth/mfa"))["recovery_codes_left"] == 9
    follow(page, "Get new codes")
    post(page, "Get new codes", {"Password": PASSWORD})
    assert data(ann.get("/auth/mfa"))["recovery_codes_left"] == 10


@pytest.mark.parametrize(
    ("link", "action", "for_the_rest"),
    [
        pytest.param("End session on Firefox on Windows", "End session", 200, id="one"),
        pytest.param("End all other sessions", "End all other sessions", SIGNED_OUT, id="all others"),
    ],
)
def test_sessions_are_ended(hosted, page, ann, link, action, for_the_rest):
    firefox = hosted.site.login(ann.email, headers=FIREFOX)
    open_signed_in(hosted, page, ann.email)
    follow(page, "Sessions")
    follow(page, link)
    post(page, action)
    assert (outcome(firefox.me()), outcome(ann.me())) == (SIGNED_OUT, for_the_rest)
    expect(page.get_by_text("This device")).to_be_visible()


def organizations_of(client):
    return {each["name"]: each["id"] for each in data(client.me())["organizations"]}


def test_the_organization_is_switched(hosted, page, ann):
    open_signed_in(hosted, page, ann.email)
    hosted.add_organization(ann.email, "Globex")
    follow(page, "Organizations")
    post(page, "Switch to Globex")
    expect(page.get_by_role("status")).to_have_text("You have switched organization.")
    verdict = page.request.get(f"{hosted.url}/forward", headers=forwarded(f"{hosted.app_url}/"))
    assert verdict.headers["x-organization-id"] == str(organizations_of(ann)["Globex"])


def test_an_organization_is_created(hosted, page, ann):
    open_signed_in(hosted, page, ann.email)
    follow(page, "Organizations")
    post(page, "Create organization", {"Organization name": "Initech"})
    assert set(organizations_of(ann)) == {"Acme", "Initech"}


def test_an_organization_is_left(hosted, page, ann):
    open_signed_in(hosted, page, ann.email)
    hosted.add_organization(ann.email, "Globex")
    follow(page, "Organizations")
    follow(page, "Leave Globex")
    post(page, "Leave organization")
    assert set(organizations_of(ann)) == {"Acme"}


def test_the_account_is_linked_to_a_provider_that_has_not_verified_its_email_address(hosted, page):
    ann = hosted.sso_admin()
    data(ann.put("/auth/organization/sso", {"trust_email": True}))
    bob = hosted.site.member(ann.organization_id, ann.email.replace("ann@", "bob@"))
    hosted.provider.email, hosted.provider.email_verified = bob.user["email"], False
    page.goto(hosted.page_url("sign-in", email=bob.user["email"]))
    submit(page, "Continue with single sign-on")
    at_hosted_provider(page)
    follow(page, "Link with my password")
    sign_in(page, bob.user["email"])
    expect_step(page, "Link your account to Acme")
    assert linked_members(ann) == []
    submit(page, "Continue to single sign-on")
    at_hosted_provider(page)
    expect_step(page, ACCOUNT)
    assert linked_members(ann) == [bob.id]


def open_own_data(hosted, page, ann):
    open_signed_in(hosted, page, ann.email)
    follow(page, "Your data")


def enforce_single_sign_on(hosted, admin):
    hosted.site.run("orgs", "verify-domain", admin.organization_id, admin.email.partition("@")[2])
    data(admin.put("/auth/organization/sso", hosted.provider.connection))
    hosted.site.sql("UPDATE organizations SET sso_enforced = true WHERE id = :id", id=admin.organization_id)


def open_locked_out(hosted, page, ann):
    """Enforce single sign-on, and take the way past it that the sign-in page offers."""
    enforce_single_sign_on(hosted, ann)
    page.goto(hosted.page_url("sign-in", email=ann.email))
    follow(page, "Locked out? Get to your data")
    sign_in(page, ann.email)


by_either_way = pytest.mark.parametrize(
    "open_data", [open_own_data, open_locked_out], ids=["signed in", "locked out"]
)


@by_either_way
def test_the_data_is_downloaded(hosted, page, ann, open_data):
    open_data(hosted, page, ann)
    with page.expect_download() as download:
        button(page, "Download my data").click()
    assert json.loads(download.value.path().read_text())["data"]["user"]["email"] == ann.email


@by_either_way
def test_the_account_is_deleted_after_a_download(hosted, page, ann, open_data):
    open_data(hosted, page, ann)
    with page.expect_download():
        button(page, "Download my data").click()
    follow(page, "Delete my account")
    post(page, "Delete my account", {"Current password": PASSWORD})
    assert outcome(hosted.site.client().login(ann.email)) == (401, "invalid_credentials")
    expect_step(page, "Your account has been deleted")
    assert page.context.cookies() == []


@pytest.mark.parametrize(
    "lock_out",
    [
        pytest.param(lambda hosted, ann, _: enforce_single_sign_on(hosted, ann), id="SSO is enforced"),
        pytest.param(lambda _, ann, bob: set_member(ann, bob.id, active=False), id="deactivated"),
    ],
)
def test_a_member_who_is_locked_out_leaves(hosted, page, ann, lock_out):
    bob = hosted.site.login(hosted.member(ann))
    lock_out(hosted, ann, bob)
    page.goto(hosted.page_url("sign-in/account"))
    sign_in(page, bob.user["email"])
    expect_step(page, "Your organizations and data")
    follow(page, "Leave Acme")
    post(page, "Leave organization")
    expect(page.get_by_role("status")).to_have_text("You have left the organization.")
    members = "SELECT user_id FROM memberships WHERE organization_id = :id"
    assert hosted.site.sql(members, id=ann.organization_id) == [(ann.id,)]
