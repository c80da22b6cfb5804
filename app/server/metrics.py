"""Collecting what `/metrics` publishes: all the workers' counters, and gauges read from the database."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from prometheus_client import CollectorRegistry, generate_latest, multiprocess
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from sqlalchemy import func, select
from sqlalchemy.exc import SQLAlchemyError

from app.core import clock
from app.core.db import db, is_writable
from app.core.metrics import REGISTRY
from app.internals.prometheus_client import enable_multiprocess_mode, is_multiprocess_mode
from app.models import OutboxMail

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
    """Reads the state of the database and the outbox at each scrape."""

    def collect(self) -> Iterator[GaugeMetricFamily]:
        count_and_oldest = select(func.count(), func.min(OutboxMail.created_at))
        try:
            queued, oldest = db.session.execute(count_and_oldest.where(OutboxMail.status == "queued")).one()
            failed, _ = db.session.execute(count_and_oldest.where(OutboxMail.status == "failed")).one()
            writable = is_writable()
        except SQLAlchemyError:
            yield GaugeMetricFamily("doorward_database_up", _DATABASE_UP_HELP, 0)
            return
        age = (clock.now() - oldest).total_seconds() if oldest else 0
        yield GaugeMetricFamily("doorward_database_up", _DATABASE_UP_HELP, 1)
        yield GaugeMetricFamily("doorward_database_writable", "Whether it takes writes.", int(writable))
        yield GaugeMetricFamily("doorward_outbox_depth", "Mails waiting to be sent.", queued)
        yield GaugeMetricFamily("doorward_outbox_oldest_age_seconds", "How long the oldest has waited.", age)
        yield GaugeMetricFamily("doorward_outbox_failed", "Mails given up on in the past week.", failed)
