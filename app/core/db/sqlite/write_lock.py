"""The lock on which a process's threads queue to write to SQLite.

SQLite itself waits for its write lock by sleeping and trying again. A thread that waits here instead starts
as soon as the previous writer has finished.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from flask import Flask, current_app
from sqlalchemy.exc import OperationalError

from app.core.db import timeouts


def init_write_lock(app: Flask) -> None:
    app.extensions["sqlite_writer"] = threading.Lock()


@contextmanager
def hold_write_lock() -> Iterator[None]:
    """Hold the lock for the block, or raise `OperationalError` on a timeout. On PostgreSQL, do nothing."""
    lock: threading.Lock | None = current_app.extensions.get("sqlite_writer")
    if lock and not lock.acquire(timeout=timeouts.SQLITE_LOCK_WAIT_SECONDS):
        raise OperationalError(None, None, TimeoutError("database is locked"))
    try:
        yield
    finally:
        if lock:
            lock.release()
