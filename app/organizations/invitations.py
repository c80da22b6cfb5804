"""Sending, listing and revoking invitations. Accepting one signs in, so it is in `signin/invitation.py`."""

from datetime import datetime

from sqlalchemy import delete, select

from app import audit
from app.accounts.email_spellings import resolve_email
from app.accounts.one_time_tokens import LIFETIMES, Purpose, issue_link, read_one_time_token
from app.accounts.users import find_user
from app.core import clock
from app.core.actor import Actor
from app.core.db import db, transaction
from app.core.db.paging import Page, Paging, paginate
from app.core.errors import Code, Refusal
from app.mail.outbox import queue_mail
from app.models import Invitation, Membership, Organization, User
from app.organizations.permissions import Permission, lock_with_permission
from app.sessions.locks import lock_own_account
from app.throttle import (
    INVITATIONS,
    INVITATIONS_TO_ONE_EMAIL,
    INVITATIONS_TO_ONE_EMAIL_FROM_ONE_IP,
    INVITATIONS_WHILE_UNVERIFIED,
)

_NO_SUCH_INVITATION = "There is no such invitation in this organization."


def list_invitations(organization_id: int, paging: Paging) -> Page:
    pending = select(Invitation).filter_by(organization_id=organization_id)
    return paginate(pending.where(Invitation.expires_at > clock.now()).order_by(Invitation.id.desc()), paging)


def require_invitation(organization_id: int, invitation_id: int) -> Invitation:
    """Return one of the organization's invitations, or raise a 404."""
    wanted = select(Invitation).filter_by(id=invitation_id, organization_id=organization_id)
    invitation = db.session.scalar(wanted)
    if invitation is None:
        raise Refusal(Code.NOT_FOUND, _NO_SUCH_INVITATION)
    return invitation


def invite(actor: Actor, organization_id: int, email: str, role: str) -> Invitation:
    """Mail an invitation from an admin, within the limits on what one account may send."""
    with transaction():
        organization = lock_with_permission(actor, organization_id, Permission.MANAGE_INVITATIONS)
        inviter = lock_own_account(actor)
        email = resolve_invitee(organization_id, email)
        invitee = find_user(email)
        if invitee and db.session.get(Membership, (organization_id, invitee.id)):
            raise Refusal(Code.ALREADY_MEMBER)
        daily_throttle = INVITATIONS if inviter.email_verified else INVITATIONS_WHILE_UNVERIFIED
        daily_throttle.count(actor.ip, actor.throttle_key)
        # `send_invitation` counts for the organization. Count for the inviter too, who could otherwise
        # create more organizations in order to go on mail bombing one email address.
        INVITATIONS_TO_ONE_EMAIL.count(actor.ip, f"user {inviter.id} {email}")
        return send_invitation(actor, organization, inviter, email, role)


def resolve_invitee(organization_id: int, email: str) -> str:
    """Return the spelling under which to invite an email address.

    This is `resolve_email`, except that the given spelling is also kept if a pending invitation has exactly
    it.
    """
    resolved = resolve_email(email)
    exact_match = select(Invitation.id).filter_by(organization_id=organization_id, email=email)
    if resolved != email and db.session.scalar(exact_match.where(Invitation.expires_at > clock.now())):
        return email
    return resolved


def send_invitation(
    actor: Actor, organization: Organization, inviter: User | None, email: str, role: str
) -> Invitation:
    """Create or renew the invitation to an email address, and mail a link. Earlier links stay valid.

    `inviter` is None if SSO's `auto_provision` is sending it. The caller must hold the organization's row
    lock.
    """
    INVITATIONS_TO_ONE_EMAIL.count(actor.ip, f"{organization.id} {email}")
    INVITATIONS_TO_ONE_EMAIL_FROM_ONE_IP.count(actor.ip, email)
    key = {"organization_id": organization.id, "email": email}
    invitation = db.session.scalar(select(Invitation).filter_by(**key)) or Invitation(**key)
    invitation.role, invitation.inviter = role, inviter
    invitation.expires_at = clock.now() + LIFETIMES[Purpose.ACCEPT_INVITATION]
    db.session.add(invitation)
    db.session.flush()
    link = issue_link(Purpose.ACCEPT_INVITATION, None, invitation_id=invitation.id)
    queue_mail(
        email,
        "invitation",
        invitation_id=invitation.id,
        organization=organization.name,
        inviter=inviter,
        role=role,
        link=link,
    )
    audit.record(
        audit.Action.INVITATION_SENT, actor, target_email=email, organization_id=organization.id, role=role
    )
    return invitation


def revoke_invitation(actor: Actor, organization_id: int, invitation_id: int) -> None:
    with transaction():
        lock_with_permission(actor, organization_id, Permission.MANAGE_INVITATIONS)
        revoked = delete(Invitation).filter_by(id=invitation_id, organization_id=organization_id)
        email = db.session.scalar(revoked.returning(Invitation.email))
        if email is None:
            raise Refusal(Code.NOT_FOUND, _NO_SUCH_INVITATION)
        audit.record(
            audit.Action.INVITATION_REVOKED, actor, target_email=email, organization_id=organization_id
        )


def read_invitation(token: str) -> Invitation:
    """Return the invitation that a link's token is for. Once it is deleted, all its links are invalid."""
    invitation_id = read_one_time_token(token, Purpose.ACCEPT_INVITATION).details["invitation_id"]
    invitation = db.session.get(Invitation, invitation_id)
    if invitation is None:
        raise Refusal(Code.INVALID_TOKEN)
    return invitation


def sent_by_admin_at(invitation: Invitation | None) -> datetime | None:
    """Return when the invitation was last sent, or None if there is none or no admin sent it."""
    if invitation is None or invitation.inviter_id is None:
        return None
    return invitation.expires_at - LIFETIMES[Purpose.ACCEPT_INVITATION]


def delete_provider_invitations(organization_id: int, domain: str | None = None) -> None:
    """Delete the invitations that SSO's `auto_provision` sent: all, or those to one email domain."""
    mailed = delete(Invitation).filter_by(organization_id=organization_id, inviter_id=None)
    if domain is not None:
        mailed = mailed.where(Invitation.email.endswith(f"@{domain}", autoescape=True))
    db.session.execute(mailed)


def delete_invitations_from(inviter_id: int, organization_id: int | None = None) -> None:
    """Delete the invitations that a user sent, in one organization or in all."""
    sent = delete(Invitation).filter_by(inviter_id=inviter_id)
    db.session.execute(sent if organization_id is None else sent.filter_by(organization_id=organization_id))


def delete_invitations_to(email: str, organization_id: int | None = None) -> None:
    """Delete the invitations to an email address, in one organization or in all."""
    received = delete(Invitation).filter_by(email=email)
    db.session.execute(
        received if organization_id is None else received.filter_by(organization_id=organization_id)
    )
