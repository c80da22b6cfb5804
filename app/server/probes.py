"""The routes that monitoring calls: `/healthz` (liveness), `/readyz` (readiness) and `/metrics`."""

from flask import Blueprint, Response
from marshmallow import fields

from app.auth.contract import declare, public, query
from app.auth.json_responses import json_response
from app.auth.replies import message_reply, raw_reply
from app.auth.schemas.base import Input, MessageReply
from app.core.db import is_writable
from app.core.db.migrations import DatabaseNotUsable, is_migrated
from app.core.errors import Code, Refusal
from app.server.metrics import render_metrics

probes = Blueprint("probes", __name__)


class ReadinessQuery(Input):
    writes = fields.Boolean(load_default=False, metadata={"description": "Require a writable database."})


class ReadinessReply(MessageReply):
    writable = fields.Boolean(required=True)


@probes.get("/healthz")
@public
@message_reply("Alive.")
def healthz() -> None:
    """Check that the process is running.

    This does not query the database.
    """


@probes.get("/readyz")
@public
@query(ReadinessQuery)
@declare(reply=ReadinessReply())
def readyz(writes: bool) -> Response:
    """Check that the server is ready.

    The database must be reachable and have this version's schema. A read-only database can still answer token
    checks, so it counts as ready unless `writes` is true.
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
    """Get Prometheus metrics.

    The metrics are summed over this server's workers. Keep this route off the internet.
    """
    return Response(render_metrics(), content_type="text/plain; version=0.0.4; charset=utf-8")


def _has_current_schema() -> bool:
    try:
        return is_migrated()
    except DatabaseNotUsable:
        return False
