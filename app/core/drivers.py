"""How connections to SQLite and to PostgreSQL are set up."""

import sqlite3
import threading
import time
from typing import Any

from flask import has_request_context

SQLITE_LOCK_WAIT_SECONDS = 10
# How long a request waits for PostgreSQL. A write may have to wait for a lock.
READ_SECONDS = 4
WRITE_SECONDS = 15

# Each connection has its own cache, so it is kept small and the system's does the rest.
SQLITE_CACHE_KIB = 512
SQLITE_LARGE_CACHE_KIB = 32 * 1024

SQLITE_ARGUMENTS = {"timeout": SQLITE_LOCK_WAIT_SECONDS}
POSTGRESQL_ARGUMENTS = {
    "connect_timeout": 3,
    # These notice a server that has dropped off the network, which would otherwise take minutes.
    "tcp_user_timeout": 5000,
    "keepalives_idle": 5,
    "keepalives_interval": 1,
    "keepalives_count": 3,
    "client_encoding": "utf8",
}


def configure_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    # The built-in one knows only ASCII.
    connection.create_function("lower", 1, str.lower, deterministic=True)
    connection.execute(f"PRAGMA cache_size = -{SQLITE_CACHE_KIB}")
    # FULL makes an acknowledged write survive a power cut.
    for pragma in ("synchronous = FULL", "foreign_keys = ON", "secure_delete = ON"):
        connection.execute(f"PRAGMA {pragma}")
    # Unlike other statements, the switch to WAL does not wait for a process that got to a new file first.
    give_up_at = time.monotonic() + SQLITE_LOCK_WAIT_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > give_up_at:
                raise
            time.sleep(0.02)


def configure_postgresql(connection: Any, _record: object) -> None:
    """Keep requests from hanging on a server that is still connected but has stopped answering."""
    wait = connection.wait

    def wait_with_deadline(steps: object, **options: Any) -> object:
        if not has_request_context():
            return wait(steps, **options)
        is_reading = connection.info.transaction_status.name == "IDLE"
        try:
            return wait(steps, **{**options, "timeout": READ_SECONDS if is_reading else WRITE_SECONDS})
        except connection.OperationalError:
            if connection.info.transaction_status.name == "ACTIVE":
                connection.close()
            raise

    connection.wait = wait_with_deadline


class OutageGuard:
    """While PostgreSQL is unreachable, one thread at a time tries it and the others fail at once.

    Otherwise every thread would wait out its timeout, with requests and probes queueing behind them.
    """

    def __init__(self) -> None:
        self._is_down = False
        self._trying = threading.Lock()

    def connect(self, dialect: Any, _record: object, arguments: list[Any], options: dict[str, Any]) -> object:
        was_down = self._is_down
        if was_down and not self._trying.acquire(blocking=False):
            raise dialect.loaded_dbapi.OperationalError("the server was unreachable at the last attempt")
        try:
            connection = dialect.connect(*arguments, **options)
        except dialect.loaded_dbapi.OperationalError:
            self._is_down = True
            raise
        else:
            self._is_down = False
            return connection
        finally:
            if was_down:
                self._trying.release()
