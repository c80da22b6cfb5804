"""Giving SQLite a larger page cache for one large statement."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import text

from app.core.db.engine import db, is_sqlite
from app.core.db.sqlite.connection import CACHE_KIB

LARGE_CACHE_KIB = 32 * 1024


@contextmanager
def large_cache() -> Iterator[None]:
    """Enlarge the cache of the session's connection for the block. On PostgreSQL, do nothing.

    Use it for a statement that may change very many rows, which takes far longer with the usual cache.
    """
    if not is_sqlite():
        yield
        return
    db.session.execute(text(f"PRAGMA cache_size = -{LARGE_CACHE_KIB}"))
    try:
        yield
    finally:
        db.session.execute(text(f"PRAGMA cache_size = -{CACHE_KIB}"))
