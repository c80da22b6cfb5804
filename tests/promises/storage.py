"""A database's rows as JSON, read and written by reflection, so that any schema and either engine will do."""

import base64
from datetime import datetime

from sqlalchemy import DateTime, LargeBinary, MetaData, func, insert, select

from app.core.db import db, is_sqlite


def _tables():
    schema = MetaData()
    schema.reflect(db.engine)
    return [table for table in schema.sorted_tables if table.name != "alembic_version"]


def _written(value):
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    return value.isoformat() if isinstance(value, datetime) else value


def _read(column, value):
    if value is not None and isinstance(column.type, LargeBinary):
        return base64.b64decode(value)
    return datetime.fromisoformat(value) if value and isinstance(column.type, DateTime) else value


def read_rows(site):
    with site.app.app_context(), db.engine.connect() as connection:
        return {
            table.name: [
                {name: _written(value) for name, value in row.items()}
                for row in connection.execute(select(table).order_by(*table.primary_key)).mappings()
            ]
            for table in _tables()
        }


def write_rows(site, rows):
    with site.app.app_context(), db.engine.connect() as connection:
        for table in _tables():
            for row in rows[table.name]:
                connection.execute(
                    insert(table), {name: _read(table.c[name], value) for name, value in row.items()}
                )
            if not is_sqlite() and (counted := table.autoincrement_column) is not None:
                sequence = func.pg_get_serial_sequence(table.name, counted.name)
                connection.execute(select(func.setval(sequence, func.max(counted))))
