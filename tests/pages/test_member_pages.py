"""An admin's tasks about people, in a browser."""

from playwright.sync_api import expect

from tests.pages.states.members import open_as
from tests.pages.steps import expect_step, field, post, posts_of


def test_an_admin_pastes_a_list_mends_a_typo_and_reloads(hosted, page):
    open_as(hosted, page, hosted.admin(), "invitations")
    post(page, "Send invitations", {"Email addresses": "Dee, Cy <cy@example.com>;\ndi@example"})
    expect(field(page, "Email addresses")).to_have_value("di@example")
    post(page, "Send invitations", {"Email addresses": "di@example.com"})
    posts = posts_of(page)
    page.reload()
    expect(page.get_by_role("heading", name="Pending (2)")).to_be_visible()
    assert posts == []


def test_an_admin_finds_a_member_promotes_and_removes_them(hosted, page):
    admin = hosted.admin()
    hosted.member(admin)
    open_as(hosted, page, admin, "members")
    page.get_by_role("searchbox").fill("ray")
    post(page, "Search")
    page.get_by_role("link", name="Bob Ray").click()
    page.get_by_role("combobox", name="Role").select_option("Admin")
    post(page, "Save role")
    expect(page.get_by_role("combobox", name="Role")).to_have_value("admin")
    page.get_by_role("link", name="Remove").click()
    post(page, "Remove member")
    expect_step(page, "Members")
    expect(page.get_by_role("status")).to_have_text("The member has been removed.")
