"""Collecting what `/metrics` publishes: all the workers' counters, and gauges read from the database."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from prometheus_client import CollectorRegistry, generate_latest, multiprocess
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from sqlalchemy.exc import SQLAlchemyError

from app.core.db import is_writable
from app.core.metrics import REGISTRY
from app.events.webhooks.backlog import backlog_by_endpoint
from app.internals.prometheus_client import enable_multiprocess_mode, is_multiprocess_mode
from app.models import OutboxMail, WebhookEndpoint
from app.queues.backlog import Backlog, measure_backlog

_MEMORY_FOLDER = "/dev/shm"  # noqa: S108  (a private folder is made in it)
_DATABASE_UP_HELP = "Whether the database answers."


def render_metrics() -> bytes:
    """Return every metric in Prometheus's text format."""
    registry = CollectorRegistry()
    registry.register(_DatabaseGauges())
    if is_multiprocess_mode():
        multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    else:
        registry.register(REGISTRY)
    return generate_latest(registry)


@contextmanager
def metrics_shared_by_workers() -> Iterator[None]:
    """Have the processes forked within the block keep their metrics in files that any of them can add up."""
    # The files go in memory if possible, because writing to a memory-mapped file on a full disk kills the
    # process with SIGBUS.
    has_memory_folder = "TMPDIR" not in os.environ and os.access(_MEMORY_FOLDER, os.W_OK)
    with tempfile.TemporaryDirectory(
        prefix="doorward-", dir=_MEMORY_FOLDER if has_memory_folder else None
    ) as folder:
        enable_multiprocess_mode(folder)
        yield


class _DatabaseGauges(Collector):
    """Reads the state of the database, the outbox and the webhooks at each scrape."""

    def collect(self) -> Iterator[GaugeMetricFamily]:
        try:
            mail = measure_backlog(OutboxMail, OutboxMail.status.in_(("queued", "failed")))
            webhooks = backlog_by_endpoint()
            writable = is_writable()
        except SQLAlchemyError:
            yield GaugeMetricFamily("doorward_database_up", _DATABASE_UP_HELP, 0)
            return
        age = mail.oldest_age_seconds
        yield GaugeMetricFamily("doorward_database_up", _DATABASE_UP_HELP, 1)
        yield GaugeMetricFamily("doorward_database_writable", "Whether it takes writes.", int(writable))
        yield GaugeMetricFamily("doorward_outbox_depth", "Mails waiting to be sent.", mail.queued)
        yield GaugeMetricFamily("doorward_outbox_oldest_age_seconds", "How long the oldest has waited.", age)
        yield GaugeMetricFamily("doorward_outbox_failed", "Mails given up on in the past week.", mail.failed)
        yield from _webhook_gauges(webhooks)


def _webhook_gauges(backlogs: list[tuple[WebhookEndpoint, Backlog]]) -> list[GaugeMetricFamily]:
    gauges = [
        GaugeMetricFamily(f"doorward_webhook_{name}", description, labels=["endpoint"])
        for name, description in (
            ("up", "Whether the endpoint accepted a delivery when it was last tried."),
            ("depth", "Deliveries waiting to be sent."),
            ("oldest_age_seconds", "How long the oldest has waited."),
            ("failed", "Deliveries given up on."),
        )
    ]
    for endpoint, backlog in backlogs:
        values = (endpoint.failing_since is None, backlog.queued, backlog.oldest_age_seconds, backlog.failed)
        for gauge, value in zip(gauges, values, strict=True):
            gauge.add_metric([str(endpoint.id)], float(value))
    return gauges
