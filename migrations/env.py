"""Runs all pending migrations in one transaction, under a lock that admits one process at a time."""

from typing import Any, Literal

from alembic import context
from sqlalchemy import Connection
from sqlalchemy.exc import OperationalError

from app.core.db import Model, db, is_sqlite
from app.core.db.migrations import database_not_usable, read_revisions
from app.core.db.timeouts import override_wait_limit
from app.models.columns import UtcDateTime

POSTGRESQL_LOCK_ID = int.from_bytes(b"doorward")
# This turns the host's timeouts off for one transaction. It looks them up in pg_settings, since older
# versions of PostgreSQL lack some of them.
LIFT_TIMEOUTS = """
    SELECT set_config(name, '0', true) FROM pg_settings WHERE name IN
    ('statement_timeout', 'lock_timeout', 'idle_in_transaction_session_timeout', 'transaction_timeout')"""


def begin_with_lock(connection: Connection) -> None:
    """Begin the transaction, and wait until no other process is migrating."""
    if is_sqlite():
        # Altering a table means copying and dropping it, which would cascade to its children.
        connection.exec_driver_sql("PRAGMA foreign_keys = OFF")
        connection.exec_driver_sql("PRAGMA busy_timeout = 600000")
        connection.exec_driver_sql("BEGIN IMMEDIATE")
    else:
        # At a stricter level, a process that had waited for the lock would not see the other's work.
        connection.exec_driver_sql("BEGIN ISOLATION LEVEL READ COMMITTED")
        connection.exec_driver_sql(LIFT_TIMEOUTS)
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({POSTGRESQL_LOCK_ID})")
        # Restore the host's lock_timeout: while a migration waits for a table, others' queries queue too.
        connection.exec_driver_sql("SET LOCAL lock_timeout TO DEFAULT")


def render_plain_type(kind: str, item: Any, _context: object) -> str | Literal[False]:
    """Keep generated migrations free of the application's types, which may change."""
    return "sa.DateTime()" if kind == "type" and isinstance(item, UtcDateTime) else False


def run_migrations(connection: Connection) -> None:
    # The connection's settings are about to change, so it must be closed afterwards instead of pooled.
    connection.detach()
    begin_with_lock(connection)
    # This refuses another application's database, which `flask db` has not checked for.
    read_revisions(connection)
    context.configure(
        connection, target_metadata=Model.metadata, render_as_batch=True, render_item=render_plain_type
    )
    context.run_migrations()
    if is_sqlite() and connection.exec_driver_sql("PRAGMA foreign_key_check").first():
        raise RuntimeError("The migration would leave rows that refer to nothing, so it was rolled back.")
    connection.commit()


try:
    # Under some WSGI servers the first request migrates, and a request's deadline would be too short.
    with override_wait_limit(None), db.engine.connect() as connection:
        run_migrations(connection)
except OperationalError as error:
    raise database_not_usable(error) from None
