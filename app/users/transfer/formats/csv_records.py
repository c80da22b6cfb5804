"""Finding the header and delimiter of a CSV file, and splitting the file into records."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice

from app.core.errors import InvalidValue
from app.core.validation.text import trim_pasted
from app.users.transfer.fields.columns import NAME_COLUMNS, column_for
from app.users.transfer.fields.layouts import ColumnChoices, build_layout
from app.users.transfer.formats.records import Record

_DELIMITERS = ",;\t|"
_HEADER_WITHIN_ROWS = 50
# Joined files have a byte-order mark in the middle, and old tools end a file with Ctrl-Z.
_STRAY_CHARACTERS = "\ufeff\x1a"
# How database dumps write a null.
_NULLS = ("NULL", "null", "\\N")
# The rules and the row count that psql and mysql print around a table, and a Markdown fence.
_DECORATION = re.compile(r"```|[-+]{3,}|\(\d+ rows?\)")
# Firebase's CSV has no header. These are the positions of the columns that the import needs. The custom
# claims follow them, at the end of the row.
_FIREBASE_COLUMNS = {
    "localId": 0,
    "email": 1,
    "emailVerified": 2,
    "passwordHash": 3,
    "salt": 4,
    "displayName": 5,
    "phoneNumber": 25,
    "disabled": 26,
}
_FIREBASE_WIDTH = 27
# Matches a row of Firebase's CSV: an id, an email address, true or false, and at least 22 more cells.
_FIREBASE_ROW = re.compile(r"(?i)[^,]+,[^,]*,(?:true|false),(?:[^,]*,){22}")


def read_csv(text: Iterable[str], choices: ColumnChoices) -> Iterator[Record]:
    """Return an iterator over the file's records.

    Raises `InvalidValue` if the file has no header, unless it is Firebase's CSV, which never has one.
    """
    lines = (line.strip(_STRAY_CHARACTERS) for line in text)
    first_lines = list(islice(lines, _HEADER_WITHIN_ROWS))
    if header := _find_header(first_lines, choices):
        row, delimiter, headers = header
        return _read_rows(chain(first_lines[row:], lines), row, delimiter, headers, choices)
    if any(map(_FIREBASE_ROW.match, first_lines)):
        return (
            _firebase_record(row, line)
            for row, line in enumerate(chain(first_lines, lines), 1)
            if line.strip()
        )
    raise InvalidValue("There is no header. Begin the file with a row such as: email,first_name,last_name")


def _read_rows(
    lines: Iterable[str], row: int, delimiter: str, headers: tuple[str, ...], choices: ColumnChoices
) -> Iterator[Record]:
    """Yield a record for each row below the header, which is in row number `row`.

    Blank rows, repeats of the header and table decoration are skipped.
    """
    names = tuple(map(str.strip, headers))
    layout = build_layout(
        tuple("" if choices.ignores(name) else name for name in names), choices, is_product=False
    )
    if "email" not in layout.values:
        raise InvalidValue(
            f"The header in row {row} has no column for email. Name one with --map HEADER=email."
        )
    # A row may leave out blank cells at its end, but must reach the last status column. Otherwise a row that
    # was cut off before its ban would be imported as an active account.
    min_cells = (
        max((position for position, column in layout.statuses.items() if column != "state"), default=-1) + 1
    )
    width = max(position for position, name in enumerate(names) if name) + 1
    text_positions = [
        position for column in ("email", *NAME_COLUMNS) for position in layout.values.get(column, ())
    ]
    # Auth0's export has no `first_name` header. Doorward's own has, and there a leading apostrophe can be
    # part of an email address, so it must stay.
    may_be_auth0 = "first_name" not in names
    reader = _csv_reader(lines, delimiter)
    while True:
        row += 1
        try:
            cells = next(reader)
        except StopIteration:
            return
        except csv.Error:
            yield Record(row, error="A quotation mark is out of place or never closed.")
            continue
        is_decoration = len(cells) == 1 and _DECORATION.fullmatch(cells[0])
        if tuple(cells) == headers or is_decoration or not any(map(trim_pasted, cells)):
            continue
        if "".join(cells[width:]).strip():
            yield Record(row, error=f"There are more cells than headers. Quote any that holds {delimiter!r}.")
        elif len(cells) < min_cells:
            yield Record(row, error="There are fewer cells than headers.")
        else:
            cells += [""] * (width - len(cells))
            cells = _unescape_auth0(cells, text_positions) if may_be_auth0 else cells
            values = [None if cell.rstrip() in _NULLS else cell for cell in cells]
            yield Record(row, tuple(zip(names, values, strict=False)))


def _unescape_auth0(cells: list[str], text_positions: list[int]) -> list[str]:
    """Remove the apostrophe that Auth0 puts before each text cell as a defence against CSV injection.

    The row counts as escaped only if its email address and names, at `text_positions`, all have one or are
    blank.
    """
    if cells[text_positions[0]].startswith("'") and all(
        cells[position][:1] in ("'", "") for position in text_positions
    ):
        return [cell.removeprefix("'") for cell in cells]
    return cells


def _firebase_record(row: int, line: str) -> Record:
    # Some versions of Firebase write the JSON of the custom claims unquoted, commas included, so split it off
    # before parsing the rest.
    before, brace, claims = line.strip().partition(',{"')
    cells = next(csv.reader([before]), []) if len(before) < csv.field_size_limit() else []
    extra = brace[1:] + claims.rstrip(",") if brace else "".join(cells[_FIREBASE_WIDTH:])
    # Firebase does not escape quotation marks in a name, so a user could choose one that pushes `disabled`
    # out of its column. Reject a row with too few cells, or with anything but claims at its end.
    if len(cells) < _FIREBASE_WIDTH or any(cells[_FIREBASE_WIDTH + (not brace) :]) or extra[:1] not in "{":
        return Record(row, error="This row does not have Firebase's columns. Export the users as JSON.")
    pairs = [(name, cells[position]) for name, position in _FIREBASE_COLUMNS.items()]
    return Record(row, (*pairs, ("customAttributes", extra)))


def _find_header(lines: list[str], choices: ColumnChoices) -> tuple[int, str, tuple[str, ...]] | None:
    """Return the header's row number, its delimiter and its cells, or None if there is no header.

    A title may stand above the header, so each line is tried with each delimiter. The best has a column for
    the email address, then the most name columns, then the most known columns. The first wins a tie.
    """
    best, best_score = None, (False, 0, 0)
    for row, line in enumerate(lines, 1):
        for delimiter in _DELIMITERS:
            with suppress(csv.Error):
                headers = tuple(next(_csv_reader([line], delimiter), ()))
                columns = {choices.column_for(header) or column_for(header) for header in headers} - {None}
                score = ("email" in columns, len(columns.intersection(NAME_COLUMNS)), len(columns))
                if score > best_score and any(score[:2]) and not _FIREBASE_ROW.match(line):
                    best, best_score = (row, delimiter, headers), score
    return best


def _csv_reader(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    # Without `strict`, a quotation mark that is never closed would silently swallow the rows after it.
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
