"""The API reference page, in a browser."""

import io

from PIL import Image
from playwright.sync_api import expect

from tests.support.clients import data


def try_out(page, path, **parameters):
    operation = page.locator(".opblock-get", has=page.locator(f'[data-path="{path}"]'))
    operation.locator(".opblock-summary-control").click()
    operation.locator(".try-out__btn").click()
    for name, value in parameters.items():
        operation.get_by_placeholder(name).fill(value)
    operation.locator(".execute").click()
    return operation


def test_routes_can_be_tried_with_a_token_behind_a_proxy(hosted, page):
    ann, origin = hosted.admin(), hosted.url
    photo = io.BytesIO()
    Image.new("RGB", (64, 64), "teal").save(photo, "PNG")
    avatar_url = data(ann.post("/auth/avatar", files={"avatar": photo.getvalue()}))["avatar_url"]

    page.goto(f"{origin}/stripped/api/auth/docs/")
    expect(page.locator(".opblock-tag").first).to_have_attribute("data-tag", "Sign-in")
    page.locator(".auth-wrapper .authorize").click()
    page.locator(".modal-ux form", has_text="token (http").locator("input").fill(ann.token)
    page.keyboard.press("Enter")
    page.keyboard.press("Escape")

    profile = try_out(page, "/auth/me")
    expect(profile.locator(".request-url pre")).to_have_text(f"{origin}/stripped/api/auth/me")
    expect(profile.locator(".live-responses-table")).to_contain_text(ann.email)

    avatar = try_out(page, "/auth/avatars/{key}", key=avatar_url.rpartition("/")[2])
    expect(avatar.locator(".live-responses-table img")).not_to_have_js_property("naturalWidth", 0)
    expect(page.locator(".errors-wrapper")).to_have_count(0)
