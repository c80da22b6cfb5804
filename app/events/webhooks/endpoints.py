"""Adding, listing, testing and removing webhook endpoints, and rotating their secrets. For the operator."""

from collections.abc import Sequence
from contextlib import closing
from datetime import timedelta

from sqlalchemy import delete, func, select

from app import audit
from app.core import clock
from app.core.actor import Actor
from app.core.db import db, release_connection, transaction
from app.core.errors import Code, Refusal
from app.core.secrets import new_id, seal
from app.events.numbering import lock_feed, number_events
from app.events.webhooks.sending import Sender
from app.events.webhooks.signing import new_secret
from app.models import WebhookEndpoint

MAX_ENDPOINTS = 20
# How long the earlier secret goes on signing after a rotation.
ROTATION_OVERLAP = timedelta(hours=24)


def add_endpoint(actor: Actor, url: str, event_types: Sequence[str]) -> tuple[WebhookEndpoint, str]:
    """Add an endpoint for the events from now on, and return it with its secret. No types means all."""
    # Numbering an event is what queues it for the endpoints, so the earlier ones must have theirs first.
    number_events()
    secret = new_secret()
    with transaction():
        lock_feed()
        if db.session.scalars(select(func.count(WebhookEndpoint.id))).one() >= MAX_ENDPOINTS:
            message = f"There can be at most {MAX_ENDPOINTS} endpoints. Remove one first."
            raise Refusal(Code.VALIDATION_FAILED, message)
        endpoint = WebhookEndpoint(url=url, event_types=list(event_types), sealed_secret=seal(secret))
        db.session.add(endpoint)
        db.session.flush()
        audit.record(audit.Action.WEBHOOK_ADDED, actor, id=endpoint.id)
    return endpoint, secret


def list_endpoints() -> Sequence[WebhookEndpoint]:
    return db.session.scalars(select(WebhookEndpoint).order_by(WebhookEndpoint.id)).all()


def require_endpoint(endpoint_id: int, *, lock: bool = False) -> WebhookEndpoint:
    endpoint = db.session.get(WebhookEndpoint, endpoint_id, with_for_update=lock)
    if endpoint is None:
        raise Refusal(Code.NOT_FOUND, f"There is no webhook endpoint with the id {endpoint_id}.")
    return endpoint


def remove_endpoint(actor: Actor, endpoint_id: int) -> None:
    """Remove an endpoint with its deliveries, including those that have not been sent."""
    with transaction():
        lock_feed()
        require_endpoint(endpoint_id)
        db.session.execute(delete(WebhookEndpoint).filter_by(id=endpoint_id))
        audit.record(audit.Action.WEBHOOK_REMOVED, actor, id=endpoint_id)


def rotate_secret(actor: Actor, endpoint_id: int, *, revoke: bool) -> str:
    """Give the endpoint a new secret, and return it. Unless revoked, the old one also signs for a time."""
    secret = new_secret()
    with transaction():
        endpoint = require_endpoint(endpoint_id, lock=True)
        endpoint.sealed_earlier_secret = None if revoke else endpoint.sealed_secret
        endpoint.earlier_secret_expires_at = None if revoke else clock.now() + ROTATION_OVERLAP
        endpoint.sealed_secret = seal(secret)
        audit.record(audit.Action.WEBHOOK_SECRET_ROTATED, actor, id=endpoint_id, revoked=revoke)
    return secret


def send_test_event(endpoint_id: int) -> None:
    """Send a `webhook.test` event now, or raise `NotDelivered`. It is not in the feed, and is not retried."""
    endpoint = require_endpoint(endpoint_id)
    release_connection()
    event = {
        "id": f"test_{new_id()}",
        "type": "webhook.test",
        "timestamp": clock.now().isoformat(),
        "data": {},
    }
    with closing(Sender(endpoint)) as sender:
        sender.send(event)
