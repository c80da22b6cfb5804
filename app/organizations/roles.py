from sqlalchemy import Select, select
from sqlalchemy.orm import InstrumentedAttribute, aliased

from app.core.db import db
from app.core.errors import InvalidValue
from app.core.settings import settings
from app.models import ADMIN, Membership, User

_Member = aliased(Membership)


def normalise_role(text: str) -> str:
    role = text.strip().lower()
    if role not in settings().roles:
        raise InvalidValue(f"Choose one of these roles: {', '.join(settings().roles)}.")
    return role


def has_active_admin(organization_id: int, *, other_than: int | None = None) -> bool:
    admins = _active_members(organization_id, other_than).where(_Member.role == ADMIN)
    return db.session.scalar(admins.limit(1)) is not None


def organizations_with_sole_admin(user_id: int) -> list[int]:
    """The ids of the organizations that would have no active admin without this user."""
    own = select(Membership.organization_id).filter_by(user_id=user_id, role=ADMIN, active=True)
    other_admins = _active_members(Membership.organization_id, user_id).where(_Member.role == ADMIN)
    return sorted(db.session.scalars(own.where(~other_admins.exists())))


def organizations_shared_by(user_id: int) -> set[int]:
    """The ids of this user's organizations in which someone else is active."""
    own = select(Membership.organization_id).filter_by(user_id=user_id)
    return set(db.session.scalars(own.where(_active_members(Membership.organization_id, user_id).exists())))


def _active_members(organization_id: int | InstrumentedAttribute[int], other_than: int | None) -> Select[int]:
    """Neither deactivated nor disabled. The organization may be a column of an enclosing query."""
    members = select(_Member.user_id).join(User, User.id == _Member.user_id).where(User.id != other_than)
    return members.where(_Member.organization_id == organization_id, _Member.active, ~User.disabled)
