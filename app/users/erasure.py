"""Deleting an account, with everything that is held about its owner."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from sqlalchemy import null, select

from app import audit, throttle
from app.accounts.passwords.check import transaction_with_password
from app.accounts.users import lock_existing_user
from app.core.actor import Actor
from app.core.db import db, overwrite_deleted_data, transaction
from app.core.db.batches import batches_of
from app.core.errors import Code, Refusal
from app.events.recording import EventType, record_event, record_events
from app.models import AuditCleanup, Membership, Organization, User
from app.organizations.administration import erase_organizations
from app.organizations.audit_cleanup import begin_cleanup, schedule_cleanup
from app.organizations.deactivations import remember_deactivated
from app.organizations.invitations import delete_invitations_from, delete_invitations_to
from app.organizations.own_memberships import organizations_open_to
from app.organizations.roles import organizations_with_other_members, organizations_with_sole_admin
from app.sessions.bulk_revocation import ends_sso_sessions_in_batches
from app.sessions.locks import lock_organizations, require_organization
from app.sessions.revocation import end_sessions


class ErasurePlan(NamedTuple):
    """What deleting their own account means for a user's organizations, by their ids in order."""

    # These are deleted with the account.
    deleted: list[int]
    # These need another admin first.
    blocking: list[int]


def plan_erasure(user_id: int) -> ErasurePlan:
    """Work out what `delete_own_account` would do. Without the organizations' locks, this is a forecast."""
    sole_admin_of = set(organizations_with_sole_admin(user_id))
    shared = organizations_with_other_members(user_id)
    needing_an_admin = sole_admin_of & shared
    blocking = needing_an_admin and needing_an_admin & organizations_open_to(user_id)
    return ErasurePlan(sorted(sole_admin_of - shared), sorted(blocking))


@ends_sso_sessions_in_batches
def delete_own_account(actor: Actor, current_password: str) -> None:
    """Delete the actor's account, and each organization of which they are the admin and only active member.

    The last admin of an organization that others use gets LAST_ADMIN, and must name another admin first. That
    does not apply if they cannot enter the organization to do so, since it would then trap them.
    """
    lock_users_organizations = partial(lock_organizations, Membership.user_id == actor.user_id)
    with transaction_with_password(actor, current_password, lock_first=lock_users_organizations) as user:
        plan = plan_erasure(user.id)
        if plan.blocking:
            name = require_organization(plan.blocking[0]).name
            raise Refusal(Code.LAST_ADMIN, f"First make another member an admin of {name}.")
        cleanup = _erase(actor, user, plan.deleted)
    begin_cleanup(actor, cleanup)
    overwrite_deleted_data()


def delete_account(actor: Actor, user_id: int) -> None:
    """Delete an account for the operator. Its organizations stay, even if that leaves one with no admin."""
    with transaction():
        cleanup = _erase(actor, lock_existing_user(user_id), [])
    begin_cleanup(actor, cleanup)
    overwrite_deleted_data()


def release_email(user: User) -> str | None:
    """Clear the throttle counters and invitations of the user's email address, and return the address.

    Call this before an account gives up its address, and pass the result to `schedule_cleanup`. An unverified
    address may be someone else's, so nothing is cleared for it and the result is None.
    """
    if not user.email_verified:
        return None
    throttle.clear_account_counters(user.email)
    delete_invitations_to(user.email)
    return user.email


def _erase(actor: Actor, user: User, organization_ids: Sequence[int]) -> AuditCleanup:
    """Delete the user and these organizations, and schedule the cleanup of the audit log.

    The caller must hold their row locks, and pass the result to `begin_cleanup` after the transaction.
    """
    for batch in batches_of(organization_ids):
        deleted = select(null(), Organization.id).where(Organization.id.in_(batch))
        audit.record_deletions(audit.Action.ORGANIZATION_DELETED, actor, deleted)
        erase_organizations(batch)
    # Record an event in each of the user's remaining organizations. If there is none, the outer join gives
    # one event that belongs to no organization.
    memberships = select(Membership.organization_id, User.id).select_from(User).outerjoin(Membership)
    audit.record_deletions(audit.Action.USER_DELETED, actor, memberships.where(User.id == user.id))
    remember_deactivated(Membership.user_id == user.id)
    email = release_email(user)
    end_sessions(user.id)
    delete_invitations_from(user.id)
    own_memberships = select(Membership.organization_id, Membership.user_id).filter_by(user_id=user.id)
    record_events(EventType.MEMBERSHIP_DELETED, own_memberships)
    record_event(EventType.USER_DELETED, user_id=user.id)
    # The user's rows in other tables are deleted through their foreign keys.
    db.session.delete(user)
    return schedule_cleanup(user_id=user.id, email=email, organization_ids=organization_ids)
