"""Telling PostgreSQL's errors apart: the server's state, a value that it cannot store, or a bug."""

import re

from sqlalchemy.engine import ExceptionContext
from sqlalchemy.exc import DBAPIError, OperationalError

from app.core.errors import Code, Refusal

# SQLSTATE codes.
STRING_TOO_LONG = "22001"
UNTRANSLATABLE_CHARACTER = "22P05"
FOREIGN_KEY_VIOLATION = "23503"
READ_ONLY_TRANSACTION = "25006"
INSUFFICIENT_PRIVILEGE = "42501"
UNDEFINED_COLUMN = "42703"
QUERY_CANCELED = "57014"


def sqlstate_of(error: DBAPIError) -> str | None:
    """Return PostgreSQL's code for the error, or None if it has none, as on SQLite."""
    return getattr(error.orig, "sqlstate", None)


def hide_password(text: str) -> str:
    """Cut the text off at `password=`, which a mistyped URL can put into any of its other parameters."""
    return re.sub(r"(?is)(password\s*(=|%3D)).*", r"\1***", text)


def translate_failure(context: ExceptionContext) -> None:
    """Raise an `OperationalError` for whatever is down to the server's state, so that it gives a 503.

    The driver does so for deadlocks, most timeouts and a full disk, but files these under other classes.
    Text that the database's encoding cannot store gives a 422 instead.
    """
    error = context.sqlalchemy_exception
    if not isinstance(error, DBAPIError) or isinstance(error, OperationalError):
        return
    if context.is_disconnect or sqlstate_of(error) in {READ_ONLY_TRANSACTION, INSUFFICIENT_PRIVILEGE}:
        raise OperationalError(
            error.statement, None, context.original_exception, connection_invalidated=context.is_disconnect
        )
    # SQL_ASCII counts a column's length in bytes. The other old encodings lack most characters.
    if sqlstate_of(error) in {STRING_TOO_LONG, UNTRANSLATABLE_CHARACTER}:
        encoding = _server_encoding(context)
        if encoding != "UTF8":
            message = f"The database's encoding, {encoding}, cannot store some of this text."
            raise Refusal(Code.VALIDATION_FAILED, message)


def is_dropped_connection(error: DBAPIError) -> bool:
    """Return whether the statement failed because its connection was lost, so that a retry may work.

    A connection that Doorward closed for giving no answer does not count: a retry would double the wait.
    """
    return error.connection_invalidated and sqlstate_of(error) != QUERY_CANCELED


def _server_encoding(context: ExceptionContext) -> str | None:
    driver = context.connection and context.connection.connection.driver_connection
    return driver.info.parameter_status("server_encoding") if driver else None
