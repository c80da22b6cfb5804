"""Numbering events after they are committed, and queueing their webhooks.

PostgreSQL hands out ids before the commit, so a slow transaction's event can appear behind one that a reader
has passed already. The feed therefore goes by `number`, which only committed events get, under one lock.
Numbers have no gaps, and become visible in order.
"""

import math
import time

from sqlalchemy import func, insert, literal, select, update

from app.core.db import db, transaction, upsert
from app.core.db.batches import ROWS_IN_A_TRANSACTION, rest_after
from app.models import Event, EventCounter, WebhookDelivery, WebhookEndpoint
from app.models.columns import BigId

_UNNUMBERED = select(Event.id).where(Event.number.is_(None)).order_by(Event.id)


def number_events(max_seconds: float = math.inf) -> bool:
    """Number the events that were committed before this call. Return False if the time ran out first."""
    give_up_at = time.monotonic() + max_seconds
    while number_next_batch():
        if time.monotonic() > give_up_at:
            return False
    return True


def number_next_batch() -> bool:
    """Number the oldest events that have no number, and return whether more may be waiting."""
    # Look first, so that a feed with nothing new takes no lock.
    if db.session.scalar(_UNNUMBERED.limit(1)) is None:
        return False
    with transaction():
        last_number = lock_feed()
        began_at = time.monotonic()
        ids = db.session.scalars(_UNNUMBERED.limit(ROWS_IN_A_TRANSACTION)).all()
        places = select(Event.id, func.row_number().over(order_by=Event.id).label("place"))
        batch = places.where(Event.id.in_(ids)).subquery()
        db.session.execute(
            update(Event).where(Event.id == batch.c.id).values(number=batch.c.place + last_number),
            execution_options={"synchronize_session": False},
        )
        db.session.execute(update(EventCounter).values(last_number=last_number + len(ids)))
        _queue_deliveries(after=last_number)
    if len(ids) < ROWS_IN_A_TRANSACTION:
        return False
    rest_after(began_at)
    return True


def lock_feed() -> int:
    """Take the lock under which events are numbered and endpoints change, and return the last number."""
    counter = upsert(EventCounter).values(id=1, last_number=0)
    locking = counter.on_conflict_do_update(
        index_elements=["id"], set_={"last_number": EventCounter.last_number}
    )
    return db.session.scalars(locking.returning(EventCounter.last_number)).one()


def _queue_deliveries(after: int) -> None:
    for endpoint_id, event_types in db.session.execute(
        select(WebhookEndpoint.id, WebhookEndpoint.event_types)
    ).all():
        events = select(literal(endpoint_id, BigId), Event.id).where(Event.number > after)
        wanted = events.where(Event.type.in_(event_types)) if event_types else events
        db.session.execute(
            insert(WebhookDelivery).from_select(["endpoint_id", "event_id"], wanted.order_by(Event.number))
        )
