"""Exporting accounts as CSV, JSON Lines or JSON, in a form that the import reads back."""

import csv
import json
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

from sqlalchemy import Row, case, func, select, union

from app import audit
from app.core.actor import Actor
from app.core.db import db, transaction
from app.models import PROFILE_FIELDS, USER, Membership, Passkey, TotpFactor, User
from app.sessions.locks import lock_organization
from app.users.transfer.formats.cells import escape_cell

# Scripts may read the columns by position, so these keep their order and new profile fields come last.
_FIXED_COLUMNS = (
    *("email", "first_name", "last_name", "role", "password_hash", "phone", "title", "timezone"),
    *("email_verified", "disabled", "active"),
)
_COLUMNS = tuple(dict.fromkeys((*_FIXED_COLUMNS, *PROFILE_FIELDS)))

ExportedUser = Row[*tuple[Any, ...]]


def export_people(actor: Actor, organization_id: int | None) -> Sequence[ExportedUser]:
    """Return one row for each account, or for each member of one organization, and audit the export.

    An account in several organizations gets the lesser access: the role `user` if its roles differ, and
    `active` false if any of them has deactivated it.
    """
    min_role = func.min(Membership.role)
    membership_columns = {
        "role": case((min_role == func.max(Membership.role), min_role), else_=USER),
        "active": func.count(case((~Membership.active, 1))) == 0,
    }
    columns = [
        membership_columns[name].label(name) if name in membership_columns else getattr(User, name)
        for name in _COLUMNS
    ]
    query = select(*columns).outerjoin_from(User, Membership).group_by(User.id).order_by(User.id)
    if organization_id is not None:
        query = query.where(Membership.organization_id == organization_id)
    people = db.session.execute(query).all()
    with transaction():
        if organization_id is not None:
            lock_organization(organization_id)
        if people:
            audit.record(
                audit.Action.USERS_EXPORTED, actor, organization_id=organization_id, count=len(people)
            )
    return people


def count_with_factors(organization_id: int | None) -> int:
    """Count the exported accounts that have a second factor, which an export does not include."""
    enrolled = select(func.count()).where(
        User.id.in_(union(select(TotpFactor.user_id), select(Passkey.user_id)))
    )
    if organization_id is not None:
        enrolled = enrolled.join_from(User, Membership).where(Membership.organization_id == organization_id)
    return db.session.scalars(enrolled).one()


def write_csv(people: Iterable[ExportedUser], output: TextIO) -> None:
    # Without the byte-order mark, Excel takes UTF-8 for the local code page.
    output.write("\ufeff")
    writer = csv.writer(output)
    writer.writerow(_COLUMNS)
    writer.writerows(map(_format_cell, person) for person in people)


def write_json_lines(people: Iterable[ExportedUser], output: TextIO) -> None:
    output.writelines(json.dumps(person._asdict(), ensure_ascii=False) + "\n" for person in people)


def write_json(people: Iterable[ExportedUser], output: TextIO) -> None:
    json.dump([person._asdict() for person in people], output, ensure_ascii=False, indent=2)
    output.write("\n")


def _format_cell(value: str | bool | None) -> str:
    """Return a value as CSV text. Users choose their own names, so text is escaped against CSV injection."""
    return str(value).lower() if isinstance(value, bool) else escape_cell(value or "")
