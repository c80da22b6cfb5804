"""What was typed into one form outlasts sending another on the same page."""

import pytest
from playwright.sync_api import expect

from tests.pages.steps import field, fill, open_signed_in, post, sign_in
from tests.support.clients import data
from tests.support.steps import invite, small_picture


@pytest.fixture
def ann(hosted, page):
    """An admin, on her account page."""
    ann = hosted.admin()
    open_signed_in(hosted, page, ann.email)
    return ann


def upload_picture(page):
    picture = {"name": "me.png", "mimeType": "image/png", "buffer": small_picture()}
    page.locator("#avatar").set_input_files(picture)
    post(page, "Upload picture")


def test_an_unsaved_profile_outlasts_an_upload(page, ann):
    fill(page, {"Job title": "Harbour master"})
    page.get_by_label("Time zone").select_option("Europe/Oslo")
    upload_picture(page)
    expect(field(page, "Job title")).to_have_value("Harbour master")
    expect(page.get_by_label("Time zone")).to_have_value("Europe/Oslo")
    assert (data(ann.me())["avatar_type"], data(ann.me())["title"]) == ("upload", None)


def test_a_refused_profile_outlasts_an_upload(page, ann):
    post(page, "Save profile", {"Job title": "Harbour master", "Phone number": "12"})
    upload_picture(page)
    expect(field(page, "Job title")).to_have_value("Harbour master")


def test_a_pasted_list_outlasts_resending_an_invitation(hosted, page, ann):
    invite(hosted.site, ann, "cy@example.com")
    page.goto(hosted.page_url(f"manage/{ann.organization_id}/invitations"))
    post(page, "Resend", {"Email addresses": "di@example.com\nel@example.com"})
    expect(field(page, "Email addresses")).to_have_value("di@example.com\nel@example.com")


def test_the_text_does_not_come_back_on_a_later_visit(hosted, page, ann):
    fill(page, {"Job title": "Harbour master"})
    upload_picture(page)
    page.goto(hosted.page_url("account"))
    expect(field(page, "Job title")).to_have_value("")


def test_signing_out_keeps_nothing(page, ann):
    post(page, "Sign out", {"Job title": "Harbour master"})
    assert page.evaluate("sessionStorage.length") == 0


def test_the_text_is_not_shown_to_whoever_signs_in_next(hosted, page, ann):
    fill(page, {"Job title": "Harbour master"})
    page.context.clear_cookies()
    upload_picture(page)
    sign_in(page, hosted.admin().email)
    expect(field(page, "Job title")).to_have_value("")
