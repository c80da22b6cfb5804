"""Validating role names, and finding out which organizations have other active admins or members."""

from sqlalchemy import Select, select
from sqlalchemy.orm import InstrumentedAttribute, aliased

from app.core.db import db
from app.core.errors import InvalidValue
from app.core.settings import settings
from app.models import ADMIN, Membership, User

# An alias, so that a subquery on memberships can refer to an enclosing query on the same table.
_Member = aliased(Membership)


def normalise_role(text: str) -> str:
    """Return the role in its stored form, or raise `InvalidValue` if it is not a configured role."""
    role = text.strip().lower()
    if role not in settings().roles:
        raise InvalidValue(f"Choose one of these roles: {', '.join(settings().roles)}.")
    return role


def has_active_admin(organization_id: int, *, other_than: int | None = None) -> bool:
    admins = _select_active_members(organization_id, other_than).where(_Member.role == ADMIN)
    return db.session.scalar(admins.limit(1)) is not None


def is_last_admin(organization_id: int, user_id: int) -> bool:
    """Whether the user is the only active admin. This is for warning them: `require_other_admin` decides."""
    own = select(Membership.role).filter_by(organization_id=organization_id, user_id=user_id, active=True)
    return db.session.scalar(own) == ADMIN and not has_active_admin(organization_id, other_than=user_id)


def organizations_with_sole_admin(user_id: int) -> list[int]:
    """Return the ids of the organizations in which this user is the only active admin."""
    organization_ids = select(Membership.organization_id).filter_by(user_id=user_id, role=ADMIN, active=True)
    other_admins = _select_active_members(Membership.organization_id, user_id).where(_Member.role == ADMIN)
    return sorted(db.session.scalars(organization_ids.where(~other_admins.exists())))


def organizations_with_other_members(user_id: int) -> set[int]:
    """Return the ids of the user's organizations that have another active member."""
    organization_ids = select(Membership.organization_id).filter_by(user_id=user_id)
    other_members = _select_active_members(Membership.organization_id, user_id)
    return set(db.session.scalars(organization_ids.where(other_members.exists())))


def _select_active_members(
    organization_id: int | InstrumentedAttribute[int], other_than: int | None
) -> Select[int]:
    """Select the user ids of the members who are neither deactivated nor disabled.

    `organization_id` may be a column of an enclosing query.
    """
    members = select(_Member.user_id).join(User, User.id == _Member.user_id).where(User.id != other_than)
    return members.where(_Member.organization_id == organization_id, _Member.active, ~User.disabled)
