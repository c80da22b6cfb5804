"""Sending the webhooks that are due, in batches.

Each endpoint has a thread of its own while it has work, so a dead one holds up no other.
"""

import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future, wait
from contextlib import closing
from functools import partial

from sqlalchemy import ColumnElement, or_, select

from app.core import clock
from app.core.db import db, release_connection
from app.events.feed import describe_event
from app.events.numbering import number_next_batch
from app.events.webhooks.outcomes import Outcome, record_batch
from app.events.webhooks.sending import EndpointUnavailable, NotDelivered, Sender
from app.models import Event, WebhookDelivery, WebhookEndpoint
from app.queues.leases import claim, is_due, renewing_claim
from app.queues.threads import start_in_thread

BATCH_SIZE = 100
# A batch sends nothing further after this long. That bounds what is sent twice if the process dies.
BATCH_SECONDS = 5.0
POLL_SECONDS = 0.5


def deliver_webhooks(stopping: threading.Event | None = None) -> bool:
    """Number new events and send what is due, until no endpoint is busy. Return whether to call again soon.

    Once `stopping` is set, the requests in flight are finished and no other is begun.
    """
    stopping = stopping or threading.Event()
    running: dict[int, Future[int]] = {}
    has_found_work = False
    first_error: BaseException | None = None
    while True:
        try:
            has_found_work |= not stopping.is_set() and _start_due(running, stopping)
        except Exception as error:  # noqa: BLE001
            # No thread may outlive the job, and waiting for a slow one here would hold up all the other
            # endpoints. So the job goes on, and raises the error when the last thread has ended.
            first_error = first_error or error
            release_connection()
        wait(running.values(), timeout=POLL_SECONDS)
        for endpoint_id in [each for each, future in running.items() if future.done()]:
            finished = running.pop(endpoint_id)
            first_error = first_error or finished.exception()
            has_found_work |= not finished.exception() and finished.result() > 0
        if not running:
            if first_error:
                raise first_error
            return has_found_work


def _start_due(running: dict[int, Future[int]], stopping: threading.Event) -> bool:
    """Number a batch of events, and start a thread for each idle endpoint with work. Say if more are left."""
    has_more_events = number_next_batch()
    for endpoint_id in _endpoints_with_work() - running.keys():
        running[endpoint_id] = start_in_thread(partial(_drain, endpoint_id, stopping), "webhooks")
    return has_more_events


def _is_not_paused() -> ColumnElement[bool]:
    return or_(WebhookEndpoint.paused_until.is_(None), WebhookEndpoint.paused_until <= clock.now())


def _endpoints_with_work() -> set[int]:
    due = select(WebhookDelivery.id).filter_by(endpoint_id=WebhookEndpoint.id).where(is_due(WebhookDelivery))
    endpoint_ids = set(db.session.scalars(select(WebhookEndpoint.id).where(_is_not_paused(), due.exists())))
    release_connection()
    return endpoint_ids


def _drain(endpoint_id: int, stopping: threading.Event) -> int:
    """Send batches until one delivers nothing, and return how many events were delivered."""
    total = 0
    while not stopping.is_set() and (delivered := _deliver_batch(endpoint_id, stopping)):
        total += delivered
    return total


def _deliver_batch(endpoint_id: int, stopping: threading.Event) -> int:
    # Read for each batch, so that a new secret, a pause or a removal holds from the next one.
    endpoint = db.session.scalar(select(WebhookEndpoint).filter_by(id=endpoint_id).where(_is_not_paused()))
    due = select(WebhookDelivery.id).filter_by(endpoint_id=endpoint_id).where(is_due(WebhookDelivery))
    in_order = due.order_by(WebhookDelivery.next_attempt_at, WebhookDelivery.id)
    if endpoint is None or not (ids := db.session.scalars(in_order.limit(BATCH_SIZE)).all()):
        return 0
    deliveries = claim(WebhookDelivery, *ids)
    event_ids = [delivery.event_id for delivery in deliveries]
    events = {event.id: event for event in db.session.scalars(select(Event).where(Event.id.in_(event_ids)))}
    release_connection()
    # An event that has been pruned since took its deliveries with it.
    deliveries = [delivery for delivery in deliveries if delivery.event_id in events]
    if not deliveries:
        return 0
    with renewing_claim(*deliveries):
        outcomes = _send_each(endpoint, deliveries, events, stopping)
    record_batch(endpoint, outcomes, untried=deliveries[len(outcomes) :])
    return sum(failure is None for _, failure in outcomes)


def _send_each(
    endpoint: WebhookEndpoint,
    deliveries: Sequence[WebhookDelivery],
    events: dict[int, Event],
    stopping: threading.Event,
) -> list[Outcome]:
    """Send the deliveries in order until the batch must end. At least the first is attempted."""
    outcomes: list[Outcome] = []
    deadline = time.monotonic() + BATCH_SECONDS
    with closing(Sender(endpoint)) as sender:
        for delivery in deliveries:
            failure = _try_to_send(sender, events[delivery.event_id])
            outcomes.append((delivery, failure))
            if isinstance(failure, EndpointUnavailable) or time.monotonic() > deadline or stopping.is_set():
                break
    return outcomes


def _try_to_send(sender: Sender, event: Event) -> NotDelivered | None:
    try:
        sender.send(describe_event(event))
    except NotDelivered as failure:
        return failure
    return None
