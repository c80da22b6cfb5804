"""How connections to SQLite are set up, and how long either database is waited for."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from flask import has_request_context
from sqlalchemy import Connection

SQLITE_LOCK_WAIT_SECONDS = 10
# How long a request waits for PostgreSQL. A write may have to wait for a lock.
READ_SECONDS = 4
WRITE_SECONDS = 15
BACKGROUND_SECONDS = 60

# Each connection has its own cache, so it is kept small and the system's does the rest.
SQLITE_CACHE_KIB = 512
SQLITE_LARGE_CACHE_KIB = 32 * 1024

SQLITE_CHECKPOINT_ATTEMPTS = 20

SQLITE_ARGUMENTS = {"timeout": SQLITE_LOCK_WAIT_SECONDS}

_deadline: ContextVar[float | None] = ContextVar("deadline")


def configure_sqlite(connection: sqlite3.Connection, _record: object) -> None:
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


def empty_sqlite_log(connection: Connection) -> None:
    """Try a few times to empty the write-ahead log, without keeping writers waiting.

    A TRUNCATE checkpoint holds the write lock while it copies pages and while it waits for readers.
    So a PASSIVE one does the copying, and the waiting is done here.
    """
    usual_wait = connection.exec_driver_sql("PRAGMA busy_timeout").scalar()
    connection.exec_driver_sql("PRAGMA busy_timeout = 0")
    try:
        for _ in range(SQLITE_CHECKPOINT_ATTEMPTS):
            _, logged, copied = connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)").one()
            if (
                logged == copied
                and not connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").scalar()
            ):
                return
            time.sleep(0.01)
    finally:
        connection.exec_driver_sql(f"PRAGMA busy_timeout = {usual_wait}")


def statement_deadline(*, is_writing: bool) -> float | None:
    """How many seconds PostgreSQL has to answer a statement. A command waits for as long as it takes."""
    if has_request_context():
        return _deadline.get(WRITE_SECONDS if is_writing else READ_SECONDS)
    return _deadline.get(
        None if threading.current_thread() is threading.main_thread() else BACKGROUND_SECONDS
    )


@contextmanager
def statement_timeout(seconds: float | None) -> Iterator[None]:
    """Give the block's statements another deadline, or with None no deadline."""
    token = _deadline.set(seconds)
    try:
        yield
    finally:
        _deadline.reset(token)
