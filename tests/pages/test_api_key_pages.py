"""Making and revoking API keys, in a browser."""

import pytest
from playwright.sync_api import expect

from tests.pages.sso_steps import follow, value_to_copy
from tests.pages.steps import button, expect_step, open_signed_in, post, posts_of
from tests.support.backend import ORGANIZATION_KEYS, PERSONAL_KEYS, make_key, verify
from tests.support.clients import PASSWORD, data, outcome
from tests.support.steps import make_stale

EITHER_KIND = pytest.mark.parametrize(
    "api_path", [ORGANIZATION_KEYS, PERSONAL_KEYS], ids=["organization", "personal"]
)


@pytest.fixture
def ann(hosted):
    return hosted.admin(verified=True)


def open_keys(hosted, page, admin, api_path):
    open_signed_in(hosted, page, admin.email)
    if api_path == ORGANIZATION_KEYS:
        follow(page, "Manage organization")
    follow(page, "API keys")


def create_key(page):
    follow(page, "Create a key")
    page.get_by_label("contacts:write").check()
    page.get_by_label("Expiry date").fill("2999-01-31")
    post(page, "Create key", {"Name": "Nightly sync"})


@EITHER_KIND
def test_a_key_is_created_through_a_reauthentication_and_copied(hosted, page, ann, api_path):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    open_keys(hosted, page, ann, api_path)
    make_stale(hosted.site, ann.email)
    create_key(page)
    post(page, "Continue", {"Password": PASSWORD})
    post(page, "Create key")
    button(page, "Copy API key").click()
    expect(page.get_by_text("Copied.")).to_be_visible()
    assert (
        outcome(verify(hosted.site, page.evaluate("navigator.clipboard.readText()"), "contacts:write")) == 200
    )
    [key] = data(ann.get(api_path))
    assert (key["name"], key["expires_at"][:10]) == ("Nightly sync", "2999-01-31")


def go_on_and_back(page):
    follow(page, "I have saved it")
    page.go_back()


@pytest.mark.parametrize("come_back", [lambda page: page.reload(), go_on_and_back], ids=["reload", "back"])
def test_the_key_is_neither_shown_nor_made_again(hosted, page, ann, come_back):
    open_keys(hosted, page, ann, ORGANIZATION_KEYS)
    create_key(page)
    secret, posts = value_to_copy(page, "API key"), posts_of(page)
    come_back(page)
    expect(page.get_by_text("A key is shown only once")).to_be_visible()
    assert (secret in page.content(), posts) == (False, [])


@EITHER_KIND
def test_a_key_is_revoked(hosted, page, ann, api_path):
    key = make_key(ann, api_path)["key"]
    open_keys(hosted, page, ann, api_path)
    follow(page, "Revoke Nightly sync")
    post(page, "Revoke key")
    expect(page.get_by_text("No keys yet")).to_be_visible()
    assert verify(hosted.site, key).status_code == 401


def test_an_admin_revokes_a_key_of_the_member_whom_they_are_removing(hosted, page, ann):
    bob = hosted.site.member(ann.organization_id, hosted.new_email(), "admin")
    key = make_key(bob)["key"]
    open_signed_in(hosted, page, ann.email)
    page.goto(hosted.page_url(f"manage/{ann.organization_id}/members/{bob.id}/remove"))
    follow(page, "Revoke Nightly sync")
    post(page, "Revoke key")
    expect_step(page, "API keys")
    assert verify(hosted.site, key).status_code == 401
