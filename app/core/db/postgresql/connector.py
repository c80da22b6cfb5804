"""Giving the pool its PostgreSQL connections: failing fast during an outage, and following a failover."""

import threading
import time
from contextlib import closing
from typing import Any

import psycopg
from sqlalchemy import Engine, event
from sqlalchemy.exc import InvalidatePoolError

from app.core.db.postgresql.connection import Connection
from app.core.db.postgresql.failures import translate_failure
from app.core.db.postgresql.hosts import Hosts

# How long other threads wait for the one that is reconnecting. A server that is back answers within this.
RECONNECT_SECONDS = 0.5
# How often to look for a writable server while the connections are read-only.
SEARCH_EVERY_SECONDS = 1


def configure_engine(engine: Engine) -> None:
    """Have the engine connect through a `Connector`, and translate PostgreSQL's errors."""
    connector = Connector(engine.dialect.create_connect_args(engine.url)[1])
    event.listen(engine, "do_connect", connector.connect)
    event.listen(engine, "checkout", connector.follow_failover)
    event.listen(engine, "handle_error", translate_failure)


class Connector:
    """Opens an engine's connections, and remembers whether the server was reachable at the last attempt."""

    def __init__(self, parameters: Any) -> None:
        self._parameters = parameters
        self._hosts = Hosts()
        self._is_down = False
        self._reconnect_lock = threading.Lock()
        self._last_attempt_at = 0.0
        self._search_lock = threading.Lock()
        self._next_search_at = 0.0

    def connect(self, *_: object) -> Connection:
        """Open a connection. While PostgreSQL is unreachable, only one thread at a time tries it.

        The others fail quickly, as behind a circuit breaker. Otherwise every thread would wait out its
        timeout, with requests and probes queueing behind them.
        """
        if self._is_down:
            self._acquire_reconnect_lock()
            try:
                if self._is_down:
                    return self._try_connecting()
            finally:
                self._reconnect_lock.release()
        return self._try_connecting()

    def follow_failover(self, connection: Connection, *_: object) -> None:
        """Replace all of the pool's connections, if this one is read-only and a new one would not be.

        Until then they are kept, since they can still answer token checks.
        """
        if connection.is_read_only and self._is_writable_server_available():
            raise InvalidatePoolError("a writable server is available")

    def _acquire_reconnect_lock(self) -> None:
        """Take the lock, or raise if another thread's attempt has lasted longer than `RECONNECT_SECONDS`."""
        if not self._reconnect_lock.acquire(blocking=False):
            remaining = self._last_attempt_at + RECONNECT_SECONDS - time.monotonic()
            if not self._reconnect_lock.acquire(timeout=max(remaining, 0)):
                raise psycopg.OperationalError("the server was unreachable at the last attempt")
        self._last_attempt_at = time.monotonic()

    def _try_connecting(self) -> Connection:
        try:
            connection = self._hosts.connect(self._parameters)
        except psycopg.OperationalError:
            self._is_down = True
            raise
        self._is_down = False
        return connection

    def _is_writable_server_available(self) -> bool:
        """Open a trial connection to find out. Return False if another thread is doing so, or just has."""
        if time.monotonic() < self._next_search_at or not self._search_lock.acquire(blocking=False):
            return False
        try:
            with closing(self._hosts.connect(self._parameters)) as connection:
                return not connection.is_read_only
        except psycopg.OperationalError:
            return False
        finally:
            self._next_search_at = time.monotonic() + SEARCH_EVERY_SECONDS
            self._search_lock.release()
