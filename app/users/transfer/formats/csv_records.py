"""Splitting CSV into records."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice

from app.core.errors import InvalidValue
from app.core.validation.text import trim_pasted
from app.users.transfer.fields.columns import NAMES, column_for
from app.users.transfer.fields.layouts import ColumnChoices, lay_out
from app.users.transfer.formats.records import Record

_DELIMITERS = ",;\t|"
_HEADER_WITHIN_ROWS = 50
# Joined files have a byte-order mark in the middle, and old tools end a file with Ctrl-Z.
_STRAY = "\ufeff\x1a"
_NULLS = ("NULL", "null", "\\N")
# The rules and the row count that psql and mysql print around a table, and a Markdown fence.
_DECORATION = re.compile(r"```|[-+]{3,}|\(\d+ rows?\)")
# Firebase's CSV has no header. These are the positions that matter, before the custom claims at the end.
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
_FIREBASE_ROW = re.compile(r"(?i)[^,]+,[^,]*,(?:true|false),(?:[^,]*,){22}")


def read_csv(text: Iterable[str], choices: ColumnChoices) -> Iterator[Record]:
    rest = (line.strip(_STRAY) for line in text)
    start = list(islice(rest, _HEADER_WITHIN_ROWS))
    if header := _find_header(start, choices):
        row, delimiter, headers = header
        return _read_rows(chain(start[row:], rest), row, delimiter, headers, choices)
    if any(map(_FIREBASE_ROW.match, start)):
        return (_firebase_record(row, line) for row, line in enumerate(chain(start, rest), 1) if line.strip())
    raise InvalidValue("There is no header. Begin the file with a row such as: email,first_name,last_name")


def _read_rows(
    lines: Iterable[str], row: int, delimiter: str, headers: tuple[str, ...], choices: ColumnChoices
) -> Iterator[Record]:
    names = tuple(map(str.strip, headers))
    layout = lay_out(
        tuple("" if choices.ignores(name) else name for name in names), choices, is_product=False
    )
    if "email" not in layout.values:
        raise InvalidValue(
            f"The header in row {row} has no column for email. Name one with --map HEADER=email."
        )
    # A row may leave out blank cells at its end, but a cut-off one must not pass for an active account.
    fewest = max((at for at, column in layout.statuses.items() if column != "state"), default=-1) + 1
    width = max(position for position, name in enumerate(names) if name) + 1
    texts = [at for column in ("email", *NAMES) for at in layout.values.get(column, ())]
    # Auth0 has no first_name, and in Doorward's own export an apostrophe can be part of an address.
    may_be_auth0 = "first_name" not in names
    reader = _split(lines, delimiter)
    while True:
        row += 1
        try:
            cells = next(reader)
        except StopIteration:
            return
        except csv.Error:
            yield Record(row, fault="A quotation mark is out of place or never closed.")
            continue
        is_decoration = len(cells) == 1 and _DECORATION.fullmatch(cells[0])
        if tuple(cells) == headers or is_decoration or not any(map(trim_pasted, cells)):
            continue
        if "".join(cells[width:]).strip():
            yield Record(row, fault=f"There are more cells than headers. Quote any that holds {delimiter!r}.")
        elif len(cells) < fewest:
            yield Record(row, fault="There are fewer cells than headers.")
        else:
            cells += [""] * (width - len(cells))
            cells = _without_apostrophes(cells, texts) if may_be_auth0 else cells
            values = [None if cell.rstrip() in _NULLS else cell for cell in cells]
            yield Record(row, tuple(zip(names, values, strict=False)))


def _without_apostrophes(cells: list[str], texts: list[int]) -> list[str]:
    """Undo Auth0's guard against CSV injection, if the address and names at `texts` all have it."""
    if cells[texts[0]].startswith("'") and all(cells[at][:1] in ("'", "") for at in texts):
        return [cell.removeprefix("'") for cell in cells]
    return cells


def _firebase_record(row: int, line: str) -> Record:
    # Some versions leave the claims unquoted, commas and all.
    before, brace, claims = line.strip().partition(',{"')
    cells = next(csv.reader([before]), []) if len(before) < csv.field_size_limit() else []
    extra = brace[1:] + claims.rstrip(",") if brace else "".join(cells[_FIREBASE_WIDTH:])
    # Quotation marks in a name are not escaped, so a name can push "disabled" out of its place.
    if len(cells) < _FIREBASE_WIDTH or any(cells[_FIREBASE_WIDTH + (not brace) :]) or extra[:1] not in "{":
        return Record(row, fault="This row does not have Firebase's columns. Export the users as JSON.")
    pairs = [(name, cells[position]) for name, position in _FIREBASE_COLUMNS.items()]
    return Record(row, (*pairs, ("customAttributes", extra)))


def _find_header(lines: list[str], choices: ColumnChoices) -> tuple[int, str, tuple[str, ...]] | None:
    """The first row that names most of the columns for the address and names. A title may stand above it."""
    best, most = None, (False, 0, 0)
    for row, line in enumerate(lines, 1):
        for delimiter in _DELIMITERS:
            with suppress(csv.Error):
                headers = tuple(next(_split([line], delimiter), ()))
                named = {choices.column_for(header) or column_for(header) for header in headers} - {None}
                score = ("email" in named, len(named.intersection(NAMES)), len(named))
                if score > most and any(score[:2]) and not _FIREBASE_ROW.match(line):
                    best, most = (row, delimiter, headers), score
    return best


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    # Unless strict, a quotation mark left open would swallow the rows after it without a word.
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
