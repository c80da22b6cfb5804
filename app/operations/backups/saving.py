"""Making a backup of the SQLite database and its keys, which is safe while the server runs."""

import os
from pathlib import Path

from app.core import clock
from app.core.db.migrations import DatabaseNotUsable, is_migrated
from app.core.db.resealing import count_secrets_by_key
from app.core.errors import Code, Refusal
from app.core.settings import settings
from app.operations.backups import files
from app.operations.backups.archive import DATABASE_NAME, Manifest, pack
from app.operations.installation import find_damage, open_sqlite


def save_backup(target: Path) -> None:
    """Write a backup to `target`, which must not exist yet.

    The database is not migrated first, so that a backup made before an upgrade still suits the older version.
    """
    database = files.require_sqlite(postgresql_tool="pg_dump")
    manifest = Manifest(clock.now(), (settings().secret_key, *settings().secret_key_fallbacks))
    with files.report_file_errors(f"Cannot back up to {target}"):
        if os.path.lexists(target):
            raise Refusal(Code.FORBIDDEN, f"{target} exists, and is never overwritten. Give a new name.")
        if not database.exists():
            raise _no_database_error(database)
        with files.staging_folder_beside(target) as staging:
            snapshot = files.create_private_file(staging / DATABASE_NAME)
            archive = files.create_private_file(staging / "archive")
            _take_snapshot(database, snapshot)
            pack(archive, snapshot, manifest)
            files.flush_file(archive)
            _move_without_overwriting(archive, target)
        files.flush_folder(target.parent)


def holds_unreadable_secrets() -> bool:
    """Return whether the database has a secret that no configured key can decrypt.

    Only this version's schema can be examined, so the answer for any other is False.
    """
    try:
        return is_migrated() and count_secrets_by_key().unreadable > 0
    except DatabaseNotUsable:
        return False


def _take_snapshot(database: Path, snapshot: Path) -> None:
    # The copy is made in one step, and so in one read transaction: it is consistent and blocks no writer.
    with open_sqlite(database) as source, open_sqlite(snapshot) as copy:
        source.backup(copy)
    if damage := find_damage(snapshot):
        raise Refusal(Code.BAD_REQUEST, f"No backup was made, because {database} is damaged: {damage}.")
    if files.schema_revision(snapshot) is None:
        raise _no_database_error(database)


def _move_without_overwriting(archive: Path, target: Path) -> None:
    try:
        os.link(archive, target)
    except OSError:
        # FAT and some network shares have no hard links. Creating the target first keeps this from
        # overwriting a file that has appeared in the meantime.
        archive.replace(files.create_private_file(target))


def _no_database_error(database: Path) -> Refusal:
    return Refusal(Code.NOT_FOUND, f"There is no Doorward database at {database}. Check DATA_DIR.")
