"""The files that make up an installation."""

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
    """Whether the key in use is the file's. For commands, which have loaded `.env` into the environment."""
    if os.environ.get("SECRET_KEY", "").strip() or not key_file().exists():
        return False
    return key_file().read_text().strip() == settings().secret_key


def sqlite_file() -> Path:
    return Path(settings().database_url.database or "")


def open_sqlite(path: Path) -> closing[sqlite3.Connection]:
    """Unlike the application's own connections, this never creates the file."""
    uri = f"{path.absolute().as_uri()}?mode=rw"
    return closing(sqlite3.connect(uri, uri=True, timeout=SQLITE_LOCK_WAIT_SECONDS))


def find_damage(path: Path) -> str | None:
    """Read the whole of an SQLite file, and describe the first thing wrong with it."""
    try:
        with open_sqlite(path) as connection:
            (verdict,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
    except sqlite3.DatabaseError as error:
        verdict = str(error)
    return None if verdict == "ok" else " ".join(verdict.split())
