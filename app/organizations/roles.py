from sqlalchemy import ColumnElement, Exists, select
from sqlalchemy.orm import aliased

from app.core.database import db
from app.core.errors import InvalidValue
from app.core.settings import settings
from app.models import ADMIN, Membership, User

_Other = aliased(Membership)


def normalise_role(text: str) -> str:
    role = text.strip().lower()
    if role not in settings().roles:
        raise InvalidValue(f"Choose one of these roles: {', '.join(settings().roles)}.")
    return role


def has_active_admin(organization_id: int, *, other_than: int | None = None) -> bool:
    admins = (
        select(Membership.user_id)
        .filter_by(organization_id=organization_id, role=ADMIN, active=True)
        .join(User)
        .where(~User.disabled, User.id != other_than)
    )
    return db.session.scalar(admins.limit(1)) is not None


def organizations_resting_on(user_id: int) -> list[int]:
    """The ids of the organizations that would have no active admin without this user."""
    own = select(Membership.organization_id).filter_by(user_id=user_id, role=ADMIN, active=True)
    return sorted(db.session.scalars(own.where(~_has_other_active_member(user_id, _Other.role == ADMIN))))


def organizations_shared_by(user_id: int) -> set[int]:
    """The ids of this user's organizations in which someone else is active."""
    own = select(Membership.organization_id).filter_by(user_id=user_id)
    return set(db.session.scalars(own.where(_has_other_active_member(user_id))))


def _has_other_active_member(user_id: int, *which: ColumnElement[bool]) -> Exists:
    """For a query of memberships, about the organization of each."""
    others = select(_Other.user_id).join(User, User.id == _Other.user_id).where(User.id != user_id, *which)
    return others.where(
        _Other.organization_id == Membership.organization_id, _Other.active, ~User.disabled
    ).exists()
