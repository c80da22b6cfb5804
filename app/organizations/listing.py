"""Listing all organizations, for the operator."""

from sqlalchemy import func, select

from app.core.db import db
from app.models import Membership, Organization


def list_organizations() -> list[dict[str, object]]:
    member_count = func.count(Membership.user_id).label("members")
    query = (
        select(Organization.id, Organization.name, member_count, Organization.created_at)
        .outerjoin(Membership)
        .group_by(Organization.id)
        .order_by(Organization.id)
    )
    return [row._asdict() for row in db.session.execute(query)]
