"""Databases for tests: SQLite files, or databases of their own on the server in TEST_DATABASE_URL."""

import os
import secrets
from contextlib import contextmanager

import psycopg
import pytest
from sqlalchemy import make_url

from app.core.db import Model
from tests.support.programs import eventually

POSTGRESQL_URL = os.environ.get("TEST_DATABASE_URL")

needs_postgresql = pytest.mark.skipif(
    not POSTGRESQL_URL, reason="TEST_DATABASE_URL names no PostgreSQL server"
)


@contextmanager
def new_postgresql_database(options=""):
    """Create an empty database for the block, and yield its URL. `options` are those of CREATE DATABASE."""
    name = f"doorward_test_{secrets.token_hex(6)}"
    with psycopg.connect(POSTGRESQL_URL, autocommit=True) as server:
        server.execute(f"CREATE DATABASE {name} {options}")
        try:
            yield changed_url(POSTGRESQL_URL, database=name)
        finally:
            server.execute(f"DROP DATABASE {name} WITH (FORCE)")


def copy_of_database(url):
    """Return a context manager like `new_postgresql_database`, for a copy of the database at `url`.

    This ends that database's sessions, since PostgreSQL copies only one that has none.
    """
    end_sessions(url)
    return new_postgresql_database(f"TEMPLATE {make_url(url).database}")


def changed_url(url, **parts):
    return make_url(url).set(**parts).render_as_string(hide_password=False)


def run_sql(url, statement):
    """Run a statement on a connection of its own, and return its rows if it has any."""
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None


def set_default(url, name, value):
    """Change a setting for the database's future sessions."""
    run_sql(POSTGRESQL_URL, f"ALTER DATABASE {make_url(url).database} SET {name} = '{value}'")


def count_sessions(url, condition="true"):
    return run_sql(POSTGRESQL_URL, f"SELECT count(*) {_sessions_of(url)} AND {condition}")[0][0]


def end_sessions(url):
    """Close every connection to the database from the server's side, and wait until they are gone."""
    run_sql(POSTGRESQL_URL, f"SELECT pg_terminate_backend(pid) {_sessions_of(url)}")
    eventually(lambda: count_sessions(url) == 0)


def _sessions_of(url):
    name = make_url(url).database
    return f"FROM pg_stat_activity WHERE datname = '{name}' AND backend_type = 'client backend'"


def empty_tables(url):
    with psycopg.connect(url) as connection:
        for table in reversed(Model.metadata.sorted_tables):
            connection.execute(f"DELETE FROM {table.name}")
