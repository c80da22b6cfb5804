"""Opening a connection to the best of the hosts that DATABASE_URL names."""

import os
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_attempts, make_conninfo, timeout_from_conninfo

from app.core.db import timeouts
from app.core.db.postgresql.connection import Connection
from app.core.db.postgresql.failures import hide_password
from app.core.settings import settings

CONNECT_SECONDS = 3
# These notice a server that has dropped off the network, which would otherwise take minutes.
KEEPALIVES = {"keepalives_idle": 5, "keepalives_interval": 1, "keepalives_count": 3}
UNACKNOWLEDGED_SECONDS = 5


class Hosts:
    """Prefers a host that takes writes, unless the URL's `target_session_attrs` makes the choice."""

    def __init__(self) -> None:
        self._last_writable: dict[str, Any] | None = None

    def connect(self, given: dict[str, Any]) -> Connection:
        """`given` has the URL's parameters, and SQLAlchemy's type adapters as `context`."""
        parameters = dict(given)
        context = parameters.pop("context", None)
        try:
            return self._connect_to_best(_with_defaults(parameters), context)
        except psycopg.Error as error:
            raise psycopg.OperationalError(_without_secrets(str(error))) from None

    def _connect_to_best(self, parameters: dict[str, Any], context: Any) -> Connection:
        wanted = parameters.get("target_session_attrs") or os.environ.get("PGTARGETSESSIONATTRS")
        attempts = conninfo_attempts(parameters)
        # After a failover, the first host in the list may cost every new connection a timeout.
        if "load_balance_hosts" not in parameters and wanted != "prefer-standby":
            attempts.sort(key=lambda attempt: attempt != self._last_writable)
        fallback, failures = None, []
        for attempt in attempts:
            try:
                connection = _open(attempt, context)
            except psycopg.DatabaseError as error:
                failures.append(" ".join(str(error).split()))
                continue
            if not connection.is_read_only:
                self._last_writable = attempt
            if wanted or not connection.is_read_only:
                if fallback:
                    fallback.close()
                return connection
            if fallback:
                connection.close()
            else:
                fallback = connection
        if fallback is None:
            raise psycopg.OperationalError("; ".join(dict.fromkeys(failures)))
        return fallback


def _with_defaults(parameters: dict[str, Any]) -> dict[str, Any]:
    timeout = {"connect_timeout": os.environ.get("PGCONNECT_TIMEOUT") or CONNECT_SECONDS}
    # Linux applies tcp_user_timeout to connecting too, where it must not cut connect_timeout short.
    seconds = max(UNACKNOWLEDGED_SECONDS, timeout_from_conninfo(timeout | parameters))
    usual = {**timeout, **KEEPALIVES, "tcp_user_timeout": seconds * 1000}
    # Any other client encoding could not carry every name.
    return {**usual, **parameters, "client_encoding": "utf8"}


def _open(attempt: dict[str, Any], context: Any) -> Connection:
    connection = Connection.connect(make_conninfo(**attempt), autocommit=True, context=context)
    try:
        # A pooler accepts connections even while it has no server.
        with timeouts.statement_timeout(timeout_from_conninfo(attempt)):
            connection.examine()
    except BaseException:
        connection.close()
        raise
    return connection


def _without_secrets(message: str) -> str:
    """The driver quotes what it cannot read, which in a mistyped URL may be a password or a part of one.

    `?sslmode=require?password=...` puts it in a value, and `?password=one&two=...` in a name.
    """
    has_password = any("password" in name for name in settings().database_url.query)
    if has_password and "invalid connection option" in message:
        return "invalid connection option (not shown, since it may be part of a password with an &)"
    return hide_password(message)
