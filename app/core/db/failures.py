"""Recognising and describing a failure of the database, and retrying after a dropped connection."""

from collections.abc import Callable
from typing import TypeVar

from sqlalchemy import exc
from sqlalchemy.exc import DBAPIError, InterfaceError, OperationalError

from app.core.db.engine import db
from app.core.db.postgresql.failures import is_dropped_connection

# What is raised when the database, and not the code, is at fault. SQLAlchemy raises its `TimeoutError`
# when the pool has no free connection in time.
UNAVAILABLE_ERRORS = (OperationalError, InterfaceError, exc.TimeoutError)

T = TypeVar("T")


def describe_database_error(error: Exception) -> str:
    """Return only the first line of a database error, since the others may quote a row's values."""
    return str(getattr(error, "orig", error)).partition("\n")[0]


def retry_if_dropped(action: Callable[[], T]) -> T:
    """Run the action, and once more if its connection turns out to be closed, as hosts close idle ones.

    The action must change nothing, since it may have been carried out before the connection was lost.
    """
    try:
        return action()
    except DBAPIError as error:
        if error.connection_invalidated:
            db.session.close()
        if not is_dropped_connection(error):
            raise
    # SQLAlchemy has discarded the pool's other connections too, so the second attempt gets a new one.
    return action()
