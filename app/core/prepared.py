"""Running one read straight on the driver, for the statement behind every request.

SQLAlchemy writes the SQL and converts the values as usual. Skipping the rest of it saves more time
than the database takes.
"""

from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from typing import Any, NamedTuple

from flask import current_app
from sqlalchemy import Engine, Select
from sqlalchemy.exc import DBAPIError

from app.core.database import WouldWait, db, is_in_transaction

FEW_ROWS = 50

_own_connection: ContextVar[Any] = ContextVar("own_connection", default=None)


def keep_own_connection() -> None:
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
        if is_in_transaction():
            return list(db.session.execute(self._query, values))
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
    driver = compiled.engine.dialect.loaded_dbapi
    try:
        if connection := _own_connection.get():
            return _fetch_few(connection.execute(compiled.sql, parameters))
        return _fetch_from_pool(compiled, parameters)
    except driver.Error as error:
        raise DBAPIError.instance(compiled.sql, None, error, driver.Error) from None


def _fetch_few(cursor: Any) -> Any:
    """Others wait for the thread that has its own connection, so it leaves a long result to another."""
    rows = cursor.fetchmany(FEW_ROWS + 1)
    if len(rows) > FEW_ROWS:
        cursor.close()
        raise WouldWait
    return rows


def _fetch_from_pool(compiled: _Compiled, parameters: Any) -> Any:
    pooled = compiled.engine.raw_connection()
    connection: Any = pooled.driver_connection
    try:
        return connection.execute(compiled.sql, parameters).fetchall()
    finally:
        if getattr(connection, "closed", False):
            # The pool's other connections have most likely lost the server too.
            pooled.invalidate()
            compiled.engine.dispose()
        pooled.close()
