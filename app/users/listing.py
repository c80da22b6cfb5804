"""Listing and describing users, for the operator."""

from collections import defaultdict

from sqlalchemy import select

from app.accounts.own_sessions import select_live_sessions
from app.accounts.users import require_user
from app.core.db import db
from app.models import PROFILE_FIELDS, Membership, Organization, User
from app.sessions.locks import require_organization


def list_users(organization_id: int | None = None) -> list[dict[str, object]]:
    """Return every account with its roles, or only the members of one organization with their role there."""
    users = select(User.id, User.email, User.first_name, User.last_name, User.email_verified, User.disabled)
    memberships = select(Membership.user_id, Membership.organization_id, Membership.role)
    if organization_id is not None:
        require_organization(organization_id)
        users = users.join(Membership).where(Membership.organization_id == organization_id)
        memberships = memberships.filter_by(organization_id=organization_id)
    roles = defaultdict(list)
    for user_id, member_of, role in db.session.execute(memberships.order_by(Membership.organization_id)):
        roles[user_id].append({"id": member_of, "role": role})
    return [
        {**row._asdict(), "organizations": roles[row.id]}
        for row in db.session.execute(users.order_by(User.id))
    ]


def describe_user(email: str) -> dict[str, object]:
    """Return an account's profile, status, number of live sessions and memberships."""
    user = require_user(email)
    memberships = (
        select(Organization.id, Organization.name, Membership.role, Membership.active)
        .join_from(Membership, Organization)
        .where(Membership.user_id == user.id)
        .order_by(Organization.id)
    )
    fields = ("id", "email", "email_verified", "disabled", "first_name", "last_name", *PROFILE_FIELDS)
    return {
        **{name: getattr(user, name) for name in fields},
        "has_password": user.password_hash is not None,
        "created_at": user.created_at,
        "sessions": len(db.session.scalars(select_live_sessions(user.id)).all()),
        "organizations": [row._asdict() for row in db.session.execute(memberships)],
    }
