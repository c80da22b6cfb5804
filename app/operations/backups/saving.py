import os
from pathlib import Path

from app.core import clock
from app.core.db.migrations import DatabaseNotUsable, is_migrated
from app.core.db.resealing import count_secrets_by_key
from app.core.errors import Code, Refusal
from app.core.settings import settings
from app.operations.backups import files
from app.operations.backups.archive import DATABASE, Manifest, pack
from app.operations.installation import find_damage, open_sqlite


def save_backup(target: Path) -> None:
    """Does not migrate, so that a backup made before an upgrade still suits the older version."""
    database = files.require_sqlite(otherwise="pg_dump")
    manifest = Manifest(clock.now(), (settings().secret_key, *settings().secret_key_fallbacks))
    with files.failing_as(f"Cannot back up to {target}"):
        if os.path.lexists(target):
            raise Refusal(Code.FORBIDDEN, f"{target} exists, and is never overwritten. Give a new name.")
        if not database.exists():
            raise _nothing_at(database)
        with files.drafts_beside(target) as drafts:
            snapshot, archive = files.private_file(drafts / DATABASE), files.private_file(drafts / "archive")
            _take_snapshot(database, snapshot)
            pack(archive, snapshot, manifest)
            files.flush_file(archive)
            _publish(archive, target)
        files.flush_folder(target.parent)


def holds_unreadable_secrets() -> bool:
    """Only this version's schema can be examined."""
    try:
        return is_migrated() and count_secrets_by_key().unreadable > 0
    except DatabaseNotUsable:
        return False


def _take_snapshot(database: Path, snapshot: Path) -> None:
    # Copied in one step, which is one read transaction: it sees one moment and holds up no writer.
    with open_sqlite(database) as source, open_sqlite(snapshot) as copy:
        source.backup(copy)
    if damage := find_damage(snapshot):
        raise Refusal(Code.BAD_REQUEST, f"No backup was made, because {database} is damaged: {damage}.")
    if files.schema_revision(snapshot) is None:
        raise _nothing_at(database)


def _publish(archive: Path, target: Path) -> None:
    try:
        os.link(archive, target)
    except OSError:
        # FAT and some network shares have no links. If the name has been taken, this fails too.
        archive.replace(files.private_file(target))


def _nothing_at(database: Path) -> Refusal:
    return Refusal(Code.NOT_FOUND, f"There is no Doorward database at {database}. Check DATA_DIR.")
