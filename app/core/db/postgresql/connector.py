"""When the pool gets a new connection: during an outage, and after a failover."""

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

# A server that is back accepts a connection within this time.
RECONNECT_SECONDS = 0.5
SEARCH_EVERY_SECONDS = 1


def configure_engine(engine: Engine) -> None:
    connector = Connector(engine.dialect.create_connect_args(engine.url)[1])
    event.listen(engine, "do_connect", connector.connect)
    event.listen(engine, "checkout", connector.follow_failover)
    event.listen(engine, "handle_error", translate_failure)


class Connector:
    def __init__(self, parameters: Any) -> None:
        self._parameters = parameters
        self._hosts = Hosts()
        self._is_down = False
        self._trying = threading.Lock()
        self._tried_at = 0.0
        self._searching = threading.Lock()
        self._next_search_at = 0.0

    def connect(self, *_: object) -> Connection:
        """While PostgreSQL is unreachable, one thread at a time tries it, and the others fail quickly.

        Otherwise every thread would wait out its timeout, with requests and probes queueing behind them.
        """
        if self._is_down:
            self._wait_for_turn()
            try:
                if self._is_down:
                    return self._attempt()
            finally:
                self._trying.release()
        return self._attempt()

    def follow_failover(self, connection: Connection, *_: object) -> None:
        """Replace all of the pool's connections, if this one is read-only and a new one would not be.

        Until then they are kept, since they can still answer token checks.
        """
        if connection.is_read_only and self._finds_writable_server():
            raise InvalidatePoolError("a writable server is available")

    def _wait_for_turn(self) -> None:
        if not self._trying.acquire(blocking=False):
            remaining = self._tried_at + RECONNECT_SECONDS - time.monotonic()
            if not self._trying.acquire(timeout=max(remaining, 0)):
                raise psycopg.OperationalError("the server was unreachable at the last attempt")
        self._tried_at = time.monotonic()

    def _attempt(self) -> Connection:
        try:
            connection = self._hosts.connect(self._parameters)
        except psycopg.OperationalError:
            self._is_down = True
            raise
        self._is_down = False
        return connection

    def _finds_writable_server(self) -> bool:
        if time.monotonic() < self._next_search_at or not self._searching.acquire(blocking=False):
            return False
        try:
            with closing(self._hosts.connect(self._parameters)) as trial:
                return not trial.is_read_only
        except psycopg.OperationalError:
            return False
        finally:
            self._next_search_at = time.monotonic() + SEARCH_EVERY_SECONDS
            self._searching.release()
