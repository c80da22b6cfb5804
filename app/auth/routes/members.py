"""Routes for listing, changing and removing an organization's members."""

from typing import Any

from app.api_keys.scoped_keys import keys_made_by
from app.auth.blueprint import auth
from app.auth.contract import body, query, refuses, requires, sensitive
from app.auth.guards import actor, organization_id
from app.auth.replies import data_reply, flat_reply, message_reply, page_reply
from app.auth.schemas.api_keys import MemberRemovalReply
from app.auth.schemas.organizations import Member, MemberChanges, MemberSearch
from app.core.db.paging import Page, Paging
from app.core.errors import Code
from app.organizations import members
from app.organizations.permissions import Permission


@auth.get("/organization/members")
@requires(Permission.READ_MEMBERS)
@query(MemberSearch)
@page_reply(Member)
def list_members(paging: Paging, q: str | None = None) -> Page:
    """List the members.

    The list is ordered by user id.
    """
    return members.list_members(organization_id(), paging, q)


@auth.put("/organization/members/<id:user_id>")
@sensitive
@requires(Permission.MANAGE_MEMBERS)
@body(MemberChanges)
@data_reply(Member)
@refuses(Code.LAST_ADMIN)
def change_member(user_id: int, **changes: Any) -> object:
    """Update a member.

    Change their role, or deactivate or reactivate them. The change applies from their next request.
    """
    return members.change_member(actor(), organization_id(), user_id, **changes)


@auth.delete("/organization/members/<id:user_id>")
@sensitive
@requires(Permission.LEAVE)
@flat_reply(MemberRemovalReply)
@refuses(Code.LAST_ADMIN)
def remove_member(user_id: int) -> object:
    """Remove a member.

    An admin can remove other members. Any member can remove themselves.
    """
    members.remove_member(actor(), organization_id(), user_id)
    return {"api_keys": keys_made_by(organization_id(), user_id)}


@auth.delete("/organization/members/<id:user_id>/sessions")
@sensitive
@requires(Permission.MANAGE_MEMBERS)
@message_reply("The member has been signed out of this organization.")
def sign_member_out(user_id: int) -> None:
    """Sign a member out of the organization.

    Their current sessions and personal keys stop working here. Their other organizations are not affected.
    """
    members.sign_member_out(actor(), organization_id(), user_id)
