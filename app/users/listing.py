"""Listing, finding and describing users, for the operator."""

from collections import defaultdict
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

from sqlalchemy import select

from app.accounts.email_spellings import resolve_email
from app.accounts.own_sessions import select_live_sessions
from app.accounts.users import require_user, require_user_by_id
from app.core.db import db
from app.core.db.paging import Page, Paging, paginate
from app.models import PROFILE_FIELDS, Membership, Organization, User
from app.organizations.listing import select_by_identifiers
from app.organizations.members import matches_search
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


def find_users(paging: Paging, email: str | None = None, q: str | None = None, **identifiers: Any) -> Page:
    """Return a page of the users who match all that is given, each as `read_user` does."""
    users = select_by_identifiers(User, **identifiers)
    if email is not None:
        users = users.where(User.email == resolve_email(email))
    page = paginate(users.where(matches_search(q)) if q else users, paging)
    return page._replace(data=_with_memberships(page.data))


def read_user(user_id: int) -> SimpleNamespace:
    """Return a user's columns and their `memberships`, or raise a 404."""
    return _with_memberships([require_user_by_id(user_id)])[0]


def _with_memberships(users: Sequence[User]) -> list[SimpleNamespace]:
    memberships = (
        select(Membership.user_id, Membership.organization_id, Membership.role, Membership.active)
        .add_columns(Organization.name.label("organization_name"))
        .join_from(Membership, Organization)
        .where(Membership.user_id.in_([user.id for user in users]))
        .order_by(Membership.organization_id)
    )
    by_user_id = defaultdict(list)
    for membership in db.session.execute(memberships):
        by_user_id[membership.user_id].append(membership)
    return [SimpleNamespace(**vars(user), memberships=by_user_id[user.id]) for user in users]
