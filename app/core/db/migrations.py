"""Bringing the database's schema up to this version of the code."""

import logging
import re
from collections.abc import Collection
from functools import cache
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.script import ScriptDirectory
from flask import Flask
from flask_migrate import Migrate
from sqlalchemy import Connection, inspect
from sqlalchemy.exc import DBAPIError

from app.core.db.engine import Model, db, is_sqlite
from app.core.db.failures import describe_database_error, retry_if_dropped
from app.core.db.postgresql.failures import (
    INSUFFICIENT_PRIVILEGE,
    UNDEFINED_COLUMN,
    hide_password,
    sqlstate_of,
)
from app.core.db.remedies import USE_UTF8, remedy_for

# A wheel carries the migrations inside the package, where no other project's `migrations` can mix with them.
_IN_PACKAGE = Path(__file__).parents[2] / "migrations"
DIRECTORY = _IN_PACKAGE if _IN_PACKAGE.is_dir() else Path(__file__).parents[3] / "migrations"

# These tables mark a database as Doorward's, and every version has had them. A revision such as "0003", or a
# table such as `users`, could be any application's.
_IDENTIFYING_TABLES = {"known_sources", "throttle_counters", "token_lines"}

log = logging.getLogger(__name__)


class DatabaseNotUsable(RuntimeError):
    """Doorward cannot run on this database. The message is one line for the operator.

    It is a `RuntimeError` because Flask-Migrate's commands print those without a traceback.
    """

    def __init__(self, problem: str, remedy: str | None = None) -> None:
        self.problem, self.remedy = problem, remedy
        super().__init__(f"{problem} {remedy}" if remedy else problem)


def init_migrations(app: Flask) -> None:
    Migrate(app, db, directory=str(DIRECTORY))


def migrate() -> None:
    """Upgrade the schema if it is behind, or raise `DatabaseNotUsable`.

    Any number of processes may call this at once, since `migrations/env.py` takes a lock.
    """
    try:
        if not is_migrated():
            command.upgrade(_alembic_config(), "head")
        if problem := encoding_problem():
            log.warning("%s %s", problem, USE_UTF8)
    except DBAPIError as error:
        raise database_not_usable(error) from None


def is_migrated() -> bool:
    """Return whether the schema is up to date. Raise `DatabaseNotUsable` if this code cannot upgrade it."""
    revisions = retry_if_dropped(_stored_revisions)
    if revisions is None:
        return False
    if not revisions:
        raise DatabaseNotUsable(
            "The database has Doorward's tables, but no revision in alembic_version.",
            "Restore a whole backup, or record the tables' revision with `db stamp`.",
        )
    if len(revisions) > 1 or not re.fullmatch("[0-9]{4}", revisions[0]):
        raise DatabaseNotUsable(
            f"Another application has written to Doorward's alembic_version ({', '.join(revisions)}).",
            "Move that application to a database of its own, and leave only Doorward's revision there.",
        )
    if not is_known_revision(revisions[0]):
        raise DatabaseNotUsable(
            f"The database's schema ({revisions[0]}) is newer than this code.",
            "Run the newer Doorward, or restore a backup from before the upgrade.",
        )
    return revisions[0] == _known_revisions()[0]


def is_known_revision(revision: str) -> bool:
    return revision in _known_revisions()


def is_doorward_schema(tables: Collection[str]) -> bool:
    """Return whether a database with these tables is Doorward's, of any version."""
    # One may be missing, so that a later version is free to rename it.
    return len(_IDENTIFYING_TABLES.difference(tables)) <= 1


def read_revisions(connection: Connection) -> list[str] | None:
    """Return the revisions in alembic_version, or None if Doorward has no tables yet.

    Raise `DatabaseNotUsable` if another application's tables are in the way.
    """
    tables = inspect(connection).get_table_names()
    if is_doorward_schema(tables):
        return _version_rows(connection) if "alembic_version" in tables else []
    conflicting = sorted(Model.metadata.tables.keys() & tables)
    if "alembic_version" in tables and _is_version_table_taken(connection):
        conflicting.insert(0, "alembic_version")
    if conflicting:
        raise DatabaseNotUsable(
            f"The database has another application's tables ({', '.join(conflicting)}). Nothing was changed.",
            "Point DATABASE_URL at a database of Doorward's own.",
        )
    return None


def encoding_problem() -> str | None:
    """Return a warning if PostgreSQL's encoding is not UTF8.

    That is no reason to refuse the database, which may hold data already and can store most text.
    """
    if is_sqlite():
        return None
    with db.engine.connect() as connection:
        encoding = connection.exec_driver_sql("SHOW server_encoding").scalar()
    if encoding == "UTF8":
        return None
    return f"The database's encoding is {encoding}, not UTF8, so text that it cannot store gets a 422."


def database_location() -> str:
    """Return DATABASE_URL without its password, or any parameter that could hold one."""
    url = db.engine.url
    hosts = {name: url.query[name] for name in ("host", "port") if name in url.query}
    return hide_password(str(url.set(query=hosts)))


def database_not_usable(error: DBAPIError) -> DatabaseNotUsable:
    """Turn a database error into one line for the operator, with a remedy if one is known."""
    cause = describe_database_error(error).rstrip(".")
    return DatabaseNotUsable(
        f"The database at {database_location()} cannot be used: {cause}.", remedy_for(cause)
    )


def _alembic_config() -> Config:
    """Configure Alembic directly, since Flask-Migrate's own `upgrade()` exits the process on an error."""
    config = Config(DIRECTORY / "alembic.ini")
    config.set_main_option("script_location", str(DIRECTORY))
    return config


def _stored_revisions() -> list[str] | None:
    with db.engine.connect() as connection:
        return read_revisions(connection)


def _version_rows(connection: Connection) -> list[str]:
    return sorted(map(str, connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalars()))


def _is_version_table_taken(connection: Connection) -> bool:
    """Return whether alembic_version is another application's, in a database without Doorward's tables.

    An empty one does not count, since `db downgrade base` leaves that behind.
    """
    try:
        return bool(_version_rows(connection))
    except DBAPIError as error:
        if sqlstate_of(error) in {INSUFFICIENT_PRIVILEGE, UNDEFINED_COLUMN}:
            return True
        raise


@cache
def _known_revisions() -> list[str]:
    """Return the revisions that this code has migrations for, newest first."""
    return [script.revision for script in ScriptDirectory(str(DIRECTORY)).walk_revisions()]
