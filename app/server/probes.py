"""What monitoring asks: alive, ready, and the metrics."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from flask import Blueprint, Response
from marshmallow import fields
from prometheus_client import CollectorRegistry, generate_latest, multiprocess, values
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from sqlalchemy import func, select
from sqlalchemy.exc import SQLAlchemyError

from app.auth.contract import declare, public, query
from app.auth.json_responses import json_response
from app.auth.replies import message_reply, raw_reply
from app.auth.schemas.base import Input, MessageReply
from app.core import clock
from app.core.db import db, is_writable
from app.core.db.migrations import DatabaseNotUsable, is_migrated
from app.core.errors import Code, Refusal
from app.core.metrics import REGISTRY
from app.models import OutboxMail

_SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
_MEMORY_FOLDER = "/dev/shm"  # noqa: S108  (a private folder is made in it)
_UP = "Whether the database answers."

probes = Blueprint("probes", __name__)


class ReadinessQuery(Input):
    writes = fields.Boolean(load_default=False, metadata={"description": "Require a writable database."})


class ReadinessReply(MessageReply):
    writable = fields.Boolean(required=True)


@probes.get("/healthz")
@public
@message_reply("Alive.")
def healthz() -> None:
    """The process answers. The database is not asked."""


@probes.get("/readyz")
@public
@query(ReadinessQuery)
@declare(reply=ReadinessReply())
def readyz(writes: bool) -> Response:
    """The database is reachable, and its schema is this version's.

    A read-only database can still answer token checks, so it counts as ready unless `writes` is true.
    """
    if not _has_current_schema():
        raise Refusal(Code.SERVICE_UNAVAILABLE, "The database's schema is not this version's.")
    writable = is_writable()
    if writes and not writable:
        raise Refusal(Code.SERVICE_UNAVAILABLE, "The database is read-only.")
    message = "Ready." if writable else "Ready for token checks only: the database is read-only."
    return json_response({"success": True, "message": message, "writable": writable}, 200)


@probes.get("/metrics")
@public
@raw_reply("text/plain")
def metrics() -> Response:
    """Prometheus metrics, summed over this server's workers. Keep this route off the internet."""
    registry = CollectorRegistry()
    registry.register(_DatabaseGauges())
    if _SHARED_FOLDER in os.environ:
        multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    else:
        registry.register(REGISTRY)
    return Response(generate_latest(registry), content_type="text/plain; version=0.0.4; charset=utf-8")


@contextmanager
def metrics_shared_by_workers() -> Iterator[None]:
    """Have processes forked within the block count in files that any of them can add up."""
    # In memory if possible: writing to a mapped file on a full disk kills the process.
    has_memory_folder = "TMPDIR" not in os.environ and os.access(_MEMORY_FOLDER, os.W_OK)
    with tempfile.TemporaryDirectory(
        prefix="doorward-", dir=_MEMORY_FOLDER if has_memory_folder else None
    ) as folder:
        os.environ[_SHARED_FOLDER] = folder
        values.ValueClass = values.MultiProcessValue()  # type: ignore[no-untyped-call]
        yield


def _has_current_schema() -> bool:
    try:
        return is_migrated()
    except DatabaseNotUsable:
        return False


class _DatabaseGauges(Collector):
    def collect(self) -> Iterator[GaugeMetricFamily]:
        unsent = select(func.count(), func.min(OutboxMail.created_at))
        try:
            queued, oldest = db.session.execute(unsent.where(OutboxMail.status == "queued")).one()
            failed, _ = db.session.execute(unsent.where(OutboxMail.status == "failed")).one()
            writable = is_writable()
        except SQLAlchemyError:
            yield GaugeMetricFamily("doorward_database_up", _UP, 0)
            return
        age = (clock.now() - oldest).total_seconds() if oldest else 0
        yield GaugeMetricFamily("doorward_database_up", _UP, 1)
        yield GaugeMetricFamily("doorward_database_writable", "Whether it takes writes.", int(writable))
        yield GaugeMetricFamily("doorward_outbox_depth", "Mails waiting to be sent.", queued)
        yield GaugeMetricFamily("doorward_outbox_oldest_age_seconds", "How long the oldest has waited.", age)
        yield GaugeMetricFamily("doorward_outbox_failed", "Mails given up on in the past week.", failed)
