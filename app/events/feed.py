"""Reading the event feed with a cursor, and deleting the events that are past their retention."""

import logging
import re
import time
from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile
from typing import NamedTuple

from sqlalchemy import delete, func, select

from app.core import clock
from app.core.db import UNAVAILABLE_ERRORS, db, transaction
from app.core.db.batches import ROWS_IN_A_TRANSACTION, rest_after
from app.core.errors import Code, InvalidValue, Refusal, field_error
from app.events.numbering import number_events
from app.events.recording import EventType
from app.models import Event, EventCounter, WebhookDelivery
from config import DAY

KEEP_DAYS = 30
# How long a read may spend on events that have no number yet, as after a large import.
NUMBERING_SECONDS = 0.5
# The cursor for a reader who wants only what happens from now on.
NOW = "now"

_DATA_FIELDS = ("user_id", "organization_id", "invitation_id", "session_id", "role", "active", "disabled")
# An event's id, or only its first part for a place in the feed whose event is not kept.
_CURSOR = re.compile(r"evt_([0-9]{12})(_[0-9]{20})?")

log = logging.getLogger(__name__)


class FeedPage(NamedTuple):
    data: Sequence[dict[str, object]]
    next: str
    has_more: bool


def read_feed(after: str | None, limit: int, event_types: Sequence[str] = ()) -> FeedPage:
    """Return the events after a cursor, oldest first. With no cursor, begin at the oldest that is kept.

    Raises a 410 if the reader has missed events, because they are deleted or a backup has been restored.
    """
    # A database that takes no writes can still give the events that have a number.
    is_behind = False
    with suppress(*UNAVAILABLE_ERRORS):
        is_behind = not number_events(NUMBERING_SECONDS)
    last_number = _last_number()
    if after == NOW:
        return FeedPage([], _cursor_at(last_number), has_more=is_behind)
    start = _number_of(after) if after else _deleted_through(last_number)
    wanted = select(Event).where(Event.number > start, Event.number <= last_number).order_by(Event.number)
    if event_types:
        wanted = wanted.where(Event.type.in_(event_types))
    events = db.session.scalars(wanted.limit(limit + 1)).all()
    # This is checked after the read, since events may have been deleted during it.
    if after:
        _require_nothing_missed(after, start, last_number)
    is_full = len(events) > limit
    next_cursor = event_id_of(events[limit - 1]) if is_full else _cursor_at(last_number)
    return FeedPage([*map(describe_event, events[:limit])], next_cursor, has_more=is_full or is_behind)


def describe_event(event: Event) -> dict[str, object]:
    """Return the event as the feed and the webhooks give it."""
    data = {name: value for name in _DATA_FIELDS if (value := getattr(event, name)) is not None}
    return {
        "id": event_id_of(event),
        "type": event.type,
        "timestamp": event.created_at.isoformat(),
        "data": data,
    }


def event_id_of(event: Event) -> str:
    """Return a numbered event's public id, which is also its cursor.

    It includes the time, because numbers are given again after a backup is restored. A receiver would
    otherwise take a new event for one that it has seen.
    """
    return f"evt_{event.number:012d}_{event.created_at:%Y%m%d%H%M%S%f}"


def parse_event_types(text: str) -> list[str]:
    """Return the types in a list with commas between, where `user.*` stands for all that begin `user.`."""
    chosen: set[str] = set()
    for entry in map(str.strip, text.split(",")):
        matches = {each.value for each in EventType if entry in (each, f"{each.partition('.')[0]}.*")}
        if not matches:
            raise InvalidValue(f"Choose from these types, or a group such as user.*: {', '.join(EventType)}.")
        chosen |= matches
    return sorted(chosen)


def prune_events() -> None:
    """Delete the events that are past their retention, with their deliveries.

    They go strictly from the oldest number on, so the lowest number that is left shows what has gone.
    """
    oldest = select(Event.number, Event.created_at).where(Event.number.is_not(None)).order_by(Event.number)
    cutoff = clock.seconds_ago(KEEP_DAYS * DAY)
    while True:
        batch = db.session.execute(oldest.limit(ROWS_IN_A_TRANSACTION)).all()
        expired = [*takewhile(lambda event: event.created_at < cutoff, batch)]
        if not expired:
            return
        with transaction():
            began_at = time.monotonic()
            is_expired = Event.number <= expired[-1].number
            unsent = (
                select(func.count(WebhookDelivery.id)).join(Event).where(WebhookDelivery.status != "sent")
            )
            if lost := db.session.scalar(unsent.where(is_expired)):
                log.warning("%d webhooks were never delivered, and are deleted with their events.", lost)
            db.session.execute(delete(Event).where(is_expired))
        rest_after(began_at)


def _last_number() -> int:
    return db.session.scalar(select(EventCounter.last_number)) or 0


def _deleted_through(last_number: int) -> int:
    lowest = db.session.scalar(select(func.min(Event.number)).where(Event.number.is_not(None)))
    return last_number if lowest is None else lowest - 1


def _cursor_at(number: int) -> str:
    event = db.session.scalar(select(Event).filter_by(number=number))
    return event_id_of(event) if event else f"evt_{number:012d}"


def _number_of(cursor: str) -> int:
    if match := _CURSOR.fullmatch(cursor):
        return int(match[1])
    raise field_error("after", f"Give a reply's `next`, an event's `id`, or `{NOW}`.")


def _require_nothing_missed(cursor: str, number: int, last_number: int) -> None:
    if number < _deleted_through(last_number):
        raise Refusal(Code.CURSOR_EXPIRED)
    found = _cursor_at(number)
    if number > last_number or not (cursor.startswith(found) or found.startswith(cursor)):
        message = (
            "The cursor is not of this feed, as after a restore. Read everything again, from `after=now`."
        )
        raise Refusal(Code.CURSOR_EXPIRED, message)
