"""Setting up each new connection to SQLite."""

import sqlite3
import time

from app.core.db.timeouts import SQLITE_LOCK_WAIT_SECONDS

# Each connection has its own page cache, so it is kept small and the operating system's cache does the rest.
CACHE_KIB = 512

CONNECT_ARGUMENTS = {"timeout": SQLITE_LOCK_WAIT_SECONDS}


def configure_connection(connection: sqlite3.Connection, _record: object) -> None:
    """Set a new connection's pragmas, and put the database in write-ahead log (WAL) mode."""
    connection.execute(f"PRAGMA cache_size = -{CACHE_KIB}")
    # FULL makes an acknowledged write survive a power cut.
    for pragma in ("synchronous = FULL", "foreign_keys = ON", "secure_delete = ON"):
        connection.execute(f"PRAGMA {pragma}")
    # When several processes open a new file at once, the switch to WAL can fail in all but the first.
    # Unlike other statements it ignores the busy timeout, so it is retried here.
    give_up_at = time.monotonic() + SQLITE_LOCK_WAIT_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > give_up_at:
                raise
            time.sleep(0.02)
