"""Giving each request an id, a log line and a place in the metrics."""

import os
import re
import time
from collections.abc import Iterable
from functools import cache
from typing import Any
from urllib.parse import quote
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from prometheus_client import Counter, Histogram

from app.auth.guards import USER_ID_KEY
from app.core.metrics import LATENCY, REQUESTS
from app.internals.werkzeug import request_of
from app.server.logs import LogFormat, request_id

_USABLE_ID = re.compile(r"[\w-]{8,64}", re.ASCII)
# A client can invent methods, and each label would be kept for ever.
_METHODS = {"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"}


class AccessLogMiddleware:
    def __init__(self, application: WSGIApplication, log_format: LogFormat) -> None:
        self._application = application
        self._log_format = log_format

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        began_at, given = time.perf_counter(), environ.get("HTTP_X_REQUEST_ID", "")
        own_id = given if _USABLE_ID.fullmatch(given) else os.urandom(8).hex()

        def start_observed(status: str, headers: list[tuple[str, str]], *rest: Any) -> Any:
            self._record(environ, status[:3], time.perf_counter() - began_at)
            return start_response(status, [*headers, ("X-Request-Id", own_id)], *rest)

        request_id.set(own_id)
        try:
            return self._application(environ, start_observed)
        finally:
            request_id.set(None)

    def _record(self, environ: WSGIEnvironment, status: str, seconds: float) -> None:
        request = request_of(environ)
        method = request.method if request.method in _METHODS else "OTHER"
        route = request.url_rule.rule if request.url_rule else None
        count, latency = _series(method, route or "unknown", status)
        count.inc()
        latency.observe(seconds)

        # The route's pattern and no query: either may hold a secret.
        ip, path = request.remote_addr, request.root_path + (route or quote(request.path[:200]))
        fields = {
            "ip": ip,
            "method": method,
            "path": path,
            "status": int(status),
            "duration_ms": round(seconds * 1000, 1),
            "user_id": environ.get(USER_ID_KEY),
        }
        self._log_format.write_access_line(f"{ip} {method} {path} {status}", fields)


@cache
def _series(method: str, route: str, status: str) -> tuple[Counter, Histogram]:
    return REQUESTS.labels(method, route, status), LATENCY.labels(route)
