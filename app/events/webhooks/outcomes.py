"""Recording how a batch went: which deliveries are sent, retried or failed, and how the endpoint is."""

import logging
import random
from collections.abc import Sequence
from datetime import timedelta

from sqlalchemy import update

from app.core import clock
from app.core.db import db, transaction
from app.events.webhooks.sending import EndpointUnavailable, NotDelivered
from app.models import WebhookDelivery, WebhookEndpoint
from app.queues.leases import update_claimed

log = logging.getLogger(__name__)

LONGEST_PAUSE_SECONDS = 600
# The limit is a count and not a deadline, so that nothing expires while Doorward itself is down.
# These attempts span at least three days.
MAX_ATTEMPTS = 441
# An endpoint that is down is tried with one message at least this often, unless it asks for longer.
PROBE_SECONDS = 60

# A delivery that was attempted, with the reason if it failed.
Outcome = tuple[WebhookDelivery, NotDelivered | None]


def pause_after(attempts: int) -> int:
    """Return the seconds until a delivery's next attempt, which double each time (exponential backoff)."""
    return min(1 << attempts, LONGEST_PAUSE_SECONDS)


def record_batch(
    endpoint: WebhookEndpoint, outcomes: list[Outcome], untried: Sequence[WebhookDelivery]
) -> None:
    """Record a batch in one transaction. If that fails, the claims lapse and the batch is sent again."""
    sent = [delivery for delivery, failure in outcomes if failure is None]
    with transaction():
        # The endpoint's row comes first, as it does in a removal, which prevents a deadlock.
        _record_health(endpoint, outcomes[-1][1], accepted_any=bool(sent))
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
    pause = pause_after(delivery.attempts) * random.uniform(1, 1.1)  # noqa: S311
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


def _record_health(
    endpoint: WebhookEndpoint, last_failure: NotDelivered | None, *, accepted_any: bool
) -> None:
    """Note whether the endpoint works. Only a change is logged, so that an outage does not flood the log."""
    now = clock.now()
    failing_since = None if accepted_any else endpoint.failing_since or now
    health: dict[str, object] = {
        "failing_since": failing_since,
        "last_error": None if accepted_any else str(last_failure),
    }
    if isinstance(last_failure, EndpointUnavailable):
        # The longer it has been down, the less often it is tried.
        backoff = min(1 + (now - (failing_since or now)).total_seconds() / 4, PROBE_SECONDS)
        pause = max(backoff, min(last_failure.retry_after, LONGEST_PAUSE_SECONDS))
        health["paused_until"] = now + timedelta(seconds=pause)
    db.session.execute(update(WebhookEndpoint).filter_by(id=endpoint.id).values(health))
    if failing_since and not endpoint.failing_since:
        log.warning("Webhook endpoint %d is failing, and will be tried again. %s", endpoint.id, last_failure)
    elif endpoint.failing_since and not failing_since:
        log.info("Webhook endpoint %d works again.", endpoint.id)
