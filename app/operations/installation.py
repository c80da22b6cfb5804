"""Finding and inspecting an installation's key file and SQLite file, for backups and `doorward doctor`."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

from app.core.db.timeouts import SQLITE_LOCK_WAIT_SECONDS
from app.core.settings import settings
from config import SECRET_KEY_FILE


def key_file() -> Path:
    return settings().data_dir / SECRET_KEY_FILE


def is_key_generated() -> bool:
    """Return whether SECRET_KEY comes from the generated key file, and not from the operator's settings.

    The caller must have loaded `.env` into the environment, as every command has.
    """
    if os.environ.get("SECRET_KEY", "").strip() or not key_file().exists():
        return False
    return key_file().read_text().strip() == settings().secret_key


def sqlite_file() -> Path:
    return Path(settings().database_url.database or "")


def open_sqlite(path: Path) -> closing[sqlite3.Connection]:
    """Open an SQLite file for a `with` block. Unlike the application's engine, this never creates it."""
    uri = f"{path.absolute().as_uri()}?mode=rw"
    return closing(sqlite3.connect(uri, uri=True, timeout=SQLITE_LOCK_WAIT_SECONDS))


def find_damage(path: Path) -> str | None:
    """Read the whole of an SQLite file, and describe the first thing wrong with it, or return None."""
    try:
        with open_sqlite(path) as connection:
            (verdict,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
    except sqlite3.DatabaseError as error:
        verdict = str(error)
    return None if verdict == "ok" else " ".join(verdict.split())
