"""Running a SELECT straight on the database driver, for the token check behind every request.

SQLAlchemy writes the SQL once and converts the results as usual. Skipping its session and execution layers
saves more time than the database takes to answer.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

from flask import current_app
from sqlalchemy import Select
from sqlalchemy.exc import DBAPIError, OperationalError

from app.core.db.blocking import WouldBlock, is_non_blocking
from app.core.db.engine import db
from app.core.db.postgresql.failures import is_dropped_connection
from app.core.db.transactions import is_in_transaction
from app.internals.sqlalchemy import CompiledRead, compile_read

# The most rows that a read may return to the thread that reads the sockets. Every client would wait while it
# worked through a long result, so that is left to another thread.
MAX_NON_BLOCKING_ROWS = 50


class Lookup(NamedTuple):
    """A read with the values of its parameters."""

    read: "PreparedRead"
    values: Mapping[str, object]


class RowsNeeded(WouldBlock):
    """The request would have to wait for PostgreSQL. It can start again inside `supplied_rows`."""

    def __init__(self, lookup: Lookup) -> None:
        self.lookup = lookup


# A lookup's rows, or the error that kept it from getting any.
Outcome = list[Any] | Exception

_reserved_connection: ContextVar[Any] = ContextVar("reserved_connection", default=None)
_supplied: ContextVar[tuple[Lookup, Outcome] | None] = ContextVar("supplied", default=None)


@contextmanager
def supplied_rows(lookup: Lookup, outcome: Outcome) -> Iterator[None]:
    """Give a request that raised `RowsNeeded` the outcome of its lookup, while it is answered again.

    The block must hold that one request, and the outcome must have been read after the request arrived.
    Otherwise this would be a cache, and a revoked token could pass.
    """
    token = _supplied.set((lookup, outcome))
    try:
        yield
    finally:
        _supplied.reset(token)


def reserve_connection() -> None:
    """Take a connection out of the pool for this thread, so that its prepared reads never wait for one.

    This is only for SQLite, since nothing replaces the connection if it is closed.
    """
    connection = db.engine.raw_connection()
    connection.detach()
    _reserved_connection.set(connection.dbapi_connection)


class PreparedRead:
    """A SELECT that is compiled once for each application, and then run straight on the driver.

    Its parameters reach the driver unconverted, so they must be plain integers and strings or, in a batched
    read on PostgreSQL, lists of them.
    """

    def __init__(self, query: Select[*tuple[Any, ...]]) -> None:
        self.query = query

    def rows(self, values: Mapping[str, object]) -> list[Any]:
        """Run the query with these parameters, and return its rows, whose columns are read by position.

        Inside a transaction it goes through the session, so that it sees the transaction's own changes.
        """
        if is_non_blocking() and not _reserved_connection.get():
            return _rows_without_waiting(Lookup(self, values))
        if not is_in_transaction():
            try:
                return self._rows_from_driver(values)
            except DBAPIError as error:
                # After a dropped connection, try again through the session. That also replaces the pool's
                # other connections, if they are closed too.
                if not is_dropped_connection(error):
                    raise
        return list(db.session.execute(self.query, values))

    def _rows_from_driver(self, values: Mapping[str, object]) -> list[Any]:
        # The SQL is cached on the application, since two in one process may use different databases.
        cache: dict[Any, Any] = current_app.extensions
        compiled: CompiledRead = cache.get(self) or cache.setdefault(
            self, compile_read(self.query, db.engine)
        )
        parameters = [*map(values.get, compiled.parameter_order)] if compiled.parameter_order else values
        rows = [*map(list, _fetch(compiled, parameters))]
        for row in rows:
            for position, convert in compiled.converters:
                row[position] = convert(row[position])
        return rows


def _rows_without_waiting(lookup: Lookup) -> list[Any]:
    supplied = _supplied.get()
    if supplied is None:
        raise RowsNeeded(lookup)
    supplied_lookup, outcome = supplied
    if lookup != supplied_lookup:
        raise WouldBlock
    if isinstance(outcome, Exception):
        # A whole batch shares one error, whose traceback would grow each time it was raised.
        raise outcome.with_traceback(None)
    if len(outcome) > MAX_NON_BLOCKING_ROWS:
        raise WouldBlock
    return outcome


def _fetch(compiled: CompiledRead, parameters: Any) -> Any:
    """Return the raw rows, from this thread's reserved connection if it has one, or else from the pool's.

    Any error of the driver becomes an `OperationalError`, which gives a 503.
    """
    pooled = None
    connection: Any = _reserved_connection.get()
    try:
        if connection:
            return _fetch_few(connection.execute(compiled.sql, parameters))
        pooled = compiled.engine.raw_connection()
        connection = pooled.driver_connection
        return connection.execute(compiled.sql, parameters).fetchall()
    except compiled.engine.dialect.loaded_dbapi.Error as error:
        is_closed = getattr(connection, "closed", False)
        if pooled and is_closed:
            pooled.invalidate()
        raise OperationalError(compiled.sql, None, error, connection_invalidated=is_closed) from None
    finally:
        if pooled:
            pooled.close()


def _fetch_few(cursor: Any) -> Any:
    """Return the cursor's rows, or raise `WouldBlock` if there are more than `MAX_NON_BLOCKING_ROWS`."""
    rows = cursor.fetchmany(MAX_NON_BLOCKING_ROWS + 1)
    if len(rows) > MAX_NON_BLOCKING_ROWS:
        cursor.close()
        raise WouldBlock
    return rows
