"""Matching a provider's identity to a member of the organization, or adding a new member for it."""

from contextlib import suppress

from sqlalchemy import select

from app import audit
from app.accounts.users import add_user, find_user
from app.core import clock
from app.core.actor import Actor
from app.core.db import db
from app.core.errors import Code, InvalidValue
from app.core.validation.emails import name_from_email, normalise_provider_email
from app.core.validation.text import NAME_MAX_LENGTH, normalise_name, require_storable
from app.models import ADMIN, Invitation, Membership, Organization, SsoConnection, User
from app.organizations.creation import add_membership
from app.organizations.deactivations import lift_deactivation, was_deactivated
from app.organizations.invitations import resolve_invitee, send_invitation, sent_by_admin_at
from app.organizations.members import audit_member_event
from app.sessions.locks import lock_user
from app.sso.domains import domain_owner_id
from app.sso.provider import SUBJECT_MAX_LENGTH, Identity, SsoFailure
from app.throttle import SSO_PROVISIONS

_WAS_DEACTIVATED = "The person was deactivated. Invite them to let them back, or reactivate their membership."


def link_identity(
    actor: Actor, organization: Organization, connection: SsoConnection, identity: Identity
) -> User:
    """Return the active member that this identity belongs to, with their user row locked.

    A subject that is already linked decides. A new one is linked by its email address, which must be in one
    of the organization's verified domains. The caller must hold the organization's row lock.
    """
    subject = _valid_subject(identity)
    linked = select(Membership).filter_by(organization_id=organization.id, sso_subject=subject)
    if membership := db.session.scalar(linked):
        # If the subject is an email address, anyone who types that address into their profile at the provider
        # gets the member's subject. So it must be verified at every sign-in, not only the first.
        if "@" in subject:
            _require_verified_email(identity, target_id=membership.user_id)
        return _lock_active_user(membership)

    asserted_email = _email_in_verified_domain(identity, organization.id)
    identity, email = (
        identity._replace(email=asserted_email),
        resolve_invitee(organization.id, asserted_email),
    )
    unlocked = find_user(email)
    account = lock_user(unlocked.id if unlocked else None)
    if account and account.email != email:
        raise SsoFailure(Code.SSO_FAILED, "The account's address changed during the sign-in.")
    membership = db.session.get(Membership, (organization.id, account.id)) if account else None
    if membership:
        _require_exact_email_for_admin(membership.role, identity, email)
    else:
        membership = _provision_member(actor, organization, connection, identity, email, account)
    user = _lock_active_user(membership)
    if membership.sso_subject is not None:
        reason = (
            "The member is linked to another subject. Unlink them if their provider account was replaced."
        )
        raise SsoFailure(Code.SSO_IDENTITY_CONFLICT, reason, target_id=user.id)
    if was_deactivated(organization.id, subject=subject, after=membership.created_at):
        raise SsoFailure(Code.MEMBERSHIP_INACTIVE, _WAS_DEACTIVATED, target_email=email)
    membership.sso_subject = subject
    lift_deactivation(organization.id, user, subject)
    audit_member_event(audit.Action.SSO_LINKED, actor, membership)
    return user


def _valid_subject(identity: Identity) -> str:
    with suppress(InvalidValue):
        if identity.subject.strip():
            return require_storable(identity.subject, SUBJECT_MAX_LENGTH)
    raise SsoFailure(Code.SSO_FAILED, "The provider's subject is empty, too long or not text.")


def _email_in_verified_domain(identity: Identity, organization_id: int) -> str:
    try:
        email = normalise_provider_email(identity.email or "")
    except InvalidValue:
        raise SsoFailure(
            Code.SSO_FAILED, "The provider gave no valid email address. See attribute_map."
        ) from None
    domain = email.rpartition("@")[2]
    if domain_owner_id(domain) != organization_id:
        reason = f"The address is at {domain}, which this organization has not proven."
        raise SsoFailure(Code.SSO_DOMAIN_NOT_PROVEN, reason, target_email=email)
    _require_verified_email(identity, target_email=email)
    return email


def _require_verified_email(
    identity: Identity, *, target_id: int | None = None, target_email: str | None = None
) -> None:
    if not identity.may_be_verified:
        reason = f"The address is not verified: the provider's {identity.unverified_by} is not true."
        raise SsoFailure(Code.SSO_EMAIL_NOT_VERIFIED, reason, target_id=target_id, target_email=target_email)


def _require_exact_email_for_admin(role: str, identity: Identity, email: str) -> None:
    """Refuse an email address that matches an admin's only after Unicode folding.

    This prevents account takeover: a provider that keeps email addresses unique may still let anyone have one
    that folds to an admin's.
    """
    if role == ADMIN and identity.email != email:
        reason = "The address differs from an admin's in its spelling alone. Correct it at the provider."
        raise SsoFailure(Code.SSO_IDENTITY_CONFLICT, reason, target_email=identity.email)


def _lock_active_user(membership: Membership) -> User:
    user = lock_user(membership.user_id)
    if user is None or not membership.active:
        raise SsoFailure(Code.MEMBERSHIP_INACTIVE, "The member is deactivated.", target_id=membership.user_id)
    if user.disabled:
        raise SsoFailure(Code.ACCOUNT_DISABLED, "The operator has disabled the account.", target_id=user.id)
    return user


def _provision_member(
    actor: Actor,
    organization: Organization,
    connection: SsoConnection,
    identity: Identity,
    email: str,
    account: User | None,
) -> Membership:
    """Add a member by invitation or by `auto_provision`, and create the account if there is none.

    `email` is `identity.email` or its plain spelling.
    """
    pending = select(Invitation).filter_by(organization_id=organization.id, email=email)
    invitation = db.session.scalar(pending.where(Invitation.expires_at > clock.now()))
    user_id, invited_at = account.id if account else None, sent_by_admin_at(invitation)
    if was_deactivated(
        organization.id, user_id=user_id, email=identity.email, subject=identity.subject, after=invited_at
    ):
        raise SsoFailure(Code.MEMBERSHIP_INACTIVE, _WAS_DEACTIVATED, target_email=email)
    if not (invitation or connection.auto_provision):
        reason = "The person is no member and has no invitation, and auto_provision is off."
        raise SsoFailure(Code.SSO_NOT_A_MEMBER, reason, target_email=email)
    if account and account.disabled:
        raise SsoFailure(Code.ACCOUNT_DISABLED, "The operator has disabled the account.", target_email=email)
    if invitation:
        _require_exact_email_for_admin(invitation.role, identity, email)
    role = invitation.role if invitation else connection.default_role

    # Prevents account pre-hijacking: a stranger may have registered this email address and know the account's
    # password. The invitation link shows that whoever joins can read the mailbox.
    if account and has_own_credential(account):
        if connection.auto_provision:
            send_invitation(actor, organization, invitation.inviter if invitation else None, email, role)
        reason = "The address has an account already, which must join through its invitation link."
        raise SsoFailure(Code.SSO_INVITATION_REQUIRED, reason, target_email=email)

    SSO_PROVISIONS.count(actor.ip, str(organization.id))
    if account is None:
        account = add_user(
            email, *_first_and_last_name(identity, email), password_hash=None, email_verified=True
        )
        audit.record(audit.Action.USER_CREATED, actor, target_id=account.id, organization_id=organization.id)
    return add_membership(actor, organization.id, account, role)


def has_own_credential(account: User) -> bool:
    """Say whether the account can sign in without a provider.

    Checking for a password is enough, because enrolling a passkey or another factor requires one.
    """
    return account.password_hash is not None


def _first_and_last_name(identity: Identity, email: str) -> tuple[str, str]:
    """Return a first and a last name. A single name is the first, wherever the provider puts it."""
    first, last = identity.first_name, identity.last_name
    if not (first and first.strip()):
        first, last = last, None
    return _usable_name(first) or name_from_email(email), _usable_name(last)


def _usable_name(given: str | None) -> str:
    """Return the name, or "" if it is invalid. That must not stop a sign-in: the person can edit it later."""
    try:
        return normalise_name((given or "")[:NAME_MAX_LENGTH])
    except InvalidValue:
        return ""
