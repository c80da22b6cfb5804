"""An admin's tasks about people, in a browser."""

import pytest
from playwright.sync_api import expect

from tests.pages.sso_steps import at_hosted_provider, follow
from tests.pages.steps import field, open_signed_in, post, posts_of, submit
from tests.support.clients import PASSWORD, data, outcome
from tests.support.steps import invite, make_stale


@pytest.fixture
def ann(hosted):
    return hosted.admin()


@pytest.fixture
def bob(hosted, ann):
    return hosted.site.login(hosted.member(ann))


def open_section(hosted, page, admin, section):
    open_signed_in(hosted, page, admin.email)
    follow(page, "Manage organization")
    follow(page, section)


def open_member(hosted, page, admin, name="Bob Ray"):
    open_section(hosted, page, admin, "Members")
    follow(page, name)


def members(admin):
    return {each["id"]: each for each in data(admin.get("/auth/organization/members"))}


def pending(admin):
    return {each["email"] for each in data(admin.get("/auth/organization/invitations"))}


def test_an_admin_pastes_a_list_mends_a_typo_and_reloads(hosted, page, ann):
    open_section(hosted, page, ann, "Invitations")
    post(page, "Send invitations", {"Email addresses": "Dee, Cy <cy@example.com>;\ndi@example"})
    expect(field(page, "Email addresses")).to_have_value("di@example")
    post(page, "Send invitations", {"Email addresses": "di@example.com"})
    posts = posts_of(page)
    page.reload()
    expect(page.get_by_role("heading", name="Pending (2)")).to_be_visible()
    assert posts == []
    assert pending(ann) == {"cy@example.com", "di@example.com"}


def test_an_invitation_is_resent(hosted, page, ann):
    invite(hosted.site, ann, email := hosted.new_email())
    open_section(hosted, page, ann, "Invitations")
    post(page, f"Resend to {email}")
    assert len(hosted.site.mails(email)) == 2


def test_an_invitation_is_revoked(hosted, page, ann):
    invite(hosted.site, ann, "cy@example.com")
    invite(hosted.site, ann, "di@example.com")
    open_section(hosted, page, ann, "Invitations")
    follow(page, "Revoke for cy@example.com")
    post(page, "Revoke invitation")
    assert pending(ann) == {"di@example.com"}


@pytest.mark.usefixtures("bob")
def test_a_search_lists_only_the_members_who_match(hosted, page, ann):
    open_section(hosted, page, ann, "Members")
    page.get_by_role("searchbox").fill("ray")
    post(page, "Search")
    expect(page.locator(".people").get_by_role("link")).to_have_text(["Bob Ray"])


def test_a_member_is_promoted(hosted, page, ann, bob):
    open_member(hosted, page, ann)
    page.get_by_role("combobox", name="Role").select_option("Admin")
    post(page, "Save role")
    assert members(ann)[bob.id]["role"] == "admin"
    expect(page.get_by_role("combobox", name="Role")).to_have_value("admin")


def test_a_member_is_deactivated(hosted, page, ann, bob):
    open_member(hosted, page, ann)
    follow(page, "Deactivate")
    post(page, "Deactivate member")
    assert members(ann)[bob.id]["active"] is False


def test_a_member_is_reactivated(hosted, page, ann, bob):
    data(ann.put(f"/auth/organization/members/{bob.id}", {"active": False}))
    open_member(hosted, page, ann)
    post(page, "Reactivate")
    assert members(ann)[bob.id]["active"] is True


def test_a_member_is_signed_out(hosted, page, ann, bob):
    open_member(hosted, page, ann)
    follow(page, "Sign out member")
    post(page, "Sign out member")
    assert outcome(bob.me()) == (401, "session_revoked")


def test_a_member_is_removed(hosted, page, ann, bob):
    open_member(hosted, page, ann)
    follow(page, "Remove")
    post(page, "Remove member")
    assert bob.id not in members(ann)
    expect(page.get_by_role("status")).to_have_text("The member has been removed.")


@pytest.mark.parametrize(
    ("action", "is_exempt"), [("Make exempt", True), ("End exemption", False)], ids=["granted", "ended"]
)
def test_an_exemption_from_single_sign_on_is_changed(hosted, page, action, is_exempt):
    ann = hosted.sso_admin()
    bob = hosted.site.login(hosted.member(ann))
    data(ann.put(f"/auth/organization/members/{bob.id}", {"sso_exempt": not is_exempt}))
    open_member(hosted, page, ann)
    post(page, action)
    assert members(ann)[bob.id]["sso_exempt"] is is_exempt


def test_a_member_is_unlinked_from_the_provider(hosted, page):
    ann = hosted.sso_admin()
    hosted.provider.email = email = ann.email.replace("ann@", "bob@")
    bob = hosted.site.member(ann.organization_id, email)
    page.goto(hosted.page_url("sign-in", email=email))
    submit(page, "Continue with single sign-on")
    at_hosted_provider(page)
    post(page, "Sign out")
    open_member(hosted, page, ann)
    follow(page, "Unlink")
    post(page, "Unlink member")
    assert members(ann)[bob.id]["sso_linked"] is False


def test_back_after_a_resumed_form_does_not_say_that_nothing_has_changed(hosted, page, ann, bob):
    open_member(hosted, page, ann)
    make_stale(hosted.site, ann.email)
    page.select_option("#role", "admin")
    post(page, "Save role")
    post(page, "Continue", {"Password": PASSWORD})
    expect(page.locator("#resumed")).to_be_visible()
    post(page, "Save role")
    page.go_back()
    expect(page.get_by_role("button", name="Save role")).to_be_visible()
    expect(page.locator("#resumed")).to_have_count(0)
