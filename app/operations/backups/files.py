"""File handling that backup and restore share: private files, staging folders, fsync and errors."""

import os
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from app.core.db import is_sqlite
from app.core.db.migrations import is_doorward_schema
from app.core.errors import Code, Refusal
from app.operations.installation import open_sqlite, sqlite_file


def require_sqlite(*, postgresql_tool: str) -> Path:
    """Return the SQLite file's path. On PostgreSQL, raise an error that names the tool to use instead."""
    if not is_sqlite():
        raise Refusal(
            Code.FORBIDDEN,
            f"This command is for SQLite. For PostgreSQL use {postgresql_tool}, and keep SECRET_KEY with the"
            " dump: see docs/backup.md.",
        )
    return sqlite_file()


@contextmanager
def report_file_errors(prefix: str) -> Iterator[None]:
    """Turn a file or SQLite error in the block into a one-line `Refusal` that begins with `prefix`."""
    try:
        yield
    except (OSError, sqlite3.Error) as error:
        raise Refusal(Code.BAD_REQUEST, f"{prefix}: {getattr(error, 'strerror', None) or error}.") from None


@contextmanager
def staging_folder_beside(path: Path) -> Iterator[Path]:
    """Yield a private temporary folder next to `path`, from which a file can be moved there atomically."""
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".doorward-draft-") as folder:
        yield Path(folder)


def create_private_file(path: Path) -> Path:
    """Create an empty file that only its owner can read, and return its path. It must not exist yet."""
    path.touch(0o600, exist_ok=False)
    return path


def schema_revision(database: Path) -> str | None:
    """Return an SQLite file's Alembic revision, or None if it is not a Doorward database."""
    with open_sqlite(database) as connection, suppress(sqlite3.OperationalError):
        if not is_doorward_schema([name for (name,) in connection.execute("SELECT name FROM sqlite_master")]):
            return None
        for (revision,) in connection.execute("SELECT version_num FROM alembic_version"):
            return str(revision)
    return None


def flush_file(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def flush_folder(path: Path) -> None:
    """Write the folder's entries to disk, so that a new or renamed file survives a power cut."""
    # Windows and some network file systems cannot do this.
    with suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
