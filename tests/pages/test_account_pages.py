"""The account's pages in a browser: what takes a file chooser, a download or a script."""

import io
import json
import os

import pytest
from PIL import ExifTags, Image
from playwright.sync_api import expect

from app.accounts.avatars.storage import AVATAR_MAX_BYTES
from tests.pages.steps import button, expect_alert, expect_step, open_signed_in, post, posts_of
from tests.support.browser import watched_page
from tests.support.clients import PASSWORD, data
from tests.support.steps import small_picture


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


def test_a_time_zone_is_picked_by_typing_a_city(hosted, page, ann):
    open_signed_in(hosted, page, ann.email)
    page.get_by_label("Time zone").press_sequentially("Toky")
    post(page, "Save profile")
    assert data(ann.me())["timezone"] == "Asia/Tokyo"


def test_someone_downloads_their_data_and_deletes_their_account(hosted, page, ann):
    open_signed_in(hosted, page, ann.email)
    page.get_by_role("link", name="Your data").click()
    with page.expect_download() as download:
        button(page, "Download my data").click()
    assert json.loads(download.value.path().read_text())["data"]["user"]["email"] == ann.email
    page.get_by_role("link", name="Delete my account").click()
    post(page, "Delete my account", {"Current password": PASSWORD})
    expect_step(page, "Your account has been deleted")
    assert page.context.cookies() == []
