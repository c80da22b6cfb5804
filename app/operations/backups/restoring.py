"""A backup is unpacked, checked and upgraded as a draft. Only then is the installation touched."""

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
from app.operations.backups.archive import DATABASE, Manifest, not_a_backup, too_new, unpack
from app.operations.installation import find_damage, is_key_generated, key_file

# A log left beside another database would be replayed into it.
_SQLITE_SUFFIXES = ("-wal", "-shm", "-journal", "")


@dataclass(frozen=True)
class PreparedRestore:
    manifest: Manifest
    draft: Path
    database: Path
    # What SECRET_KEY is afterwards.
    key: str

    @property
    def drops_keys(self) -> bool:
        return not {self.key, *settings().secret_key_fallbacks}.issuperset(self.manifest.keys)

    def put_in_place(self) -> Path:
        """Return the folder that holds what was replaced."""
        _require_unused(self.database)
        prefix = f"replaced-{clock.now():%Y%m%d-%H%M%S}-"
        kept = Path(tempfile.mkdtemp(dir=self.database.parent, prefix=prefix))
        with files.failing_as(f"The restore did not finish (anything replaced is in {kept})"):
            if key_file().exists():
                files.flush_file(Path(shutil.copy(key_file(), kept)))
            for path in _files_of(self.database):
                path.rename(kept / path.name)
            self.draft.rename(self.database)
            if self.key != settings().secret_key:
                _replace_key(self.key)
        for folder in (kept, self.database.parent, settings().data_dir):
            files.flush_folder(folder)
        return kept


@contextmanager
def prepared_restore(archive: Path) -> Iterator[PreparedRestore]:
    database = files.require_sqlite(otherwise="pg_restore")
    with files.failing_as(f"Cannot restore {archive}"), files.drafts_beside(database) as drafts:
        draft = files.private_file(drafts / DATABASE)
        manifest = unpack(archive, draft)
        _require_sound(draft)
        _require_unused(database)
        # A key that the operator has set is not ours to change, so the secrets move to it instead.
        key = manifest.keys[0] if is_key_generated() else settings().secret_key
        _upgrade(draft, key, manifest.keys)
        files.flush_file(draft)
        yield PreparedRestore(manifest, draft, database, key)


def _require_sound(draft: Path) -> None:
    if find_damage(draft) or (revision := files.schema_revision(draft)) is None:
        raise not_a_backup()
    if not is_known_revision(revision):
        raise too_new()


def _files_of(database: Path) -> list[Path]:
    return [path for suffix in _SQLITE_SUFFIXES if (path := Path(f"{database}{suffix}")).exists()]


def _require_unused(database: Path) -> None:
    """In WAL mode even an idle connection holds locks, and a server always has one open.

    The system is asked, since SQLite cannot tell once the file is damaged or deleted.
    """
    db.engine.dispose()
    # Windows instead refuses to rename a file that is open.
    if not hasattr(os, "lockf"):
        return
    for path in _files_of(database):
        with path.open("r+b") as file:
            try:
                os.lockf(file.fileno(), os.F_TLOCK, 0)
            except (BlockingIOError, PermissionError):
                message = f"{database} is in use. Stop the server, then restore. Nothing was changed."
                raise Refusal(Code.FORBIDDEN, message) from None


def _upgrade(draft: Path, key: str, earlier_keys: tuple[str, ...]) -> None:
    """Migrate the draft and move its secrets to `key`, in an application of its own."""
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
            # Closing the last connection folds the log into the file.
            db.session.close()
            db.engine.dispose()
    if Path(f"{draft}-wal").exists():
        raise OSError("the database's log could not be written back")


def _replace_key(key: str) -> None:
    with files.drafts_beside(key_file()) as drafts:
        draft = files.private_file(drafts / key_file().name)
        draft.write_text(key)
        files.flush_file(draft)
        draft.replace(key_file())
