"""Listing and finding organizations, for the operator."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import func, select

from app.core.db import db
from app.core.db.paging import Page, Paging, Query, paginate
from app.models import Membership, Organization, User


def list_organizations() -> list[dict[str, object]]:
    member_count = func.count(Membership.user_id).label("members")
    query = (
        select(Organization.id, Organization.name, member_count, Organization.created_at)
        .outerjoin(Membership)
        .group_by(Organization.id)
        .order_by(Organization.id)
    )
    return [row._asdict() for row in db.session.execute(query)]


def find_organizations(paging: Paging, q: str | None = None, **identifiers: Any) -> Page:
    """Return a page of the organizations whose name has `q`, and which match `select_by_identifiers`."""
    organizations = select_by_identifiers(Organization, **identifiers)
    if q:
        organizations = organizations.where(Organization.name.icontains(q, autoescape=True))
    return paginate(organizations, paging)


def select_by_identifiers(
    model: type[User] | type[Organization],
    ids: Sequence[int] | None = None,
    external_id: str | None = None,
    after_id: int = 0,
) -> Query:
    """Select the users or organizations that match all that is given, in the order of their ids."""
    query = select(model).where(model.id > after_id).order_by(model.id)
    if ids is not None:
        query = query.where(model.id.in_(ids))
    return query if external_id is None else query.where(model.external_id == external_id)
