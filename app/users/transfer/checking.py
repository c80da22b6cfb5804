"""Reading and validating a whole import file, before anything is written to the database."""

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
from app.users.transfer.products.translation import SkipRecord
from app.users.transfer.progress import CHECKING, Progress, ShowProgress
from app.users.transfer.rows import Row, RowReader

# An import is one transaction. With more rows it could hold SQLite's write lock for longer than a running
# server waits for that lock.
MAX_ROWS = 150_000
MAX_MEGABYTES = 500
PROGRESS_EVERY = 1000

_MEGABYTE = 10**6
# How many characters at the start of a file are examined to tell JSON from CSV.
_OPENING_LENGTH = 2**16
_MAX_LISTED_NAMES = 30
_UNVERIFIED_BY_DEFAULT = "Unverified, since the file does not say otherwise. See --assume-verified."
_VERIFIED_BY_DEFAULT = "Verified, since email_verified is blank or missing. Write false if they are not."


class ReadOptions(NamedTuple):
    """The operator's command-line options that affect how the file is read."""

    encoding: str | None
    choices: ColumnChoices
    firebase_config: FirebaseHashConfig | None
    assume_verified: bool


@dataclass
class CheckedFile:
    """The valid people in a file, and everything to tell the operator about it."""

    people: list[Person] = field(default_factory=list)
    # The error messages for each row number. Any error stops the import.
    errors: dict[int, list[str]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    # Warnings about single rows: each message, with the numbers of the rows that it applies to.
    notes: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    # How many records were not users to import, such as deleted users.
    skipped: int = 0


def check_file(file: IO[bytes], options: ReadOptions, show_progress: ShowProgress) -> CheckedFile:
    """Read and validate every row of a CSV or JSON file.

    Raises a `Refusal` if the file as a whole cannot be used. Errors in single rows are collected in the
    result, and the caller must not import a result that has any.
    """
    checked = CheckedFile()
    try:
        with _as_seekable(file) as (content, size):
            text = open_text(content, options.encoding, checked.warnings.append)
            opening = text.read(_OPENING_LENGTH)
            if not opening.strip():
                raise InvalidValue("The file is empty.")
            text.seek(0)
            is_csv = not is_json(opening)
            records = _read_csv(text, opening, options.choices) if is_csv else read_json(text, opening)
            reader = RowReader(options.choices, options.firebase_config, is_csv=is_csv)
            rows = _read_rows(_with_progress(records, content, size, show_progress), reader, checked)
            unstated = _collect_people(rows, checked)
        _check_headers(reader, options.choices, "columns" if is_csv else "keys", checked)
    except InvalidValue as error:
        raise Refusal(Code.VALIDATION_FAILED, str(error)) from None
    _decide_verification(checked, unstated, reader, options)
    if reader.product or reader.admin_flags:
        # The file's source has admins of its own. Fill in the blank roles, or whoever happens to be listed
        # first would become the admin of an empty organization.
        for position, person in enumerate(checked.people):
            checked.people[position] = person._replace(role=person.role or USER)
    return checked


def _read_csv(text: IO[str], opening: str, choices: ColumnChoices) -> Iterator[Record]:
    """Read the text as CSV. If that fails because it is JSON with other text around it, say so instead."""
    try:
        return read_csv(text, choices)
    except InvalidValue:
        refuse_surrounded_json(opening)
        raise


@contextmanager
def _as_seekable(file: IO[bytes]) -> Iterator[tuple[IO[bytes], int]]:
    """Yield a seekable form of the file, and its size. The file is read twice, so a pipe is copied first."""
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


def _with_progress(
    records: Iterable[Record], file: IO[bytes], size: int, show: ShowProgress
) -> Iterator[Record]:
    for count, record in enumerate(records, 1):
        if count % PROGRESS_EVERY == 0:
            show(Progress(CHECKING, count, file.tell() / size))
        yield record


def _read_rows(
    records: Iterable[Record], reader: RowReader, checked: CheckedFile
) -> Iterator[tuple[Record, Row]]:
    """Yield each record with the row read from it. Skipped and malformed records are noted in `checked`."""
    for count, record in enumerate(records, 1):
        if count - checked.skipped > MAX_ROWS:
            raise InvalidValue(f"The file has over {MAX_ROWS:,} rows. Split it.")
        try:
            row = reader.read(record)
        except SkipRecord as reason:
            checked.notes[f"Skipped, as {reason}."].append(record.row)
            checked.skipped += 1
        except InvalidValue as error:
            _add_errors(checked, record, [str(error)])
        else:
            yield record, row


def _collect_people(rows: Iterable[tuple[Record, Row]], checked: CheckedFile) -> dict[int, int]:
    """Add the person or the errors of each row to `checked`, and detect repeated email addresses.

    Returns the people whose row does not state whether they are verified, as a mapping from their position in
    `checked.people` to their row number.
    """
    seen: dict[str, tuple[int, Person | None]] = {}
    unstated = {}
    for record, row in rows:
        current = (record.row, row.person)
        first_row, first_person = seen.setdefault(row.email, current) if row.email else current
        if first_row != record.row and row.person and row.person == first_person:
            checked.warnings.append(f"Row {record.row} repeats row {first_row}, and counts once.")
        elif first_row != record.row:
            _add_errors(checked, record, [*row.errors, f"email: Row {first_row} has this address too."])
        elif row.person is None:
            _add_errors(checked, record, row.errors)
        else:
            if not row.states_verification:
                unstated[len(checked.people)] = record.row
            checked.people.append(row.person)
            for note in row.notes:
                checked.notes[note].append(record.row)
    return unstated


def _decide_verification(
    checked: CheckedFile, unstated: dict[int, int], reader: RowReader, options: ReadOptions
) -> None:
    """Mark people as unverified where only the file as a whole shows that they are.

    The people in `unstated` arrive marked as verified. They stay so if the operator gave --assume-verified,
    if the file is a plain list with no column about verification, or if it is in Doorward's own layout. In a
    Django dump, django-allauth's records overrule all of these.
    """
    from_allauth = reader.allauth_emails.verification()
    for position, person in enumerate(checked.people):
        is_verified = from_allauth.get(person.email)
        is_unstated = is_verified is None and position in unstated and not options.assume_verified
        if is_unstated and (reader.product or reader.has_verification):
            # Other products leave a key out when it is false, so only Doorward's layout defaults to true.
            is_verified = reader.is_doorward_layout and not reader.product
            checked.notes[_VERIFIED_BY_DEFAULT if is_verified else _UNVERIFIED_BY_DEFAULT].append(
                unstated[position]
            )
        if is_verified is False:
            checked.people[position] = person._replace(email_verified=False)


def _add_errors(checked: CheckedFile, record: Record, errors: list[str]) -> None:
    checked.errors[record.row] = [
        f"{error} (line {record.line})" if record.line else error for error in errors
    ]


def _check_headers(reader: RowReader, choices: ColumnChoices, noun: str, checked: CheckedFile) -> None:
    """Check the headers of the whole file, and add warnings about them to `checked`.

    Raises `InvalidValue` if --map or --ignore names a header that the file lacks, or if an unknown header
    looks like a status: ignoring a column such as `frozen` could let banned users sign in.
    """
    for option, absent in choices.unmatched(reader.headers).items():
        if absent and reader.headers:
            raise InvalidValue(f"{option} names {noun} that the file does not have: {_format_names(absent)}.")
    if reader.unknown_statuses:
        example = shlex.quote(min(reader.unknown_statuses))
        raise InvalidValue(
            f"Nothing was imported. These {noun} are unknown, and may say who can sign in: "
            f"{_format_names(reader.unknown_statuses)}. Say what each means, as in --map {example}=disabled "
            f"(or =active, =email_verified, =banned_until, =deleted), or give --ignore {example}."
        )
    if reader.product:
        checked.warnings.append(f"Read as an export from {reader.product.name}.")
    elif reader.admin_flags:
        checked.warnings.append(
            f"No one becomes an admin by default, or by {_format_names(reader.admin_flags)}. "
            "Name one with --admin."
        )
    if reader.ignored:
        checked.warnings.append(f"Ignored {noun}: {_format_names(reader.ignored)}.")


def _format_names(names: Iterable[str]) -> str:
    quoted = [repr(name) for name in sorted(names)]
    surplus = len(quoted) - _MAX_LISTED_NAMES
    return ", ".join(quoted[:_MAX_LISTED_NAMES]) + (f" and {surplus:,} more" if surplus > 0 else "")
