"""Writing and reading a backup file: a ZIP archive of the database and a JSON manifest.

ZIP's checksums reveal damage to either.
"""

import json
import shutil
import zlib
from datetime import datetime
from pathlib import Path
from typing import NamedTuple
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile, ZipInfo

from app.core.errors import Code, Refusal
from config import SECRET_KEY_MIN_LENGTH, VERSION

FORMAT_VERSION = 1
DATABASE_NAME = "doorward.db"
MANIFEST_NAME = "manifest.json"

# What `zipfile` and `json` raise between them for bytes that they cannot read.
_READ_ERRORS = (BadZipFile, zlib.error, EOFError, KeyError, RuntimeError, ValueError)


class Manifest(NamedTuple):
    """When a backup was made, and the keys that its stored secrets may be encrypted with."""

    created_at: datetime
    # SECRET_KEY, then its fallbacks.
    keys: tuple[str, ...]


def pack(archive: Path, database: Path, manifest: Manifest) -> None:
    """Write the database and the manifest to the file `archive`."""
    fields = {
        "format": FORMAT_VERSION,
        "version": VERSION,
        "created_at": manifest.created_at.isoformat(),
        "keys": manifest.keys,
    }
    with ZipFile(archive, "w", ZIP_DEFLATED, compresslevel=1) as zip_file:
        manifest_entry = ZipInfo(MANIFEST_NAME, manifest.created_at.timetuple()[:6])
        zip_file.writestr(manifest_entry, json.dumps(fields, indent=2))
        zip_file.write(database, DATABASE_NAME)


def unpack(archive: Path, database: Path) -> Manifest:
    """Extract the archive's database to the file `database`, and return its manifest."""
    try:
        with ZipFile(archive) as zip_file:
            manifest = _parse_manifest(zip_file.read(MANIFEST_NAME))
            with zip_file.open(DATABASE_NAME) as source, database.open("wb") as target:
                shutil.copyfileobj(source, target)
    except _READ_ERRORS:
        raise not_a_backup_error() from None
    return manifest


def not_a_backup_error() -> Refusal:
    return Refusal(Code.BAD_REQUEST, "The file is damaged, or is not a Doorward backup. Nothing was changed.")


def too_new_error() -> Refusal:
    return Refusal(Code.BAD_REQUEST, "A newer Doorward made this backup. Restore it with that version.")


def _parse_manifest(content: bytes) -> Manifest:
    match json.loads(content):
        case {"format": int(number)} if number > FORMAT_VERSION:
            raise too_new_error()
        case {"created_at": str(created_at), "keys": [*keys]} if keys and all(map(_is_key, keys)):
            return Manifest(datetime.fromisoformat(created_at), tuple(keys))
    raise not_a_backup_error()


def _is_key(value: object) -> bool:
    return isinstance(value, str) and len(value) >= SECRET_KEY_MIN_LENGTH
