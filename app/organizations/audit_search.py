"""Reading an organization's audit log by key, so that a page costs the same however long the log is.

Each kind of event or way of naming a person is read from its own index, newest first and only as far as one
page. The results are then merged. A single query with OR would have to sort every event that matches.
"""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Row, Select, Subquery, func, select, true, union
from sqlalchemy.orm import InstrumentedAttribute

from app import audit
from app.audit import EventFilter
from app.core.actor import Actor
from app.core.db import db, is_sqlite, release_connection, transaction
from app.core.db.batches import BATCH_SIZE
from app.core.errors import Code, Refusal
from app.models import AuditEvent, Membership, User
from app.models.audit import ACTOR_IS_NOT_TARGET
from app.models.columns import ID_MAX
from app.throttle import AUDIT_LOG_DOWNLOADS

PAGE_SIZE = 50
MAX_DOWNLOADED_EVENTS = 250_000
# Ids follow the time only roughly, since requests overlap and machines' clocks differ. This is how many
# places an event may be out of order, and still be found by its time.
_MAX_DISORDER = 1000
# So many can be read in a few milliseconds.
_FEW_EVENTS = 2000
# No index has both a person and a kind, so a page looks through the person's events, but only this many.
_MAX_EVENTS_SEARCHED = 10_000

# A row with the columns of `AuditEvent`.
Event = Row[*tuple[Any, ...]]


class EventPage(NamedTuple):
    """Events, newest first, and whether there are more on either side."""

    events: Sequence[Event]
    has_newer: bool
    has_older: bool
    # If the search was cut short, the `before` or `after` with which it goes on.
    resume: dict[str, int] | None = None


class _Ids(NamedTuple):
    """A range of event ids, with both its ends."""

    lowest: int
    highest: int


class _Index(NamedTuple):
    """The part of an index in which `column`, the last before the id, has `value`."""

    column: InstrumentedAttribute[Any]
    value: object
    conditions: Sequence[Any] = ()


def with_member(wanted: EventFilter) -> EventFilter:
    """If the filter has a member's email address, return it with their id too.

    It then also finds what they did under an earlier address. Only members are looked up, so the result tells
    nothing about any other account.
    """
    if not wanted.email:
        return wanted
    members = select(User.id).join(Membership).where(Membership.organization_id == wanted.organization_id)
    return wanted._replace(user_id=db.session.scalar(members.where(User.email == wanted.email)))


def find_events(wanted: EventFilter, *, before: int | None = None, after: int | None = None) -> EventPage:
    """Return the newest events, or those just before or just after the event with this id."""
    ids, oldest_first = _ids_in_period(wanted), bool(after)
    if after:
        ids = ids._replace(lowest=max(ids.lowest, min(after + 1, ID_MAX)))
    elif before:
        ids = ids._replace(highest=min(ids.highest, before - 1))
    if last_id := _last_id_to_search(wanted, ids, oldest_first=oldest_first):
        ids = ids._replace(highest=last_id) if oldest_first else ids._replace(lowest=last_id)
    events = _read(wanted, ids, PAGE_SIZE + 1, oldest_first=oldest_first)
    has_more = len(events) > PAGE_SIZE
    resume = {"after" if after else "before": last_id} if last_id and not has_more else None
    if oldest_first:
        return EventPage(events[:PAGE_SIZE][::-1], has_newer=has_more, has_older=True, resume=resume)
    return EventPage(events[:PAGE_SIZE], has_newer=bool(before), has_older=has_more, resume=resume)


def download_events(actor: Actor, wanted: EventFilter) -> Iterator[Sequence[Event]]:
    """Return all the events, newest first, in batches that are read only as the caller consumes them.

    This is throttled and audited. With too many events it refuses at once, rather than leave some out.
    """
    with transaction():
        AUDIT_LOG_DOWNLOADS.count(actor.ip, actor.throttle_key)
    ids = _ids_in_period(wanted)
    found = _select_ids(wanted, ids, MAX_DOWNLOADED_EVENTS + 1)
    count, newest = db.session.execute(select(func.count(), func.max(found.c.id))).one()
    if count > MAX_DOWNLOADED_EVENTS:
        raise Refusal(
            Code.VALIDATION_FAILED,
            f"A file can hold {MAX_DOWNLOADED_EVENTS:,} events, and more than that match. "
            "Choose fewer days or one kind of event, and download the log in parts.",
        )
    with transaction():
        audit.record(audit.Action.AUDIT_LOG_DOWNLOADED, actor, organization_id=wanted.organization_id)
    return _batches(wanted, ids._replace(highest=newest or 0))


def _batches(wanted: EventFilter, ids: _Ids) -> Iterator[Sequence[Event]]:
    while batch := _read(wanted, ids, BATCH_SIZE):
        release_connection()
        yield batch
        ids = ids._replace(highest=batch[-1].id - 1)


def _read(wanted: EventFilter, ids: _Ids, limit: int, *, oldest_first: bool = False) -> Sequence[Event]:
    found = _select_ids(wanted, ids, limit, oldest_first=oldest_first)
    events = select(AuditEvent.__table__).where(AuditEvent.id.in_(select(found.c.id)))
    return db.session.execute(events.order_by(AuditEvent.id if oldest_first else AuditEvent.id.desc())).all()


def _select_ids(wanted: EventFilter, ids: _Ids, limit: int, *, oldest_first: bool = False) -> Subquery:
    """Select the ids of the first `limit` events that are wanted."""
    # The filter alone decides what matches. IS TRUE keeps the database from choosing an index by it, such as
    # that of all logins for the logins of one person.
    conditions = (wanted.condition().is_(true()), AuditEvent.id.between(*ids))
    in_order = (_walk(index, oldest_first=oldest_first) for index in _indexes_for(wanted, ids))
    merged = union(*(select(each.where(*conditions).limit(limit).subquery()) for each in in_order)).subquery()
    return (
        select(merged).order_by(merged.c.id if oldest_first else merged.c.id.desc()).limit(limit).subquery()
    )


def _walk(index: _Index, *, oldest_first: bool) -> Select[int]:
    order = [column if oldest_first else column.desc() for column in (index.column, AuditEvent.id)]
    return select(AuditEvent.id).where(_has_value(index), *index.conditions).order_by(*order)


def _last_id_to_search(wanted: EventFilter, ids: _Ids, *, oldest_first: bool) -> int | None:
    """Return the id at which to stop looking for a common kind among a busy person's events, if any."""
    if not (wanted.email and wanted.actions) or _is_rare_kind(wanted, ids):
        return None
    # The indexes by account are left out, because they would tell of events in other organizations.
    walks = (_walk(index, oldest_first=oldest_first) for index in _email_indexes(wanted))
    lasts = (each.where(AuditEvent.id.between(*ids)).offset(_MAX_EVENTS_SEARCHED - 1) for each in walks)
    found = db.session.execute(select(*(each.limit(1).scalar_subquery() for each in lasts))).one()
    return (min if oldest_first else max)(filter(None, found), default=None)


def _indexes_for(wanted: EventFilter, ids: _Ids) -> list[_Index]:
    """Return the narrowest parts of indexes that together hold every event that is wanted."""
    in_organization = AuditEvent.organization_id == wanted.organization_id
    by_person = []
    if wanted.user_id:
        by_person += [
            _Index(column, wanted.user_id) for column in (AuditEvent.actor_id, AuditEvent.target_id)
        ]
    if wanted.email:
        by_person += _email_indexes(wanted)
    by_action = [_Index(AuditEvent.action, action, [in_organization]) for action in wanted.actions]
    # A person usually has fewer events than a kind has. But a script's account may have very many.
    if by_person and by_action and _is_rare_kind(wanted, ids):
        return by_action
    return by_person or by_action or [_Index(AuditEvent.organization_id, wanted.organization_id)]


def _email_indexes(wanted: EventFilter) -> list[_Index]:
    in_organization = AuditEvent.organization_id == wanted.organization_id
    return [
        _Index(AuditEvent.target_email, wanted.email, [in_organization]),
        _Index(AuditEvent.actor_email, wanted.email, [in_organization, ACTOR_IS_NOT_TARGET]),
    ]


def _is_rare_kind(wanted: EventFilter, ids: _Ids) -> bool:
    of_anyone = wanted._replace(user_id=None, email=None)
    count = select(func.count()).select_from(_select_ids(of_anyone, ids, _FEW_EVENTS))
    return db.session.scalars(count).one() < _FEW_EVENTS


def _has_value(index: _Index) -> ColumnElement[bool]:
    # Given an equality, PostgreSQL drops the column from ORDER BY. For a common value it then walks the
    # primary key instead, through the whole table if those events are all old, as after an import.
    column: ColumnElement[Any] = index.column.expression
    return column == index.value if is_sqlite() else column.between(index.value, index.value)


def _ids_in_period(wanted: EventFilter) -> _Ids:
    """Turn the filter's times into ids, by which every index is ordered."""
    lowest = _outermost_id(wanted.since, is_start=True) if wanted.since else 1
    highest = _outermost_id(wanted.until, is_start=False) if wanted.until else ID_MAX
    return _Ids(lowest, highest) if lowest and highest else _Ids(1, 0)


def _outermost_id(moment: datetime, *, is_start: bool) -> int | None:
    """Return the installation's lowest event id from this moment on, or its highest up to this moment."""
    time, events = AuditEvent.created_at, select(AuditEvent.id).limit(_MAX_DISORDER)
    if is_start:
        nearest = events.where(time >= moment).order_by(time, AuditEvent.id).subquery()
    else:
        nearest = events.where(time <= moment).order_by(time.desc(), AuditEvent.id.desc()).subquery()
    outermost: int | None = db.session.scalar(select((func.min if is_start else func.max)(nearest.c.id)))
    return outermost
