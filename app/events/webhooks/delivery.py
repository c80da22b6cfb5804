"""Delivering the webhooks that are due, and recording each outcome: sent, to be retried, or failed.

Each endpoint has a thread of its own while it has work, so a dead one holds up no other.
"""

import logging
import random
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future, wait
from contextlib import closing
from datetime import timedelta
from functools import partial

from sqlalchemy import select, update

from app.core import clock
from app.core.db import db, release_connection, transaction
from app.events.feed import describe_event
from app.events.numbering import number_next_batch
from app.events.webhooks.sending import NotDelivered, Sender
from app.models import Event, WebhookDelivery, WebhookEndpoint
from app.queues.leases import claim, is_due, renewing_claim, update_claimed
from app.queues.threads import start_in_thread

log = logging.getLogger(__name__)

BATCH_SIZE = 100
# A batch sends nothing further after this long. That bounds what is sent twice if the process dies.
BATCH_SECONDS = 5.0
# A batch also ends after this many failures in a row, so that an endpoint in trouble is not flooded.
MAX_FAILURES_IN_A_ROW = 5
POLL_SECONDS = 0.5
LONGEST_PAUSE_SECONDS = 600
# The limit is a count and not a deadline, so that nothing expires while Doorward itself is down.
# These attempts span at least three days.
MAX_ATTEMPTS = 441

# A delivery that was attempted, with the reason if it failed.
Outcome = tuple[WebhookDelivery, NotDelivered | None]


def deliver_webhooks(stopping: threading.Event | None = None) -> bool:
    """Number new events and send what is due, until no endpoint is busy. Return whether to call again soon.

    Once `stopping` is set, the requests in flight are finished and no other is begun.
    """
    stopping = stopping or threading.Event()
    running: dict[int, Future[int]] = {}
    delivered = 0
    try:
        while True:
            has_more_events = not stopping.is_set() and number_next_batch()
            for endpoint_id in set() if stopping.is_set() else _endpoints_with_work() - running.keys():
                running[endpoint_id] = start_in_thread(partial(_drain, endpoint_id, stopping), "webhooks")
            wait(running.values(), timeout=POLL_SECONDS)
            for endpoint_id in [each for each, future in running.items() if future.done()]:
                delivered += running.pop(endpoint_id).result()
            if not running:
                return has_more_events or delivered > 0
    finally:
        # Wait after an error too, so that no thread outlives the job.
        wait(running.values())


def pause_after(attempts: int, retry_after: int = 0) -> int:
    """Return the seconds until the next attempt. They double each time, or follow the endpoint's request."""
    return min(max(1 << attempts, retry_after), LONGEST_PAUSE_SECONDS)


def _endpoints_with_work() -> set[int]:
    due = select(WebhookDelivery.id).filter_by(endpoint_id=WebhookEndpoint.id).where(is_due(WebhookDelivery))
    endpoint_ids = set(db.session.scalars(select(WebhookEndpoint.id).where(due.exists())))
    release_connection()
    return endpoint_ids


def _drain(endpoint_id: int, stopping: threading.Event) -> int:
    """Send batches until one delivers nothing, and return how many events were delivered."""
    total = 0
    while not stopping.is_set() and (delivered := _deliver_batch(endpoint_id, stopping)):
        total += delivered
    return total


def _deliver_batch(endpoint_id: int, stopping: threading.Event) -> int:
    due = select(WebhookDelivery.id).filter_by(endpoint_id=endpoint_id).where(is_due(WebhookDelivery))
    in_order = due.order_by(WebhookDelivery.next_attempt_at, WebhookDelivery.id)
    ids = db.session.scalars(in_order.limit(BATCH_SIZE)).all()
    deliveries = claim(WebhookDelivery, *ids) if ids else []
    # Read for each batch, so that a new secret or a removal holds from the next one.
    endpoint = db.session.get(WebhookEndpoint, endpoint_id)
    event_ids = [delivery.event_id for delivery in deliveries]
    events = {event.id: event for event in db.session.scalars(select(Event).where(Event.id.in_(event_ids)))}
    release_connection()
    # An event that has been pruned since took its deliveries with it.
    deliveries = [delivery for delivery in deliveries if delivery.event_id in events]
    if endpoint is None or not deliveries:
        return 0
    with renewing_claim(*deliveries):
        outcomes = _send_each(endpoint, deliveries, events, stopping)
    _record(endpoint, outcomes, untried=deliveries[len(outcomes) :])
    return sum(failure is None for _, failure in outcomes)


def _send_each(
    endpoint: WebhookEndpoint,
    deliveries: Sequence[WebhookDelivery],
    events: dict[int, Event],
    stopping: threading.Event,
) -> list[Outcome]:
    """Send the deliveries in order until the batch must end. At least the first is attempted."""
    outcomes: list[Outcome] = []
    deadline, failures_in_a_row = time.monotonic() + BATCH_SECONDS, 0
    with closing(Sender(endpoint)) as sender:
        for delivery in deliveries:
            try:
                sender.send(describe_event(events[delivery.event_id]))
            except NotDelivered as failure:
                outcomes.append((delivery, failure))
                failures_in_a_row += 1
            else:
                outcomes.append((delivery, None))
                failures_in_a_row = 0
            if failures_in_a_row >= MAX_FAILURES_IN_A_ROW or time.monotonic() > deadline or stopping.is_set():
                break
    return outcomes


def _record(endpoint: WebhookEndpoint, outcomes: list[Outcome], untried: Sequence[WebhookDelivery]) -> None:
    """Record a batch in one transaction. If that fails, the claims lapse and the batch is sent again."""
    sent = [delivery for delivery, failure in outcomes if failure is None]
    with transaction():
        # The endpoint's row comes first, as it does in a removal, which prevents a deadlock.
        _record_health(endpoint, None if sent else str(outcomes[-1][1]))
        if sent:
            db.session.execute(update_claimed(*sent).values(status="sent", last_error=None))
        for delivery, failure in outcomes:
            if failure:
                _record_failure(delivery, failure)
        if untried:
            # They get their attempt back, and their place at the front of the queue.
            db.session.execute(
                update_claimed(*untried).values(
                    attempts=WebhookDelivery.attempts - 1, next_attempt_at=WebhookDelivery.created_at
                )
            )


def _record_failure(delivery: WebhookDelivery, failure: NotDelivered) -> None:
    """Schedule the next attempt, with jitter, or mark the delivery as failed."""
    is_final = delivery.attempts >= MAX_ATTEMPTS
    pause = pause_after(delivery.attempts, failure.retry_after) * random.uniform(1, 1.1)  # noqa: S311
    db.session.execute(
        update_claimed(delivery).values(
            status="failed" if is_final else "queued",
            next_attempt_at=clock.now() + timedelta(seconds=0 if is_final else pause),
            last_error=str(failure),
        )
    )
    if is_final:
        log.error(
            "Delivery %d to webhook endpoint %d has failed. %s", delivery.id, delivery.endpoint_id, failure
        )


def _record_health(endpoint: WebhookEndpoint, error: str | None) -> None:
    """Note whether the endpoint works. Only a change is logged, so that an outage does not flood the log."""
    since = (endpoint.failing_since or clock.now()) if error else None
    db.session.execute(
        update(WebhookEndpoint).filter_by(id=endpoint.id).values(failing_since=since, last_error=error)
    )
    if error and not endpoint.failing_since:
        log.warning("Webhook endpoint %d is failing, and will be tried again. %s", endpoint.id, error)
    elif endpoint.failing_since and not error:
        log.info("Webhook endpoint %d works again.", endpoint.id)
