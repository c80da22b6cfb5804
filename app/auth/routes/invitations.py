"""Routes for inviting people to an organization, and for accepting an invitation."""

from app import models
from app.auth.blueprint import auth
from app.auth.contract import body, public, query, reads_token, refuses, requires, sensitive
from app.auth.guards import actor, actor_unless_password, organization_id
from app.auth.replies import data_reply, message_reply, page_reply, sign_in_reply
from app.auth.routes.signin import declares_sign_in_errors
from app.auth.schemas.base import PageQuery
from app.auth.schemas.invitations import (
    Acceptance,
    Invitation,
    InvitationPreview,
    InvitationToken,
    NewInvitation,
)
from app.core.db.paging import Page, Paging
from app.core.errors import Code
from app.organizations import invitations
from app.organizations.permissions import Permission
from app.sessions.issuing import SignIn
from app.signin import invitation


@auth.get("/organization/invitations")
@requires(Permission.MANAGE_INVITATIONS)
@query(PageQuery)
@page_reply(Invitation)
def list_invitations(paging: Paging) -> Page:
    """List pending invitations.

    The list is newest first.
    """
    return invitations.list_invitations(organization_id(), paging)


@auth.post("/organization/invitations")
@sensitive
@requires(Permission.MANAGE_INVITATIONS)
@body(NewInvitation)
@data_reply(Invitation, 201)
@refuses(Code.ALREADY_MEMBER, Code.RATE_LIMITED)
def invite(email: str, role: str) -> models.Invitation:
    """Invite someone by email.

    The invitation lasts seven days. Inviting the same email address again resends it.
    """
    return invitations.invite(actor(), organization_id(), email, role)


@auth.delete("/organization/invitations/<id:invitation_id>")
@requires(Permission.MANAGE_INVITATIONS)
@message_reply("The invitation has been revoked.")
def revoke_invitation(invitation_id: int) -> None:
    """Revoke an invitation."""
    invitations.revoke_invitation(actor(), organization_id(), invitation_id)


@auth.post("/invitations/preview")
@public
@body(InvitationToken)
@data_reply(InvitationPreview)
@refuses(Code.INVALID_TOKEN)
def preview_invitation(token: str) -> dict[str, object]:
    """Preview an invitation.

    The reply has the organization, the role and the inviter. The link can still be used afterwards.
    """
    return invitation.preview_invitation(token)


@auth.post("/invitations/accept")
@public
@reads_token
@body(Acceptance)
@sign_in_reply()
@declares_sign_in_errors
@refuses(Code.INVALID_TOKEN, Code.INVALID_CREDENTIALS, Code.FORBIDDEN, Code.NOT_FOUND)
@refuses(Code.ALREADY_MEMBER, Code.EMAIL_TAKEN, Code.TOO_MANY_ORGANIZATIONS, Code.RATE_LIMITED)
def accept_invitation(**fields: str) -> SignIn:
    """Accept an invitation and sign in.

    For a new account, send names and a password. For an existing one, send its password or bearer token.
    """
    return invitation.accept_invitation(actor_unless_password(fields.get("password")), **fields)
