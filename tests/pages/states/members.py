"""The states of an organization's settings, members and invitations."""

from tests.pages.states.registry import add_error, add_url, state
from tests.pages.steps import open_signed_in, post
from tests.support.clients import data
from tests.support.steps import invite

LONG_EMAIL = "a.very.long.address.that.has.nowhere.to.break@a-long-subdomain.example.com"


def open_as(hosted, page, admin, path="", email=None):
    open_signed_in(hosted, page, email or admin.email)
    page.goto(hosted.page_url(f"manage/{admin.organization_id}/{path}".removesuffix("/")))


def add_member(hosted, admin):
    """Return the id of a new member of the admin's organization."""
    [member] = data(admin.get("/auth/organization/members", params={"q": hosted.member(admin)}))
    return member["id"]


@state("manage_settings", "Set up your own second factor")
def organization_settings(hosted, page):
    open_as(hosted, page, hosted.admin())


@state("manage_settings", "Only an admin can change these")
def organization_settings_of_a_member(hosted, page):
    admin = hosted.admin()
    open_as(hosted, page, admin, email=hosted.member(admin))


@state("manage_leave", "You lose access")
def leave_managed_organization(hosted, page):
    admin = hosted.admin()
    open_as(hosted, page, admin, "leave", hosted.member(admin))


@state("manage_delete", "Type the organization's name exactly")
def delete_organization_with_wrong_name(hosted, page):
    open_as(hosted, page, hosted.admin(), "delete")
    page.get_by_role("textbox").fill("Another")
    post(page, "Delete organization")


add_url("organization_deleted", "done", "has been deleted", "pages/done", outcome="organization_deleted")


@state("manage_members", "Deactivated")
def members(hosted, page):
    admin = hosted.admin(first_name="Wolfeschlegelsteinhausenbergerdorff" * 2, last_name="דנה כהן")
    data(admin.put(f"/auth/organization/members/{add_member(hosted, admin)}", {"active": False}))
    open_as(hosted, page, admin, "members")


@state("manage_members", "Nobody matches")
def members_with_no_match(hosted, page):
    open_as(hosted, page, hosted.admin(), "members?q=zed")


@state("manage_member", "Roles follow the groups")
def member(hosted, page):
    admin = hosted.admin()
    open_as(hosted, page, admin, f"members/{add_member(hosted, admin)}")
    hosted.site.run("orgs", "verify-domain", admin.organization_id, admin.email.partition("@")[2])
    data(admin.put("/auth/organization/sso", hosted.provider.connection))
    data(admin.put("/auth/organization", {"role_map": [{"group": "IT", "role": "admin"}]}))
    page.reload()


@state("manage_member_confirm", "Remove Bob Ray?")
def member_removal(hosted, page):
    admin = hosted.admin()
    open_as(hosted, page, admin, f"members/{add_member(hosted, admin)}/remove")


@state("manage_invitations", "No pending invitations")
def invitations(hosted, page):
    open_as(hosted, page, hosted.admin(), "invitations")


add_error("invitations", "Enter at least one email address", "Send invitations")


@state("manage_invitations", "2 entries were not invited")
def invitations_with_result(hosted, page):
    invitations(hosted, page)
    post(page, "Send invitations", {"Email addresses": f"cy@example.com, {LONG_EMAIL}\ndi@example\nדנה כהן"})


@state("manage_invitation_revoke", "stops working")
def invitation_revocation(hosted, page):
    admin = hosted.admin()
    invite(hosted.site, admin, LONG_EMAIL)
    [invitation] = data(admin.get("/auth/organization/invitations"))
    open_as(hosted, page, admin, f"invitations/{invitation['id']}/revoke")


@state("gone", "That is not in the list")
def back_after_revoking(hosted, page):
    invitation_revocation(hosted, page)
    post(page, "Revoke")
    page.go_back()
