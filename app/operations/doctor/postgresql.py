"""The doctor's checks of how the PostgreSQL server, and Doorward's role on it, are set up."""

import re
from collections.abc import Iterator
from typing import Any

from sqlalchemy import text

from app.core.db import MAX_CONNECTIONS, Model, db, is_writable, remedies
from app.core.db.migrations import database_location, encoding_problem
from app.core.settings import settings
from app.operations.doctor.findings import Finding, Level

# A timeout below this cuts off ordinary work on a busy machine.
SHORT_TIMEOUT_MS = 1000

_SHORT_TIMEOUTS = """
    SELECT name, current_setting(name) FROM pg_settings WHERE name IN
    ('statement_timeout', 'lock_timeout', 'idle_in_transaction_session_timeout', 'transaction_timeout')
    AND CASE WHEN unit = 'ms' THEN setting::bigint END BETWEEN 1 AND :shortest - 1 ORDER BY name"""
# A limit of -1 means none.
_CONNECTION_LIMIT = """
    SELECT least(
        current_setting('max_connections')::int - current_setting('superuser_reserved_connections')::int,
        (SELECT nullif(rolconnlimit, -1) FROM pg_roles WHERE rolname = session_user),
        (SELECT nullif(datconnlimit, -1) FROM pg_database WHERE datname = current_database()))"""
# These are the lock modes that block writes. A session that waits for a row holds such a mode too, but with
# the locktype `tuple`, so only `relation` locks count.
_LOCKED_TABLES = """
    SELECT DISTINCT relname, pid FROM pg_locks
    JOIN pg_class ON pg_class.oid = relation
    WHERE database = (SELECT oid FROM pg_database WHERE datname = current_database())
    AND locktype = 'relation' AND relname = ANY(:tables) AND pg_table_is_visible(relation) AND granted
    AND mode IN ('ShareLock', 'ShareRowExclusiveLock', 'ExclusiveLock', 'AccessExclusiveLock')
    ORDER BY relname, pid"""
_AWAITED_STANDBYS = """
    SELECT current_setting('synchronous_standby_names')
    WHERE current_setting('synchronous_commit') NOT IN ('off', 'local') AND NOT pg_is_in_recovery()"""
_TABLES_NOT_OWNED = """
    SELECT relname FROM pg_class WHERE relname = ANY(:tables) AND pg_table_is_visible(oid)
    AND NOT pg_has_role(relowner, 'USAGE') ORDER BY relname"""


def check_postgresql() -> Iterator[Finding]:
    """Yield a finding for each problem, or else one that says how the database is reached."""
    problems = [
        *_check_writable(),
        *_check_standbys(),
        *_check_locks(),
        *_check_encoding(),
        *_check_timeouts(),
        *_check_connection_limit(),
    ]
    yield from problems or [Finding("database", Level.OK, _describe_connection())]


def check_right_to_migrate(level: Level) -> Iterator[Finding]:
    """Yield a finding of this level if the role lacks a privilege that migrations need."""
    ((role, schema, may_create),) = _fetch_rows(
        "SELECT quote_ident(current_user), quote_ident(current_schema()),"
        " has_schema_privilege(current_schema(), 'CREATE')"
    )
    if schema is None:
        message = f"The role {role} can use no schema in its search_path."
        yield Finding("migrations", level, message, remedies.CREATE_SCHEMA)
    elif not may_create:
        message = f"The role {role} lacks the CREATE right on the schema {schema}, which migrations need."
        yield Finding("migrations", level, message, f"Run GRANT CREATE ON SCHEMA {schema} TO {role}.")
    elif not_owned := _fetch_rows(_TABLES_NOT_OWNED, tables=list(Model.metadata.tables)):
        message = f"The role {role} does not own {len(not_owned)} of the tables, so it cannot migrate them."
        yield Finding("migrations", level, message, "Run `db upgrade` as their owner, or use REASSIGN OWNED.")


def _check_writable() -> Iterator[Finding]:
    if is_writable():
        return
    message = f"{database_location()} is read-only, so only token checks and other reads work."
    if db.session.scalar(text("SELECT pg_is_in_recovery()")):
        yield Finding("database", Level.FAULT, f"{message} It is a standby.", remedies.USE_PRIMARY)
    else:
        advice = (
            "Turn default_transaction_read_only off, or use the primary. Some hosts set it on a full disk."
        )
        yield Finding("database", Level.FAULT, message, advice)


def _check_standbys() -> Iterator[Finding]:
    """Warn if fewer synchronous standbys are connected than a commit waits for.

    It is not a fault, since some hosts confirm commits by means that pg_stat_replication does not show.
    """
    setting = db.session.scalar(text(_AWAITED_STANDBYS))
    if not setting:
        return
    needed, names = _parse_standby_names(setting)
    # Standbys are matched by name, because sync_state is hidden from a role without pg_read_all_stats.
    connected = db.session.scalars(text("SELECT lower(application_name) FROM pg_stat_replication"))
    found = sum(name in names or "*" in names for name in connected)
    if found < needed:
        message = (
            f"synchronous_standby_names is '{setting}', and {found} of the {needed} standbys that a commit "
            "waits for can be seen. Writes may get a 503 although they are made."
        )
        advice = "Bring the standby back or change that setting, unless your host replicates by other means."
        yield Finding("database", Level.WARNING, message, advice)


def _parse_standby_names(setting: str) -> tuple[int, set[str]]:
    """Return how many standbys must confirm, and their names, from `a, b` or `ANY 2 (a, "b c", d)`."""
    counted = re.fullmatch(r"(?is)\s*(?:first|any)?\s*(\d+)\s*\((.*)\)\s*", setting)
    needed, listed = (int(counted[1]), counted[2]) if counted else (1, setting)
    return needed, {name.strip('"') for name in re.findall(r'"[^"]*"|[^\s,]+', listed.lower())}


def _check_locks() -> Iterator[Finding]:
    if locks := _fetch_rows(_LOCKED_TABLES, tables=[*Model.metadata.tables, "alembic_version"]):
        held = ", ".join(f"{table} (by process {pid})" for table, pid in locks)
        yield Finding("database", Level.FAULT, f"Tables are locked: {held}.", remedies.END_LOCK)


def _check_encoding() -> Iterator[Finding]:
    if problem := encoding_problem():
        yield Finding("database", Level.WARNING, problem, remedies.USE_UTF8)
    client_encoding = str(settings().database_url.query.get("client_encoding", "utf8"))
    if client_encoding.lower().replace("-", "") not in {"utf8", "unicode"}:
        message = "The client_encoding in DATABASE_URL is ignored, since Doorward always uses UTF8."
        yield Finding("database", Level.WARNING, message, "Remove it.")


def _check_timeouts() -> Iterator[Finding]:
    for name, value in _fetch_rows(_SHORT_TIMEOUTS, shortest=SHORT_TIMEOUT_MS):
        message = f"{name} is only {value}, so requests may get a 503 under load."
        yield Finding("database", Level.WARNING, message, f"Run ALTER ROLE CURRENT_USER SET {name} = '15s'.")


def _check_connection_limit() -> Iterator[Finding]:
    needed, allowed = settings().workers * MAX_CONNECTIONS, db.session.scalar(text(_CONNECTION_LIMIT))
    if needed > allowed and not _is_pooled():
        message = f"The workers may open {needed} connections, and the server allows {allowed}."
        yield Finding("database", Level.WARNING, message, remedies.ALLOW_CONNECTIONS)


def _describe_connection() -> str:
    route = " through a pooler, so statements are not prepared" if _is_pooled() else ""
    sentences = [f"{database_location()} answers{route}."]
    ((isolation, idle_limit),) = _fetch_rows(
        "SELECT current_setting('default_transaction_isolation'),"
        " current_setting('idle_session_timeout', true)"
    )
    if isolation != "read committed":
        sentences.append(f"Its default_transaction_isolation is {isolation}, which writes override.")
    if idle_limit not in {"0", None}:
        sentences.append(f"Its idle_session_timeout is {idle_limit}; dropped connections are replaced.")
    return " ".join(sentences)


def _is_pooled() -> bool:
    """Return whether the database is reached through a connection pooler such as PgBouncer."""
    connection: Any = db.session.connection().connection.driver_connection
    return bool(connection.is_pooled)


def _fetch_rows(query: str, **values: object) -> list[Any]:
    return list(db.session.execute(text(query), values))
