"""Checking a whole file, before the database is touched."""

import io
import shlex
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from tempfile import SpooledTemporaryFile
from typing import IO, NamedTuple

from app.core.errors import Code, InvalidValue, Refusal
from app.models import USER
from app.users.transfer.fields.columns import Person
from app.users.transfer.fields.layouts import ColumnChoices
from app.users.transfer.formats.csv_records import read_csv
from app.users.transfer.formats.decoding import open_text
from app.users.transfer.formats.json_records import is_json, read_json, refuse_surrounded_json
from app.users.transfer.formats.records import Record
from app.users.transfer.products.hashes import FirebaseHashConfig
from app.users.transfer.products.translation import LeftOut
from app.users.transfer.progress import CHECKING, Progress, ShowProgress
from app.users.transfer.rows import Row, RowReader

# More could keep SQLite's write lock for longer than a running server waits for it.
MAX_ROWS = 150_000
MAX_MEGABYTES = 500
PROGRESS_EVERY = 1000

_MEGABYTE = 10**6
_OPENING_LENGTH = 2**16
_LISTED_AT_MOST = 30
_NOT_SAID_VERIFIED = "Unverified, since the file does not say otherwise. See --assume-verified."
_BLANK_IS_VERIFIED = "Verified, since email_verified is blank or missing. Write false if they are not."


class ReadOptions(NamedTuple):
    encoding: str | None
    choices: ColumnChoices
    firebase_config: FirebaseHashConfig | None
    assume_verified: bool


@dataclass
class CheckedFile:
    people: list[Person] = field(default_factory=list)
    faults: dict[int, list[str]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    # Each sentence, with the rows that it is true of.
    notes: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    left_out: int = 0


def check_file(file: IO[bytes], options: ReadOptions, show_progress: ShowProgress) -> CheckedFile:
    """Raises a `Refusal` for a fault of the whole file. Those of single rows are in the result."""
    checked = CheckedFile()
    try:
        with _seekable(file) as (content, size):
            text = open_text(content, options.encoding, checked.warnings.append)
            opening = text.read(_OPENING_LENGTH)
            if not opening.strip():
                raise InvalidValue("The file is empty.")
            text.seek(0)
            is_csv = not is_json(opening)
            records = _read_csv(text, opening, options.choices) if is_csv else read_json(text, opening)
            reader = RowReader(options.choices, options.firebase_config, is_csv=is_csv)
            rows = _read_rows(_reporting(records, content, size, show_progress), reader, checked)
            silent = _collect_people(rows, checked)
        _check_headers(reader, options.choices, "columns" if is_csv else "keys", checked)
    except InvalidValue as error:
        raise Refusal(Code.VALIDATION_FAILED, str(error)) from None
    _settle_verification(checked, silent, reader, options)
    if reader.product or reader.admin_flags:
        # With a blank role, whoever happens to be first could become the admin.
        for position, person in enumerate(checked.people):
            checked.people[position] = person._replace(role=person.role or USER)
    return checked


def _read_csv(text: IO[str], opening: str, choices: ColumnChoices) -> Iterator[Record]:
    try:
        return read_csv(text, choices)
    except InvalidValue:
        refuse_surrounded_json(opening)
        raise


@contextmanager
def _seekable(file: IO[bytes]) -> Iterator[tuple[IO[bytes], int]]:
    """Yield the file and its size. It is read twice, so a pipe's content is copied first."""
    limit = MAX_MEGABYTES * _MEGABYTE
    with SpooledTemporaryFile(max_size=30 * _MEGABYTE) as copy:
        if not file.seekable():
            while copy.tell() <= limit and (chunk := file.read(_MEGABYTE)):
                copy.write(chunk)
            file = copy
        if (size := file.seek(0, io.SEEK_END)) > limit:
            raise InvalidValue(f"The file is over {MAX_MEGABYTES} MB. Split it.")
        file.seek(0)
        yield file, size


def _reporting(records: Iterable[Record], file: IO[bytes], size: int, show: ShowProgress) -> Iterator[Record]:
    for count, record in enumerate(records, 1):
        if count % PROGRESS_EVERY == 0:
            show(Progress(CHECKING, count, file.tell() / size))
        yield record


def _read_rows(
    records: Iterable[Record], reader: RowReader, checked: CheckedFile
) -> Iterator[tuple[Record, Row]]:
    for count, record in enumerate(records, 1):
        if count - checked.left_out > MAX_ROWS:
            raise InvalidValue(f"The file has over {MAX_ROWS:,} rows. Split it.")
        try:
            row = reader.read(record)
        except LeftOut as reason:
            checked.notes[f"Skipped, as {reason}."].append(record.row)
            checked.left_out += 1
        except InvalidValue as error:
            _add_faults(checked, record, [str(error)])
        else:
            yield record, row


def _collect_people(rows: Iterable[tuple[Record, Row]], checked: CheckedFile) -> dict[int, int]:
    """Returns the position and row number of each person whose row does not say if they are verified."""
    seen: dict[str, tuple[int, Person | None]] = {}
    silent = {}
    for record, row in rows:
        this = (record.row, row.person)
        first_row, first = seen.setdefault(row.email, this) if row.email else this
        if first_row != record.row and row.person and row.person == first:
            checked.warnings.append(f"Row {record.row} repeats row {first_row}, and counts once.")
        elif first_row != record.row:
            _add_faults(checked, record, [*row.faults, f"email: Row {first_row} has this address too."])
        elif row.person is None:
            _add_faults(checked, record, row.faults)
        else:
            if not row.says_if_verified:
                silent[len(checked.people)] = record.row
            checked.people.append(row.person)
            for note in row.notes:
                checked.notes[note].append(record.row)
    return silent


def _settle_verification(
    checked: CheckedFile, silent: dict[int, int], reader: RowReader, options: ReadOptions
) -> None:
    """Decide what only the whole file shows. Until now, each `silent` person has counted as verified."""
    said_elsewhere = reader.addresses.verification()
    for position, person in enumerate(checked.people):
        is_verified = said_elsewhere.get(person.email)
        is_unsaid = is_verified is None and position in silent and not options.assume_verified
        if is_unsaid and (reader.product or reader.has_verification):
            # Products leave a key out when it is false.
            is_verified = reader.is_own and not reader.product
            checked.notes[_BLANK_IS_VERIFIED if is_verified else _NOT_SAID_VERIFIED].append(silent[position])
        if is_verified is False:
            checked.people[position] = person._replace(email_verified=False)


def _add_faults(checked: CheckedFile, record: Record, faults: list[str]) -> None:
    checked.faults[record.row] = [
        f"{fault} (line {record.line})" if record.line else fault for fault in faults
    ]


def _check_headers(reader: RowReader, choices: ColumnChoices, noun: str, checked: CheckedFile) -> None:
    for option, absent in choices.unmatched(reader.headers).items():
        if absent and reader.headers:
            raise InvalidValue(f"{option} names {noun} that the file does not have: {_listed(absent)}.")
    if reader.doubtful:
        example = shlex.quote(min(reader.doubtful))
        raise InvalidValue(
            f"Nothing was imported. These {noun} are unknown, and may say who can sign in: "
            f"{_listed(reader.doubtful)}. Say what each means, as in --map {example}=disabled "
            f"(or =active, =email_verified, =banned_until, =deleted), or give --ignore {example}."
        )
    if reader.product:
        checked.warnings.append(f"Read as an export from {reader.product.name}.")
    elif reader.admin_flags:
        checked.warnings.append(
            f"No one becomes an admin by default, or by {_listed(reader.admin_flags)}. Name one with --admin."
        )
    if reader.ignored:
        checked.warnings.append(f"Ignored {noun}: {_listed(reader.ignored)}.")


def _listed(names: Iterable[str]) -> str:
    quoted = [repr(name) for name in sorted(names)]
    surplus = len(quoted) - _LISTED_AT_MOST
    return ", ".join(quoted[:_LISTED_AT_MOST]) + (f" and {surplus:,} more" if surplus > 0 else "")
