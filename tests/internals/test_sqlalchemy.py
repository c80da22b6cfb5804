"""What `app/internals/sqlalchemy.py` relies on in SQLAlchemy."""

from datetime import datetime

import pytest
from sqlalchemy import Boolean, DateTime, Integer, bindparam, column, create_engine, select, table
from sqlalchemy.types import TypeDecorator, TypeEngine

from app.internals.sqlalchemy import compile_read


class Doubled(TypeDecorator):
    impl = Integer
    cache_ok = True

    def process_result_value(self, value, dialect):
        return value * 2


ROWS = table(
    "sample", column("id", Integer), column("at", DateTime), column("ok", Boolean), column("n", Doubled)
)
QUERY = select(ROWS).where(ROWS.c.id >= bindparam("low"), ROWS.c.id <= bindparam("high"))


@pytest.fixture
def engine():
    engine = create_engine("sqlite://")
    with engine.begin() as connection:
        connection.exec_driver_sql("CREATE TABLE sample (id, at, ok, n)")
        connection.exec_driver_sql("INSERT INTO sample VALUES (1, '2030-02-03 04:05:06.000000', 1, 21)")
    yield engine
    engine.dispose()


@pytest.mark.parametrize("name", ["dialect_impl", "result_processor"])
def test_a_type_has_the_method(name):
    assert hasattr(TypeEngine, name), f"SQLAlchemy's TypeEngine.{name} has moved"


def test_sqlite_takes_the_parameters_in_the_order_given(engine):
    assert hasattr(QUERY.compile(engine), "positiontup"), "SQLAlchemy's SQLCompiler.positiontup has moved"
    order = compile_read(QUERY, engine).parameter_order
    assert order == ["low", "high"], "SQLCompiler.positiontup no longer lists the parameters in order"


def test_psycopg_takes_the_parameters_by_name():
    compiled = compile_read(QUERY, create_engine("postgresql+psycopg://"))
    assert compiled.parameter_order is None, "SQLCompiler.positiontup is no longer None for named parameters"
    assert "%(low)s" in compiled.sql, "str() of a compiled statement no longer has psycopg's placeholders"


def test_the_driver_and_the_converters_give_what_sqlalchemy_would(engine):
    compiled = compile_read(QUERY, engine)
    with engine.connect() as connection:
        expected = connection.execute(QUERY, {"low": 0, "high": 2}).one()
        row = list(connection.connection.driver_connection.execute(compiled.sql, [0, 2]).fetchone())
    for position, convert in compiled.converters:
        row[position] = convert(row[position])
    assert tuple(expected) == (1, datetime.fromisoformat("2030-02-03 04:05:06"), True, 42)
    assert repr(row) == repr(list(expected)), "TypeEngine.result_processor no longer converts raw values"
