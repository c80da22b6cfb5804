"""The doctor's check that each webhook endpoint is getting its events. It sends nothing."""

from collections.abc import Iterator

from app.events.webhooks.backlog import backlog_by_endpoint
from app.models import WebhookEndpoint
from app.operations.doctor.findings import Finding, Level
from app.operations.doctor.mail import OVERDUE_MINUTES
from app.queues.backlog import Backlog


def check_webhooks() -> Iterator[Finding]:
    return (_check_endpoint(endpoint, backlog) for endpoint, backlog in backlog_by_endpoint())


def _check_endpoint(endpoint: WebhookEndpoint, backlog: Backlog) -> Finding:
    counts = f"Endpoint {endpoint.id}: {backlog.queued} queued, {backlog.failed} failed."
    retry = f"`webhooks retry {endpoint.id}`"
    if since := endpoint.failing_since:
        message = f"{counts} It has been failing since {since:%Y-%m-%d %H:%M} UTC. {endpoint.last_error}"
        advice = f"Once `webhooks test {endpoint.id}` passes, run {retry}."
        return Finding("webhooks", Level.WARNING, message, advice)
    if backlog.oldest_age_seconds > OVERDUE_MINUTES * 60:
        message = f"{counts} An event has waited over {OVERDUE_MINUTES} minutes."
        return Finding(
            "webhooks", Level.WARNING, message, "Is the server running? If so, see `webhooks deliveries`."
        )
    if backlog.failed:
        return Finding(
            "webhooks", Level.WARNING, counts, f"See why with `webhooks deliveries`, then run {retry}."
        )
    return Finding("webhooks", Level.OK, counts)
