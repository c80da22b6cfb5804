"""Matching a provider's identity to a member of the organization, and bringing that member up to date."""

from contextlib import suppress
from enum import StrEnum, auto
from typing import NamedTuple

from sqlalchemy import select

from app import audit
from app.accounts.notices import send_notice
from app.accounts.users import find_user
from app.core.actor import Actor
from app.core.db import db
from app.core.errors import Code, InvalidValue
from app.core.validation.emails import normalise_provider_email
from app.core.validation.names import usable_names
from app.core.validation.text import require_storable
from app.models import Membership, Organization, SsoConnection, User
from app.organizations.deactivations import lift_deactivation
from app.organizations.directory_links import record_of_user
from app.organizations.invitations import resolve_invitee
from app.organizations.members import audit_member_event
from app.organizations.role_map import apply_mapped_role, role_for_groups
from app.sessions.access import must_provider_report_factor
from app.sessions.locks import lock_user
from app.sso.email_trust import (
    require_exact_email_for_admin,
    require_owner_if_unverified,
    require_verified_or_trusted,
    trusted_email,
)
from app.sso.provider import SUBJECT_MAX_LENGTH, Identity, SsoFailure
from app.sso.provisioning import provision_member, require_not_deactivated
from app.users.managed_accounts import has_own_credential, update_if_managed


class Outcome(StrEnum):
    """How an identity was matched. The values appear in the API."""

    # The member has signed in through this connection before.
    RECOGNISED = auto()
    # An existing member, found by email address.
    LINKED = auto()
    # A new member.
    ADDED = auto()


class Link(NamedTuple):
    user: User
    membership: Membership
    outcome: Outcome


def link_identity(
    actor: Actor,
    organization: Organization,
    connection: SsoConnection,
    identity: Identity,
    started_by: Actor | None = None,
) -> Link:
    """Return the active member that this identity belongs to, with their user row locked.

    A subject that is already linked decides. A new one is linked by its email address, which must be in one
    of the organization's verified domains. `started_by` is whoever was signed in and chose to begin the
    sign-in. The caller must hold the organization's row lock.
    """
    _require_valid_subject(identity)
    _require_second_factor(organization, identity)
    if membership := _find_linked(organization.id, identity):
        link = _recognise(membership, connection, identity, started_by)
    else:
        link = _link_by_email(actor, organization, connection, identity, started_by)
    names = usable_names(identity.first_name, identity.last_name)
    # The directory alone speaks for a member with a record. Otherwise each would undo the other's changes.
    if record := record_of_user(organization.id, link.user.id):
        if not record.first_name:
            update_if_managed(actor, organization.id, link.user, names, None)
        return link
    update_if_managed(actor, organization.id, link.user, names, _email_to_follow(identity))
    if role := role_for_groups(organization, identity.groups, connection.default_role):
        apply_mapped_role(actor, link.membership, role)
    return link


def meets_required_acr(organization: Organization, identity: Identity) -> bool:
    """Say whether the organization names a `required_acr`, and the provider says that it was met."""
    return any(acr in identity.acrs for acr in organization.sso_required_acrs)


def _email_to_follow(identity: Identity) -> str | None:
    if identity.may_be_verified and identity.may_change_email:
        with suppress(InvalidValue):
            return normalise_provider_email(identity.email or "")
    return None


def _require_valid_subject(identity: Identity) -> None:
    with suppress(InvalidValue):
        if require_storable(identity.subject, SUBJECT_MAX_LENGTH).strip():
            return
    raise SsoFailure(Code.SSO_FAILED, "The provider's subject is empty, too long or not text.")


def _require_second_factor(organization: Organization, identity: Identity) -> None:
    required_acr = organization.sso_required_acr
    is_required = must_provider_report_factor(organization, required_acr)
    if is_required and not meets_required_acr(organization, identity):
        sent = ", ".join(ascii(acr[:120]) for acr in identity.acrs[:3]) or "none"
        wanted = (
            f"The required_acr is {required_acr!a}"
            if required_acr
            else "This service needs a required_acr to know that a second factor was used. None is saved"
        )
        raise SsoFailure(Code.SSO_MFA_REQUIRED, f"{wanted}, and the provider sent {sent}.")


def _find_linked(organization_id: int, identity: Identity) -> Membership | None:
    of_organization = select(Membership).filter_by(organization_id=organization_id)
    query = of_organization.where(Membership.sso_subject.in_(identity.subject_spellings))
    found = {membership.sso_subject: membership for membership in db.session.scalars(query)}
    membership = next((found[subject] for subject in identity.subject_spellings if subject in found), None)
    # Keep the latest spelling, which will still match exactly if the person's email address changes.
    if membership:
        membership.sso_subject = identity.subject
    return membership


def _recognise(
    membership: Membership, connection: SsoConnection, identity: Identity, started_by: Actor | None
) -> Link:
    # If the subject is an email address, anyone who types that address into their profile at the provider
    # gets the member's subject. So every sign-in is held to the rules of a first one.
    is_in_doubt = "@" in identity.subject and not identity.may_be_verified
    if is_in_doubt:
        require_verified_or_trusted(identity, connection, target_id=membership.user_id)
        trusted_email(identity, connection)
    user = _lock_active_user(membership)
    if is_in_doubt:
        require_owner_if_unverified(identity, membership.organization_id, user, membership.role, started_by)
    return Link(user, membership, Outcome.RECOGNISED)


def _link_by_email(
    actor: Actor,
    organization: Organization,
    connection: SsoConnection,
    identity: Identity,
    started_by: Actor | None,
) -> Link:
    asserted_email = trusted_email(identity, connection)
    identity = identity._replace(email=asserted_email)
    email = resolve_invitee(organization.id, asserted_email)
    unlocked = find_user(email)
    account = lock_user(unlocked.id if unlocked else None)
    if account and account.email != email:
        raise SsoFailure(Code.SSO_FAILED, "The account's address changed during the sign-in.")
    membership = db.session.get(Membership, (organization.id, account.id)) if account else None
    if membership is None:
        membership = provision_member(actor, organization, connection, identity, email, account)
        link = Link(_lock_active_user(membership), membership, Outcome.ADDED)
    else:
        require_exact_email_for_admin(membership.role, identity, email)
        link = Link(_lock_active_user(membership), membership, Outcome.LINKED)
        _require_no_other_subject(membership, identity)
        require_owner_if_unverified(identity, organization.id, link.user, membership.role, started_by)
        # A thief with the owner's token could have made this link, and it outlasts the token.
        if not identity.may_be_verified and has_own_credential(link.user):
            send_notice(actor, link.user, "sso_linked")
    require_not_deactivated(organization.id, identity, email, after=membership.created_at)
    membership.sso_subject = identity.subject
    lift_deactivation(organization.id, link.user, identity.subject)
    audit_member_event(audit.Action.SSO_LINKED, actor, membership)
    return link


def _require_no_other_subject(membership: Membership, identity: Identity) -> None:
    stored = membership.sso_subject
    if stored is None or (identity.subject_is_email and stored.lower() == identity.subject.lower()):
        return
    reason = "The member is linked to another subject. Unlink them if their provider account was replaced."
    raise SsoFailure(Code.SSO_IDENTITY_CONFLICT, reason, target_id=membership.user_id)


def _lock_active_user(membership: Membership) -> User:
    user = lock_user(membership.user_id)
    if user is None or not membership.active:
        raise SsoFailure(Code.MEMBERSHIP_INACTIVE, "The member is deactivated.", target_id=membership.user_id)
    if user.disabled:
        raise SsoFailure(Code.ACCOUNT_DISABLED, "The operator has disabled the account.", target_id=user.id)
    return user
