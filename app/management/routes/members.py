"""Routes for an organization's members and invitations."""

from typing import Any

from app import models
from app.api_keys.scoped_keys import keys_made_by
from app.auth.contract import body, query, refuses
from app.auth.guards import actor
from app.auth.replies import data_reply, flat_reply, message_reply, page_reply
from app.auth.schemas.api_keys import MemberRemovalReply
from app.auth.schemas.base import PageQuery
from app.auth.schemas.invitations import Invitation, NewInvitation
from app.auth.schemas.organizations import Member
from app.core.db.paging import Page, Paging
from app.core.errors import Code
from app.management.blueprint import management
from app.management.schemas import AdminMemberSearch, MembershipChanges
from app.organizations import invitations, members
from app.organizations.creation import create_or_change_membership
from app.sessions.locks import require_organization

ORGANIZATION = "/organizations/<id:organization_id>"


@management.get(f"{ORGANIZATION}/members")
@query(AdminMemberSearch)
@page_reply(Member)
def admin_list_members(organization_id: int, paging: Paging, q: str | None = None) -> Page:
    """List an organization's members.

    The list is ordered by user id.
    """
    return members.list_members(require_organization(organization_id).id, paging, q)


@management.put(f"{ORGANIZATION}/members/<id:user_id>")
@body(MembershipChanges)
@data_reply(Member)
@refuses(Code.EMAIL_NOT_VERIFIED, status=409)
def admin_put_member(organization_id: int, user_id: int, **changes: Any) -> object:
    """Add or update a member.

    This can leave the organization with no admin. Anyone can register an email address that is not theirs, so
    adding an unverified account needs `allow_unverified`.
    """
    return create_or_change_membership(actor(), organization_id, user_id, **changes)


@management.delete(f"{ORGANIZATION}/members/<id:user_id>")
@flat_reply(MemberRemovalReply)
def admin_remove_member(organization_id: int, user_id: int) -> object:
    """Remove a member.

    This can leave the organization with no admin.
    """
    members.remove_member(actor(), organization_id, user_id)
    return {"api_keys": keys_made_by(organization_id, user_id)}


@management.get(f"{ORGANIZATION}/invitations")
@query(PageQuery)
@page_reply(Invitation)
def admin_list_invitations(organization_id: int, paging: Paging) -> Page:
    """List an organization's pending invitations.

    The list is newest first.
    """
    return invitations.list_invitations(require_organization(organization_id).id, paging)


@management.post(f"{ORGANIZATION}/invitations")
@body(NewInvitation)
@data_reply(Invitation, 201)
@refuses(Code.ALREADY_MEMBER, Code.RATE_LIMITED)
def admin_invite(organization_id: int, email: str, role: str) -> models.Invitation:
    """Invite someone by email.

    The invitation lasts seven days. Inviting the same email address again resends it.
    """
    return invitations.invite(actor(), organization_id, email, role)


@management.delete(f"{ORGANIZATION}/invitations/<id:invitation_id>")
@message_reply("The invitation has been revoked.")
def admin_revoke_invitation(organization_id: int, invitation_id: int) -> None:
    """Revoke an invitation."""
    invitations.revoke_invitation(actor(), organization_id, invitation_id)
