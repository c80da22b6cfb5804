"""Restoring an SQLite backup.

The backup is unpacked, checked and migrated as a draft, in a staging folder. The installation is touched only
once all that has succeeded.
"""

import copy
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from flask import Flask

from app.core import clock
from app.core.db import db, init_database
from app.core.db.migrations import init_migrations, is_known_revision, migrate
from app.core.db.resealing import reseal_secrets
from app.core.errors import Code, Refusal
from app.core.settings import settings
from app.operations.backups import files
from app.operations.backups.archive import DATABASE_NAME, Manifest, not_a_backup_error, too_new_error, unpack
from app.operations.installation import find_damage, is_key_generated, key_file

# A database's side files move with it: SQLite would replay a leftover write-ahead log into the restored one.
_SQLITE_SUFFIXES = ("-wal", "-shm", "-journal", "")


@dataclass(frozen=True)
class PreparedRestore:
    """A checked and migrated draft of the database, ready to replace the one in use."""

    manifest: Manifest
    draft: Path
    database: Path
    # What SECRET_KEY will be after the restore.
    key: str

    @property
    def drops_keys(self) -> bool:
        """Whether the backup has a key that will be neither SECRET_KEY nor a fallback after the restore."""
        return not {self.key, *settings().secret_key_fallbacks}.issuperset(self.manifest.keys)

    def put_in_place(self) -> Path:
        """Replace the database with the draft, and return the folder that keeps the old database and key."""
        _require_unused(self.database)
        prefix = f"replaced-{clock.now():%Y%m%d-%H%M%S}-"
        replaced = Path(tempfile.mkdtemp(dir=self.database.parent, prefix=prefix))
        with files.report_file_errors(f"The restore did not finish (anything replaced is in {replaced})"):
            if key_file().exists():
                files.flush_file(Path(shutil.copy(key_file(), replaced)))
            for path in _sqlite_files(self.database):
                path.rename(replaced / path.name)
            self.draft.rename(self.database)
            if self.key != settings().secret_key:
                _replace_key(self.key)
        for folder in (replaced, self.database.parent, settings().data_dir):
            files.flush_folder(folder)
        return replaced


@contextmanager
def prepared_restore(archive: Path) -> Iterator[PreparedRestore]:
    """Unpack, check and migrate a backup. Nothing is replaced unless the block calls `put_in_place`."""
    database = files.require_sqlite(postgresql_tool="pg_restore")
    with (
        files.report_file_errors(f"Cannot restore {archive}"),
        files.staging_folder_beside(database) as staging,
    ):
        draft = files.create_private_file(staging / DATABASE_NAME)
        manifest = unpack(archive, draft)
        _require_restorable(draft)
        _require_unused(database)
        # A generated key is replaced by the backup's. A SECRET_KEY that the operator has set cannot be
        # changed from here, so the backup's secrets are encrypted again with that one instead.
        key = manifest.keys[0] if is_key_generated() else settings().secret_key
        _migrate_and_reseal(draft, key, manifest.keys)
        files.flush_file(draft)
        yield PreparedRestore(manifest, draft, database, key)


def _require_restorable(draft: Path) -> None:
    if find_damage(draft) or (revision := files.schema_revision(draft)) is None:
        raise not_a_backup_error()
    if not is_known_revision(revision):
        raise too_new_error()


def _sqlite_files(database: Path) -> list[Path]:
    return [path for suffix in _SQLITE_SUFFIXES if (path := Path(f"{database}{suffix}")).exists()]


def _require_unused(database: Path) -> None:
    """Raise an error if another process, such as a running server, has the database open.

    In WAL mode even an idle connection holds file locks, and a server always has one open. This asks the
    operating system about those locks, since SQLite cannot tell once the file is damaged or deleted.
    """
    db.engine.dispose()
    # Windows has no `lockf`, but it refuses to rename a file that is open.
    if not hasattr(os, "lockf"):
        return
    for path in _sqlite_files(database):
        with path.open("r+b") as file:
            try:
                os.lockf(file.fileno(), os.F_TLOCK, 0)
            except (BlockingIOError, PermissionError):
                message = f"{database} is in use. Stop the server, then restore. Nothing was changed."
                raise Refusal(Code.FORBIDDEN, message) from None


def _migrate_and_reseal(draft: Path, key: str, earlier_keys: tuple[str, ...]) -> None:
    """Migrate the draft and encrypt its secrets with `key`, through a separate Flask app that uses it."""
    draft_settings = copy.copy(settings())
    draft_settings.database_url = settings().database_url.set(database=str(draft))
    draft_settings.secret_key, draft_settings.secret_key_fallbacks = key, earlier_keys
    app = Flask(__name__)
    app.extensions["settings"] = draft_settings
    with app.app_context():
        init_database(app)
        init_migrations(app)
        try:
            migrate()
            reseal_secrets()
        finally:
            # Closing the last connection checkpoints the write-ahead log into the database file.
            db.session.close()
            db.engine.dispose()
    if Path(f"{draft}-wal").exists():
        raise OSError("the database's log could not be written back")


def _replace_key(key: str) -> None:
    """Replace the generated key file atomically."""
    with files.staging_folder_beside(key_file()) as staging:
        draft = files.create_private_file(staging / key_file().name)
        draft.write_text(key)
        files.flush_file(draft)
        draft.replace(key_file())
