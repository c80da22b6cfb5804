"""The database, made to behave alike on SQLite and PostgreSQL.

Reads run in autocommit and hold no lock. Every write happens inside `transaction()`.
"""

from app.core.db.blocking import WouldBlock, non_blocking
from app.core.db.engine import MAX_CONNECTIONS, Model, db, init_database, is_sqlite, upsert
from app.core.db.failures import UNAVAILABLE_ERRORS, describe_database_error
from app.core.db.sqlite.cache import large_cache
from app.core.db.sqlite.wal import overwrite_deleted_data
from app.core.db.transactions import is_in_transaction, is_writable, release_connection, transaction

__all__ = [
    "MAX_CONNECTIONS",
    "UNAVAILABLE_ERRORS",
    "Model",
    "WouldBlock",
    "db",
    "describe_database_error",
    "init_database",
    "is_in_transaction",
    "is_sqlite",
    "is_writable",
    "large_cache",
    "non_blocking",
    "overwrite_deleted_data",
    "release_connection",
    "transaction",
    "upsert",
]
