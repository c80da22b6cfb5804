"""File handling that saving and restoring share."""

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


def require_sqlite(*, otherwise: str) -> Path:
    if not is_sqlite():
        raise Refusal(
            Code.FORBIDDEN,
            f"This command is for SQLite. For PostgreSQL use {otherwise}, and keep SECRET_KEY with the dump:"
            " see docs/backup.md.",
        )
    return sqlite_file()


@contextmanager
def failing_as(what: str) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error) as error:
        raise Refusal(Code.BAD_REQUEST, f"{what}: {getattr(error, 'strerror', None) or error}.") from None


@contextmanager
def drafts_beside(path: Path) -> Iterator[Path]:
    """A private folder on the same file system, so that a draft can take its place in one step."""
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".doorward-draft-") as folder:
        yield Path(folder)


def private_file(path: Path) -> Path:
    path.touch(0o600, exist_ok=False)
    return path


def schema_revision(database: Path) -> str | None:
    """None for a file that is not Doorward's."""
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
    # Windows and some network file systems cannot do this.
    with suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
