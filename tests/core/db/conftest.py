"""Each test gets a PostgreSQL database of its own, so it may change that database's settings."""

import secrets
from contextlib import ExitStack, nullcontext

import pytest

from tests.support.databases import (
    POSTGRESQL_URL,
    changed_url,
    copy_of_database,
    new_postgresql_database,
    run_sql,
)
from tests.support.pgbouncer import pgbouncer


@pytest.fixture
def database(environ):
    """The URL of a migrated database, with no pooler."""
    with copy_of_database(environ["DATABASE_URL"]) as url:
        yield url


@pytest.fixture(params=["direct", "pooled"])
def url(request, database):
    """The same database, url in each of the two ways."""
    with pgbouncer(database) if request.param == "pooled" else nullcontext(database) as url:
        yield url


@pytest.fixture
def make_database():
    """Make an empty database, with some options of CREATE DATABASE."""
    with ExitStack() as stack:
        yield lambda options="": stack.enter_context(new_postgresql_database(options))


@pytest.fixture
def plain_role():
    """The URL of an empty database, for a role that has been granted nothing."""
    role, password = f"doorward_test_{secrets.token_hex(6)}", secrets.token_hex(12)
    run_sql(POSTGRESQL_URL, f"CREATE ROLE {role} LOGIN PASSWORD '{password}'")
    try:
        with new_postgresql_database() as url:
            # This is the default from PostgreSQL 15 on.
            run_sql(url, "REVOKE CREATE ON SCHEMA public FROM PUBLIC")
            yield changed_url(url, username=role, password=password)
    finally:
        run_sql(POSTGRESQL_URL, f"DROP ROLE {role}")
