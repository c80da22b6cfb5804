"""Deleting an account, with everything that is held about its owner."""

from collections.abc import Sequence
from functools import partial

from sqlalchemy import null, select

from app import audit, throttle
from app.accounts.passwords.check import transaction_with_password
from app.accounts.users import lock_user_by_email
from app.core.actor import Actor
from app.core.db import db, overwrite_deleted_data, transaction
from app.core.db.batches import batches_of
from app.core.errors import Code, Refusal
from app.models import AuditCleanup, Membership, Organization, User
from app.organizations.administration import erase_organizations
from app.organizations.audit_cleanup import begin_cleanup, schedule_cleanup
from app.organizations.deactivations import remember_deactivated
from app.organizations.invitations import withdraw_invitations_to
from app.organizations.own_memberships import organizations_open_to
from app.organizations.roles import organizations_shared_by, organizations_with_sole_admin
from app.sessions.bulk_revocation import ends_sso_sessions_in_batches
from app.sessions.locks import lock_organizations, require_organization


@ends_sso_sessions_in_batches
def delete_own_account(actor: Actor, current_password: str) -> None:
    """An organization in which nobody else is active goes too.

    One that others need stops the deletion, but only if the user can enter it to name another admin.
    """
    lock_theirs = partial(lock_organizations, Membership.user_id == actor.user_id)
    with transaction_with_password(actor, current_password, lock_first=lock_theirs) as user:
        only_admin_of, shared = set(organizations_with_sole_admin(user.id)), organizations_shared_by(user.id)
        needed = only_admin_of & shared
        if needed and (blocking := needed & organizations_open_to(user.id)):
            name = require_organization(min(blocking)).name
            raise Refusal(Code.LAST_ADMIN, f"First make another member an admin of {name}.")
        cleanup = _erase(actor, user, sorted(only_admin_of - shared))
    begin_cleanup(actor, cleanup)
    overwrite_deleted_data()


def delete_account(actor: Actor, email: str) -> None:
    with transaction():
        cleanup = _erase(actor, lock_user_by_email(email), [])
    begin_cleanup(actor, cleanup)
    overwrite_deleted_data()


def release_email(user: User) -> str | None:
    """Call before an account gives its address up. Returns it for `schedule_cleanup`, if it was verified.

    One that was not may be someone else's, so what was sent to it stays.
    """
    if not user.email_verified:
        return None
    throttle.clear_account_counters(user.email)
    withdraw_invitations_to(user.email)
    return user.email


def _erase(actor: Actor, user: User, organization_ids: Sequence[int]) -> AuditCleanup:
    """Delete the user, together with these organizations."""
    for batch in batches_of(organization_ids):
        deleted = select(null(), Organization.id).where(Organization.id.in_(batch))
        audit.record_deletions(audit.Action.ORGANIZATION_DELETED, actor, deleted)
        erase_organizations(batch)
    # An event for each organization that is left, or else one that belongs to none.
    memberships = select(Membership.organization_id, User.id).select_from(User).outerjoin(Membership)
    audit.record_deletions(audit.Action.USER_DELETED, actor, memberships.where(User.id == user.id))
    remember_deactivated(Membership.user_id == user.id)
    email = release_email(user)
    # The other tables follow by their foreign keys.
    db.session.delete(user)
    return schedule_cleanup(user_id=user.id, email=email, organization_ids=organization_ids)
