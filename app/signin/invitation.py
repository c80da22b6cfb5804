"""Previewing and accepting an invitation, which signs in a new account or an existing one."""

from app import audit
from app.accounts.passwords.policy import hash_new_password
from app.accounts.users import add_user, find_user
from app.core.actor import Actor
from app.core.db import db, transaction
from app.core.errors import Code, Refusal
from app.models import Invitation, Organization, User
from app.organizations.creation import add_membership
from app.organizations.deactivations import was_deactivated
from app.organizations.invitations import consume_invitation, read_invitation, sent_by_admin_at
from app.sessions.issuing import SignIn
from app.sessions.locks import lock_organization
from app.signin.completion import complete_sign_in
from app.signin.ownership import OwnershipCheck


def preview_invitation(token: str) -> dict[str, object]:
    invitation = read_invitation(token)
    return {
        "email": invitation.email,
        "role": invitation.role,
        "expires_at": invitation.expires_at,
        "inviter": invitation.inviter,
        "organization": db.session.get(Organization, invitation.organization_id),
        "account_exists": find_user(invitation.email) is not None,
    }


def accept_invitation(
    actor: Actor,
    token: str,
    password: str | None = None,
    first_name: str | None = None,
    last_name: str | None = None,
) -> SignIn:
    """Join the organization that sent the invitation, and sign in to it.

    If the invited email address has an account, the actor must give its password or be signed in to it. If
    it has none, one is created from the names and the password.
    """
    invitation = read_invitation(token)
    if account := find_user(invitation.email):
        check = OwnershipCheck(actor, account, password)
        with transaction():
            invitation = _lock_and_reread(invitation, token)
            return _join_and_sign_in(actor, check.confirm(), invitation, by_bearer_token=password is None)

    if first_name is None or last_name is None or not password:
        given = {"first_name": first_name, "last_name": last_name, "password": password or None}
        missing = {name: "A new account needs this." for name, value in given.items() if value is None}
        raise Refusal(Code.VALIDATION_FAILED, errors=missing)
    password_hash = hash_new_password(password, email=invitation.email)
    with transaction():
        invitation = _lock_and_reread(invitation, token)
        user = add_user(
            invitation.email, first_name, last_name, password_hash=password_hash, email_verified=True
        )
        return _join_and_sign_in(actor, user, invitation, by_bearer_token=False)


def _lock_and_reread(invitation: Invitation, token: str) -> Invitation:
    """Lock the organization and read the invitation again, in case a parallel request used or revoked it."""
    lock_organization(invitation.organization_id)
    return read_invitation(token)


def _join_and_sign_in(actor: Actor, user: User, invitation: Invitation, *, by_bearer_token: bool) -> SignIn:
    # Race condition: the account's email address may have changed before its row was locked.
    if user.email != invitation.email:
        raise Refusal(Code.INVALID_TOKEN)
    organization_id, invited_at = invitation.organization_id, sent_by_admin_at(invitation)
    if was_deactivated(organization_id, user_id=user.id, email=user.email, after=invited_at):
        raise Refusal(Code.FORBIDDEN, "This organization has deactivated you. Ask for a new invitation.")
    user.email_verified = True
    new_member = actor.as_anonymous()._replace(user_id=user.id, organization_id=organization_id)
    audit.record(audit.Action.INVITATION_ACCEPTED, new_member, target_id=user.id)
    consume_invitation(invitation, user)
    add_membership(new_member, organization_id, user, invitation.role)
    return complete_sign_in(actor, user, "invitation", organization_id, by_bearer_token=by_bearer_token)
