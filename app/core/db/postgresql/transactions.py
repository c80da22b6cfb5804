"""Beginning a PostgreSQL transaction, and finding out at once whether it can write."""

import time
from typing import Any

from sqlalchemy import text
from sqlalchemy.exc import OperationalError
from sqlalchemy.orm import Session

from app.core.db import timeouts

# The locking rules need each statement to see what was committed while it waited for a lock, whatever
# default_transaction_isolation says. The two statements are sent together, so that they take one round trip
# and a pooler gives both to the same server session.
_BEGIN = text("SHOW transaction_read_only; BEGIN ISOLATION LEVEL READ COMMITTED")
_IS_OLD_SESSION = text(
    "SELECT backend_start < now() - interval '1 second' FROM pg_stat_get_activity(pg_backend_pid())"
)


class DatabaseReadOnly(OperationalError):
    """The server takes no writes, as on a standby or during a failover."""


def begin_writable(session: Session) -> None:
    """Begin a transaction, or raise `DatabaseReadOnly`. The caller must close the session either way."""
    give_up_at = time.monotonic() + timeouts.READ_SECONDS
    while True:
        is_read_only = session.scalar(_BEGIN) == "on"
        connection: Any = session.connection().connection.driver_connection
        connection.was_read_only = is_read_only
        if not is_read_only:
            return
        if not (connection.is_pooled and session.scalar(_IS_OLD_SESSION)) or time.monotonic() > give_up_at:
            raise DatabaseReadOnly(None, None, PermissionError("it is read-only"))
        # A pooler's sessions may stay read-only for an hour after the server has stopped being so.
        # Disconnecting in the middle of a transaction makes the pooler close that session, so the next
        # attempt gets another.
        session.invalidate()
