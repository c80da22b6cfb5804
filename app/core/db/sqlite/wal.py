"""Emptying SQLite's write-ahead log (WAL), so that deleted personal data does not stay on the disk."""

import time
from contextlib import suppress

from sqlalchemy import Connection
from sqlalchemy.exc import OperationalError

from app.core.db.engine import db, is_sqlite
from app.core.db.transactions import release_connection

CHECKPOINT_ATTEMPTS = 20


def overwrite_deleted_data() -> None:
    """Empty the log, which keeps the pages from before a deletion. On PostgreSQL, do nothing.

    The caller must have committed the deletion. A long read, such as a backup, keeps the log from being
    emptied. It is then left to the `cleanup` job.
    """
    if not is_sqlite():
        return
    release_connection()
    # The deletion has been committed, so a full disk here must not make it look failed.
    with suppress(OperationalError), db.engine.connect() as connection:
        _truncate_log(connection)


def _truncate_log(connection: Connection) -> None:
    """Try a few times to empty the log, without keeping writers waiting.

    A TRUNCATE checkpoint holds the write lock while it copies pages and while it waits for readers.
    So a PASSIVE one does the copying, and the waiting is done here.
    """
    usual_timeout = connection.exec_driver_sql("PRAGMA busy_timeout").scalar()
    connection.exec_driver_sql("PRAGMA busy_timeout = 0")
    try:
        for _ in range(CHECKPOINT_ATTEMPTS):
            _, logged, copied = connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)").one()
            # A checkpoint's first column is 1 if another connection blocked it.
            if (
                logged == copied
                and not connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").scalar()
            ):
                return
            time.sleep(0.01)
    finally:
        connection.exec_driver_sql(f"PRAGMA busy_timeout = {usual_timeout}")
