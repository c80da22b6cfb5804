"""Running one read straight on the driver, for the statement behind every request.

SQLAlchemy writes the SQL and converts the values as usual. Skipping the rest of it saves more time
than the database takes.
"""

from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from typing import Any, NamedTuple

from flask import current_app
from sqlalchemy import Engine, Select
from sqlalchemy.exc import DBAPIError, OperationalError

from app.core.db.blocking import WouldBlock
from app.core.db.engine import db
from app.core.db.postgresql.failures import is_dropped_connection
from app.core.db.transactions import is_in_transaction

FEW_ROWS = 50

_own_connection: ContextVar[Any] = ContextVar("own_connection", default=None)


def reserve_connection() -> None:
    """Give this thread a connection for good, so that its reads never wait for the pool. For SQLite."""
    connection = db.engine.raw_connection()
    connection.detach()
    _own_connection.set(connection.dbapi_connection)


class _Compiled(NamedTuple):
    engine: Engine
    sql: str
    # For a driver that takes its parameters by position.
    order: list[str] | None
    converters: Sequence[tuple[int, Callable[[Any], Any]]]


class PreparedRead:
    """Its parameters must be plain integers and strings."""

    def __init__(self, query: Select[*tuple[Any, ...]]) -> None:
        self._query = query

    def rows(self, values: Mapping[str, object]) -> list[Any]:
        if not is_in_transaction():
            try:
                return self._rows_from_driver(values)
            except DBAPIError as error:
                # SQLAlchemy's way then replaces the pool's other connections, if they are closed too.
                if not is_dropped_connection(error):
                    raise
        return list(db.session.execute(self._query, values))

    def _rows_from_driver(self, values: Mapping[str, object]) -> list[Any]:
        extensions = current_app.extensions
        compiled: _Compiled = extensions.get(self) or extensions.setdefault(self, self._compile())  # type: ignore[call-overload]
        rows = [
            *map(list, _fetch(compiled, [*map(values.get, compiled.order)] if compiled.order else values))
        ]
        for row in rows:
            for position, convert in compiled.converters:
                row[position] = convert(row[position])
        return rows

    def _compile(self) -> _Compiled:
        dialect = db.engine.dialect
        statement = self._query.compile(dialect=dialect)
        types = (column.type.dialect_impl(dialect) for column in self._query.selected_columns)
        converters = enumerate(each.result_processor(dialect, None) for each in types)
        needed = [(position, convert) for position, convert in converters if convert]
        return _Compiled(db.engine, str(statement), statement.positiontup, needed)


def _fetch(compiled: _Compiled, parameters: Any) -> Any:
    pooled = None
    connection: Any = _own_connection.get()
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
    """Others wait for the thread that has its own connection, so it leaves a long result to another."""
    rows = cursor.fetchmany(FEW_ROWS + 1)
    if len(rows) > FEW_ROWS:
        cursor.close()
        raise WouldBlock
    return rows
