"""Opening a connection to the best of the hosts that DATABASE_URL names."""

import os
from typing import Any

import psycopg
from psycopg.conninfo import make_conninfo

from app.core.db import timeouts
from app.core.db.postgresql.connection import Connection
from app.core.db.postgresql.failures import hide_password
from app.core.settings import settings
from app.internals.psycopg import connect_timeout, connection_attempts

CONNECT_SECONDS = 3
# These notice a server that has dropped off the network, which would otherwise take minutes.
KEEPALIVES = {"keepalives_idle": 5, "keepalives_interval": 1, "keepalives_count": 3}
TCP_USER_TIMEOUT_SECONDS = 5


class Hosts:
    """Connects to the first host that takes writes, or failing that to the first read-only one.

    If libpq's `target_session_attrs` is set, it makes the choice instead.
    """

    def __init__(self) -> None:
        self._last_writable: dict[str, Any] | None = None

    def connect(self, connect_arguments: dict[str, Any]) -> Connection:
        """Open a connection, or raise an `OperationalError` whose message holds no password.

        `connect_arguments` has the URL's parameters, and SQLAlchemy's type adapters as `context`.
        """
        parameters = dict(connect_arguments)
        context = parameters.pop("context", None)
        try:
            return self._connect_to_best(_with_defaults(parameters), context)
        except psycopg.Error as error:
            raise psycopg.OperationalError(_without_secrets(str(error))) from None

    def _connect_to_best(self, parameters: dict[str, Any], context: Any) -> Connection:
        target_attrs = parameters.get("target_session_attrs") or os.environ.get("PGTARGETSESSIONATTRS")
        attempts = connection_attempts(parameters)
        # Try the last writable host first. After a failover, the first host in the list may be down, and
        # would cost every new connection a timeout.
        if "load_balance_hosts" not in parameters and target_attrs != "prefer-standby":
            attempts.sort(key=lambda attempt: attempt != self._last_writable)
        read_only_fallback, failures = None, []
        for attempt in attempts:
            try:
                connection = _open(attempt, context)
            except psycopg.DatabaseError as error:
                failures.append(" ".join(str(error).split()))
                continue
            if not connection.is_read_only:
                self._last_writable = attempt
            if target_attrs or not connection.is_read_only:
                if read_only_fallback:
                    read_only_fallback.close()
                return connection
            if read_only_fallback:
                connection.close()
            else:
                read_only_fallback = connection
        if read_only_fallback is None:
            raise psycopg.OperationalError("; ".join(dict.fromkeys(failures)))
        return read_only_fallback


def _with_defaults(parameters: dict[str, Any]) -> dict[str, Any]:
    """Add timeouts and keepalives where the URL sets none, and force the client encoding to UTF-8."""
    timeout = {"connect_timeout": os.environ.get("PGCONNECT_TIMEOUT") or CONNECT_SECONDS}
    # Linux applies tcp_user_timeout to connecting too, where it must not cut connect_timeout short.
    seconds = max(TCP_USER_TIMEOUT_SECONDS, connect_timeout(timeout | parameters))
    defaults = {**timeout, **KEEPALIVES, "tcp_user_timeout": seconds * 1000}
    # Any other client encoding could not carry every name.
    return {**defaults, **parameters, "client_encoding": "utf8"}


def _open(attempt: dict[str, Any], context: Any) -> Connection:
    connection = Connection.connect(make_conninfo(**attempt), autocommit=True, context=context)
    try:
        # A pooler accepts connections even while it has no server, so the first statement counts as part of
        # connecting, and gets the same timeout.
        with timeouts.override_wait_limit(connect_timeout(attempt)):
            connection.inspect_server()
    except BaseException:
        connection.close()
        raise
    return connection


def _without_secrets(message: str) -> str:
    """Return the driver's error message without anything that may be a password, or a part of one.

    The driver quotes what it cannot read. In a mistyped URL, `?sslmode=require?password=...` puts the
    password in another parameter's value, and `?password=one&two=...` puts part of it in a parameter's name.
    """
    has_password = any("password" in name for name in settings().database_url.query)
    if has_password and "invalid connection option" in message:
        return "invalid connection option (not shown, since it may be part of a password with an &)"
    return hide_password(message)
