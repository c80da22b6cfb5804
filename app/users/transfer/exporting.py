"""Writing accounts in a form that the import reads back."""

import csv
import json
from collections.abc import Iterable
from typing import TextIO

from sqlalchemy import case, func, select, union

from app import audit
from app.core.actor import Actor
from app.core.db import db, transaction
from app.models import USER, Membership, Passkey, TotpFactor, User
from app.sessions.locks import lock_organization
from app.users.transfer.fields.columns import Person
from app.users.transfer.formats.cells import write_cell


def export_people(actor: Actor, organization_id: int | None) -> list[Person]:
    """One row an account. Where its memberships differ, it is a plain user, or deactivated."""
    one_role = func.min(Membership.role)
    of_memberships = {
        "role": case((one_role == func.max(Membership.role), one_role), else_=USER),
        "active": func.count(case((~Membership.active, 1))) == 0,
    }
    columns = [
        of_memberships[name] if name in of_memberships else getattr(User, name) for name in Person._fields
    ]
    query = select(*columns).outerjoin_from(User, Membership).group_by(User.id).order_by(User.id)
    if organization_id is not None:
        query = query.where(Membership.organization_id == organization_id)
    people = [Person(*row) for row in db.session.execute(query)]
    with transaction():
        if organization_id is not None:
            lock_organization(organization_id)
        if people:
            audit.record(
                audit.Action.USERS_EXPORTED, actor, organization_id=organization_id, count=len(people)
            )
    return people


def count_with_factors(organization_id: int | None) -> int:
    """An export leaves second factors behind."""
    enrolled = select(func.count()).where(
        User.id.in_(union(select(TotpFactor.user_id), select(Passkey.user_id)))
    )
    if organization_id is not None:
        enrolled = enrolled.join_from(User, Membership).where(Membership.organization_id == organization_id)
    return db.session.scalars(enrolled).one()


def write_csv(people: Iterable[Person], output: TextIO) -> None:
    # Without the byte-order mark, Excel takes UTF-8 for the local code page.
    output.write("\ufeff")
    writer = csv.writer(output)
    writer.writerow(Person._fields)
    writer.writerows(map(_cell, person) for person in people)


def write_json_lines(people: Iterable[Person], output: TextIO) -> None:
    output.writelines(json.dumps(person._asdict(), ensure_ascii=False) + "\n" for person in people)


def write_json(people: Iterable[Person], output: TextIO) -> None:
    json.dump([person._asdict() for person in people], output, ensure_ascii=False, indent=2)
    output.write("\n")


def _cell(value: str | bool | None) -> str:
    return str(value).lower() if isinstance(value, bool) else write_cell(value or "")
