"""The doctor's checks of the database, its schema and its contents.

They run in that order, and stop where a problem makes the later ones impossible.
"""

from collections.abc import Iterator

from sqlalchemy.exc import DBAPIError

from app.core.db import is_sqlite
from app.core.db.migrations import DatabaseNotUsable, database_not_usable, is_migrated
from app.core.db.resealing import count_secrets_by_key
from app.core.db.timeouts import WRITE_SECONDS, override_wait_limit
from app.operations.doctor.accounts import check_email_spellings
from app.operations.doctor.findings import Finding, Level
from app.operations.doctor.mail import check_outbox
from app.operations.doctor.postgresql import check_postgresql, check_right_to_migrate
from app.operations.doctor.sso import check_required_acrs
from app.operations.doctor.webhooks import check_webhooks
from app.operations.installation import find_damage, sqlite_file


def check_storage() -> list[Finding]:
    """Run the database checks. If one fails with an error, report that after the findings so far."""
    findings: list[Finding] = []
    try:
        with override_wait_limit(WRITE_SECONDS):
            findings.extend(_check_in_order())
    except DBAPIError as error:
        failure = database_not_usable(error)
        advice = "Check DATABASE_URL, and that the database is running and this user owns its tables."
        findings.append(Finding("database", Level.FAULT, failure.problem, failure.remedy or advice))
    except DatabaseNotUsable as error:
        findings.append(Finding("migrations", Level.FAULT, error.problem, error.remedy))
    return findings


def _check_in_order() -> Iterator[Finding]:
    database = [_check_sqlite()] if is_sqlite() else list(check_postgresql())
    yield from database
    # With SQLite a warning stops the checks too: it means that there is no file, and the next check would
    # create one.
    blocking = {Level.FAULT, Level.WARNING} if is_sqlite() else {Level.FAULT}
    if any(finding.level in blocking for finding in database):
        return
    is_current = is_migrated()
    yield _describe_migrations(is_current=is_current)
    if not is_sqlite():
        yield from check_right_to_migrate(Level.WARNING if is_current else Level.FAULT)
    if is_current:
        yield _check_secrets()
        yield from check_email_spellings()
        yield from check_required_acrs()
        yield check_outbox()
        yield from check_webhooks()


def _check_sqlite() -> Finding:
    path = sqlite_file()
    if not path.parent.is_dir():
        return Finding("database", Level.FAULT, f"{path.parent} is missing.", "Make it, or fix DATABASE_URL.")
    if not path.exists():
        advice = "`serve` will make it. If there should be data, check DATA_DIR."
        return Finding("database", Level.WARNING, f"{path} does not exist yet.", advice)
    if damage := find_damage(path):
        advice = "If the file is damaged, stop the server and run `restore` with a backup."
        return Finding("database", Level.FAULT, f"{path} cannot be read: {damage}.", advice)
    return Finding("database", Level.OK, f"{path} passes SQLite's integrity check.")


def _describe_migrations(*, is_current: bool) -> Finding:
    if is_current:
        return Finding("migrations", Level.OK, "The schema is up to date.")
    message = "Migrations are pending, so secrets and the outbox were not checked."
    return Finding("migrations", Level.WARNING, message, "Make a backup, then run `serve` or `db upgrade`.")


def _check_secrets() -> Finding:
    counts = count_secrets_by_key()
    if counts.unreadable:
        message = f"No configured key can read {counts.unreadable} of {sum(counts)} stored secrets."
        advice = "Add the earlier SECRET_KEY to SECRET_KEY_FALLBACKS. `keys rotate` replaces lost ES256 keys."
        return Finding("secrets", Level.FAULT, message, advice)
    if counts.on_fallback:
        message = f"{counts.on_fallback} of {sum(counts)} stored secrets still need a fallback key."
        advice = "Keep SECRET_KEY_FALLBACKS for now. The server moves them to SECRET_KEY as it starts."
        return Finding("secrets", Level.WARNING, message, advice)
    return Finding("secrets", Level.OK, f"SECRET_KEY reads every stored secret ({counts.current}).")
