"""Counting, listing and retrying deliveries, for `doorward webhooks`, `doorward doctor` and the metrics."""

from sqlalchemy import ColumnElement, case, select, true, update

from app.core import clock
from app.core.db import db, transaction
from app.core.db.batches import batches_of
from app.events.feed import event_id_of
from app.events.numbering import number_events
from app.events.webhooks.endpoints import list_endpoints, require_endpoint
from app.models import Event, WebhookDelivery, WebhookEndpoint
from app.queues.backlog import Backlog, measure_backlog


def backlog_by_endpoint() -> list[tuple[WebhookEndpoint, Backlog]]:
    """Return each endpoint with its queued and failed deliveries. Sent ones are not counted."""
    unsent = WebhookDelivery.status.in_(("queued", "failed"))
    return [
        (endpoint, measure_backlog(WebhookDelivery, WebhookDelivery.endpoint_id == endpoint.id, unsent))
        for endpoint in list_endpoints()
    ]


def list_deliveries(endpoint_id: int | None, status: str | None, limit: int) -> list[dict[str, object]]:
    """Return the newest deliveries: to one endpoint or to all, and with one status or with any."""
    # If no server is running, nothing else has queued the latest events.
    number_events()
    wanted = select(WebhookDelivery, Event).join(Event).where(_to_endpoint(endpoint_id))
    if status:
        wanted = wanted.where(WebhookDelivery.status == status)
    return [
        {
            "id": delivery.id,
            "endpoint_id": delivery.endpoint_id,
            "event_id": event_id_of(event),
            "type": event.type,
            "status": delivery.status,
            "attempts": delivery.attempts,
            "next_attempt_at": delivery.next_attempt_at if delivery.status == "queued" else None,
            "last_error": delivery.last_error,
        }
        for delivery, event in db.session.execute(wanted.order_by(WebhookDelivery.id.desc()).limit(limit))
    ]


def retry_deliveries(endpoint_id: int | None) -> int:
    """Make every delivery due whose last attempt failed, and return how many. Failed ones start afresh."""
    ids = select(WebhookDelivery.id).where(_to_endpoint(endpoint_id), WebhookDelivery.last_error.is_not(None))
    retry = (
        update(WebhookDelivery)
        .where(WebhookDelivery.status != "sent")
        .values(
            status="queued",
            attempts=case((WebhookDelivery.status == "failed", 0), else_=WebhookDelivery.attempts),
            next_attempt_at=clock.now(),
        )
    )
    troubled = db.session.scalars(ids).all()
    for batch in batches_of(troubled):
        with transaction():
            db.session.execute(retry.where(WebhookDelivery.id.in_(batch)))
    paused = update(WebhookEndpoint).values(paused_until=None)
    with transaction():
        db.session.execute(paused.filter_by(id=endpoint_id) if endpoint_id else paused)
    return len(troubled)


def _to_endpoint(endpoint_id: int | None) -> ColumnElement[bool]:
    return WebhookDelivery.endpoint_id == require_endpoint(endpoint_id).id if endpoint_id else true()
