"""The database, made to behave alike on SQLite and PostgreSQL.

Reads run in autocommit and hold no lock. Every write happens inside `transaction()`.
"""

from app.core.db.engine import (
    MAX_CONNECTIONS,
    UNAVAILABLE,
    Model,
    WouldBlock,
    db,
    describe_database_error,
    init_database,
    is_in_transaction,
    is_sqlite,
    is_writable,
    large_cache,
    non_blocking,
    overwrite_deleted_data,
    release_connection,
    transaction,
    upsert,
)

__all__ = [
    "MAX_CONNECTIONS",
    "UNAVAILABLE",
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
