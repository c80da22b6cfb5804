"""Bringing the database's schema up to this version of the code."""

import logging
import re
from collections.abc import Collection
from functools import cache
from pathlib import Path

from alembic import command
from alembic.script import ScriptDirectory
from flask import Flask, current_app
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

# A wheel carries them inside the package, where no other project's `migrations` can mix with them.
_IN_PACKAGE = Path(__file__).parents[2] / "migrations"
DIRECTORY = _IN_PACKAGE if _IN_PACKAGE.is_dir() else Path(__file__).parents[3] / "migrations"

# Every version has had these. Revisions such as "0003", and tables such as `users`, could be anyone's.
_TELLTALE_TABLES = {"known_sources", "throttle_counters", "token_lines"}

log = logging.getLogger(__name__)


class DatabaseNotUsable(RuntimeError):
    """One line for the operator. Flask-Migrate's commands print a RuntimeError without a traceback."""

    def __init__(self, problem: str, remedy: str | None = None) -> None:
        self.problem, self.remedy = problem, remedy
        super().__init__(f"{problem} {remedy}" if remedy else problem)


def init_migrations(app: Flask) -> None:
    Migrate(app, db, directory=str(DIRECTORY))


def migrate() -> None:
    """Upgrade if needed. Any number of processes may call this at once: `env.py` takes a lock."""
    try:
        if not is_migrated():
            command.upgrade(current_app.extensions["migrate"].migrate.get_config(), "head")
        if problem := encoding_problem():
            log.warning("%s %s", problem, USE_UTF8)
    except DBAPIError as error:
        raise database_not_usable(error) from None


def is_migrated() -> bool:
    """Raises `DatabaseNotUsable` for a schema that this code cannot upgrade."""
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
    return revisions[0] == _revisions()[0]


def is_known_revision(revision: str) -> bool:
    return revision in _revisions()


def is_doorward_schema(tables: Collection[str]) -> bool:
    # One may be missing, so that a later version is free to rename it.
    return len(_TELLTALE_TABLES.difference(tables)) <= 1


def read_revisions(connection: Connection) -> list[str] | None:
    """What alembic_version holds, or None where Doorward has no tables yet.

    Raises `DatabaseNotUsable` if another application's tables are in the way.
    """
    tables = inspect(connection).get_table_names()
    if is_doorward_schema(tables):
        return _version_rows(connection) if "alembic_version" in tables else []
    in_the_way = sorted(Model.metadata.tables.keys() & tables)
    if "alembic_version" in tables and _is_version_table_taken(connection):
        in_the_way.insert(0, "alembic_version")
    if in_the_way:
        raise DatabaseNotUsable(
            f"The database has another application's tables ({', '.join(in_the_way)}). Nothing was changed.",
            "Point DATABASE_URL at a database of Doorward's own.",
        )
    return None


def encoding_problem() -> str | None:
    """Not a reason to refuse the database, which may hold data already and can store most of it."""
    if is_sqlite():
        return None
    with db.engine.connect() as connection:
        encoding = connection.exec_driver_sql("SHOW server_encoding").scalar()
    if encoding == "UTF8":
        return None
    return f"The database's encoding is {encoding}, not UTF8, so text that it cannot store gets a 422."


def database_location() -> str:
    """DATABASE_URL without its password, or any parameter that could hold one."""
    url = db.engine.url
    hosts = {name: url.query[name] for name in ("host", "port") if name in url.query}
    return hide_password(str(url.set(query=hosts)))


def database_not_usable(error: DBAPIError) -> DatabaseNotUsable:
    cause = describe_database_error(error).rstrip(".")
    return DatabaseNotUsable(
        f"The database at {database_location()} cannot be used: {cause}.", remedy_for(cause)
    )


def _stored_revisions() -> list[str] | None:
    with db.engine.connect() as connection:
        return read_revisions(connection)


def _version_rows(connection: Connection) -> list[str]:
    return sorted(map(str, connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalars()))


def _is_version_table_taken(connection: Connection) -> bool:
    """An empty one is what `db downgrade base` leaves."""
    try:
        return bool(_version_rows(connection))
    except DBAPIError as error:
        if sqlstate_of(error) in {INSUFFICIENT_PRIVILEGE, UNDEFINED_COLUMN}:
            return True
        raise


@cache
def _revisions() -> list[str]:
    """Newest first."""
    return [script.revision for script in ScriptDirectory(str(DIRECTORY)).walk_revisions()]
