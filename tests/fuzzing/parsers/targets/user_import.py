"""The import of users, from a file's bytes to checked people.

Everyone must be fit to store, no one who is marked as disabled may arrive enabled, and an export of the
people must import as the same people.

The input's first byte chooses the command's options, and the rest is the file.
"""

import csv
import io
import json
from collections import namedtuple
from contextlib import suppress

from app.accounts.passwords.hashing import normalise_hash
from app.core.errors import Code, Refusal
from app.core.settings import settings
from app.models import User
from app.users.transfer import exporting
from app.users.transfer.checking import ReadOptions, check_file
from app.users.transfer.fields.columns import COLUMNS
from app.users.transfer.fields.layouts import ColumnChoices
from app.users.transfer.products.hashes import FirebaseHashConfig
from tests.fuzzing.parsers.import_files import HASHES, TIMES, import_files
from tests.fuzzing.parsers.mutations import mutate_json, mutate_text

STRETCHED_BYTES = 20_000
WORDS = [
    *COLUMNS,
    *HASHES,
    *TIMES,
    *",;|\t\r\n\"'{}[]\ufeff\x1a\u202e\u200b’İß",
    *["true", "false", "NULL", "\\N", "infinity", "0000-00-00", "banned", "admin", "4.4E+11", "#REF!", "=1"],
    *["users", "realm", "fields", "user.", "user_metadata", "attributes", "$date", "aud", "localId", "model"],
    *[
        "dan@example.com",
        "mailto:",
        "xn--",
        "\\ud800",
        "\\u0000",
        "/*",
        "*/",
        "// ",
        "```",
        "UTC+1",
        " ext. 1",
    ],
]
_PLAIN = ReadOptions(None, ColumnChoices(), None, assume_verified=False)
_OPTIONS = [
    _PLAIN._replace(firebase_config=FirebaseHashConfig(bytes(64), b"\x07", 8, 14)),
    _PLAIN,
    _PLAIN._replace(assume_verified=True),
    _PLAIN._replace(choices=ColumnChoices(mapped=(("frozen", "disabled"),), ignored=("is_admin",))),
    *(_PLAIN._replace(encoding=name) for name in ("windows-1250", "utf-16", "shift_jis", "utf-7")),
]
_WRITERS = [exporting.write_csv, exporting.write_json_lines, exporting.write_json]
_Exported = namedtuple("_Exported", exporting._COLUMNS)


def seeds():
    return [bytes([3 if b"frozen" in file else 0]) + file for file in import_files()]


def mutate(data, random):
    changed = mutate_json(data[1:], random, WORDS) or _with_one_cell_changed(data[1:], random)
    return changed and data[:1] + changed


def _with_one_cell_changed(content, random):
    with suppress(UnicodeError, csv.Error, IndexError):
        rows = list(csv.reader(io.StringIO(content.decode())))
        row = random.choice(rows)
        position = random.choice(range(len(row)))
        row[position] = mutate_text(row[position], random, WORDS)
        csv.writer(output := io.StringIO()).writerows(rows)
        return output.getvalue().encode()
    return None


def check(data):
    options, content = _OPTIONS[sum(data[:1]) % len(_OPTIONS)], data[1:]
    try:
        checked = _import(content, options)
    except Refusal as refusal:
        if refusal.code is not Code.VALIDATION_FAILED:
            raise
        return
    assert all(checked.errors.values()), "A row was rejected with no reason."
    people = checked.people
    assert len({person.email for person in people}) == len(people)
    for person in people:
        _check_storable(person)
    if people and not checked.errors:
        if not options.encoding:
            enabled = {person.email for person in people if not person.disabled}
            assert not enabled & _plainly_disabled(content), "A disabled user would be able to sign in."
        _check_export(people, _WRITERS[len(content) % len(_WRITERS)])


def _import(content, options):
    return check_file(io.BytesIO(content), options, lambda _: None)


def _check_storable(person):
    assert "@" in person.email
    assert person.first_name.strip(), person
    assert person.role in {None, *settings().roles}
    assert person.password_hash is None or normalise_hash(person.password_hash) == person.password_hash
    for name, value in (person._asdict() | person.profile).items():
        if isinstance(value, str) and name != "role":
            assert len(value) <= (User.__table__.columns[name].type.length or len(value)), (name, value)
            # Encoding raises on a lone surrogate.
            assert min(value.encode(), default=32) >= 32, (name, value)


def _plainly_disabled(content):
    """Return the email addresses that are marked as disabled, as the standard library reads the file."""
    text = content.decode(errors="replace")
    rows = []
    with suppress(ValueError, RecursionError, csv.Error):
        if text.startswith("email,"):
            rows = list(csv.DictReader(io.StringIO(text, newline=""), skipinitialspace=True, strict=True))
        else:
            rows = json.loads(text if text.startswith("[") else f"[{text}]")
    return {
        str(row.get("email"))
        for row in rows
        if isinstance(row, dict) and str(row.get("disabled")).lower() == "true"
    }


def _check_export(people, write):
    rows = [person._asdict() | person.profile for person in people]
    write([_Exported(*(row[name] for name in _Exported._fields)) for row in rows], output := io.StringIO())
    again = _import(output.getvalue().encode(), _PLAIN)
    assert again.people == people, (people, again)
