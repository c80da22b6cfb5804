"""SQLAlchemy's compiler and type system, used without its execution layer.

This relies on three things that SQLAlchemy provides for its own dialects:

- `str()` of a compiled statement is SQL that the driver can run as it is.
- `SQLCompiler.positiontup` names the statement's parameters in order, or is None if the driver takes names.
- `TypeEngine.dialect_impl()` and `result_processor()` give the function that converts a column's raw value.

With them the token check runs straight on the driver (`app/core/db/prepared.py`), which saves more time than
the database takes to answer it.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Engine, Select


class CompiledRead(NamedTuple):
    """All that is needed to run a SELECT on the engine's driver, and to convert its rows."""

    engine: Engine
    sql: str
    # The parameters' names, for a driver that takes them by position (SQLite's). Otherwise None.
    parameter_order: list[str] | None
    # A column's position and its converter, for the columns that need one, such as SQLite's dates.
    converters: Sequence[tuple[int, Callable[[Any], Any]]]


def compile_read(query: Select[*tuple[Any, ...]], engine: Engine) -> CompiledRead:
    dialect = engine.dialect
    statement = query.compile(dialect=dialect)
    column_types = (column.type.dialect_impl(dialect) for column in query.selected_columns)
    processors = (column_type.result_processor(dialect, None) for column_type in column_types)
    converters = [(position, convert) for position, convert in enumerate(processors) if convert]
    return CompiledRead(engine, str(statement), statement.positiontup, converters)
