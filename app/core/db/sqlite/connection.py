"""Setting up each new connection to SQLite."""

import sqlite3
import time

from sqlalchemy import Connection

from app.core.db.timeouts import SQLITE_LOCK_WAIT_SECONDS

# Each connection has its own cache, so it is kept small and the system's does the rest.
SQLITE_CACHE_KIB = 512
SQLITE_LARGE_CACHE_KIB = 32 * 1024

SQLITE_CHECKPOINT_ATTEMPTS = 20

SQLITE_ARGUMENTS = {"timeout": SQLITE_LOCK_WAIT_SECONDS}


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
