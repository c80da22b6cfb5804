"""A backup is a ZIP file of the database and a manifest. ZIP's checksums reveal damage to either."""

import json
import shutil
import zlib
from datetime import datetime
from pathlib import Path
from typing import NamedTuple
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile, ZipInfo

from app.core.errors import Code, Refusal
from config import SECRET_KEY_MIN_LENGTH, VERSION

FORMAT = 1
DATABASE = "doorward.db"
MANIFEST = "manifest.json"

# What `zipfile` and `json` raise between them for bytes that they cannot read.
_UNREADABLE = (BadZipFile, zlib.error, EOFError, KeyError, RuntimeError, ValueError)


class Manifest(NamedTuple):
    created_at: datetime
    # SECRET_KEY, then its fallbacks.
    keys: tuple[str, ...]


def pack(archive: Path, database: Path, manifest: Manifest) -> None:
    fields = {
        "format": FORMAT,
        "version": VERSION,
        "created_at": manifest.created_at.isoformat(),
        "keys": manifest.keys,
    }
    with ZipFile(archive, "w", ZIP_DEFLATED, compresslevel=1) as packed:
        packed.writestr(ZipInfo(MANIFEST, manifest.created_at.timetuple()[:6]), json.dumps(fields, indent=2))
        packed.write(database, DATABASE)


def unpack(archive: Path, database: Path) -> Manifest:
    try:
        with ZipFile(archive) as packed:
            manifest = _parse_manifest(packed.read(MANIFEST))
            with packed.open(DATABASE) as source, database.open("wb") as target:
                shutil.copyfileobj(source, target)
    except _UNREADABLE:
        raise not_a_backup() from None
    return manifest


def not_a_backup() -> Refusal:
    return Refusal(Code.BAD_REQUEST, "The file is damaged, or is not a Doorward backup. Nothing was changed.")


def too_new() -> Refusal:
    return Refusal(Code.BAD_REQUEST, "A newer Doorward made this backup. Restore it with that version.")


def _parse_manifest(content: bytes) -> Manifest:
    match json.loads(content):
        case {"format": int(number)} if number > FORMAT:
            raise too_new()
        case {"created_at": str(created_at), "keys": [*keys]} if keys and all(map(_is_key, keys)):
            return Manifest(datetime.fromisoformat(created_at), tuple(keys))
    raise not_a_backup()


def _is_key(value: object) -> bool:
    return isinstance(value, str) and len(value) >= SECRET_KEY_MIN_LENGTH
