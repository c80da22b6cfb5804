"""Splitting CSV or JSON Lines into rows of text, by column."""

import csv
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import NamedTuple

from app.core.errors import InvalidValue
from app.organizations.transfer.columns import REQUIRED, STANDING, match_columns, trim

_DELIMITERS = ",;\t|"
_HEADER_WITHIN_ROWS = 50
# Joined files have a byte-order mark in the middle, and old tools end a file with Ctrl-Z.
_STRAY = "\ufeff\x1a"


class Record(NamedTuple):
    row: int
    texts: dict[str, str]
    fault: str | None = None


class Records:
    """The rows of a file, whose format is told by its content. Can be read once."""

    def __init__(self, lines: Iterable[str]) -> None:
        self._rest = (line.strip(_STRAY) for line in lines)
        self._start = list(islice(self._rest, _HEADER_WITHIN_ROWS))
        self._opening = "".join(line for line in self._start if not _is_comment(line)).lstrip()
        self.is_csv = not re.match(r'\{\s*["\'}]|\[\s*[]{]', self._opening)
        self.ignored_headers: set[str] = set()

    def __iter__(self) -> Iterator[Record]:
        if not "".join(self._start).strip():
            raise InvalidValue("The file is empty.")
        if self.is_csv:
            return self._from_csv()
        return self._from_json_array() if self._opening.startswith("[") else self._from_json_lines()

    def _from_csv(self) -> Iterator[Record]:
        row, delimiter, headers = _find_header(self._start)
        columns = self._match(headers)
        if missing := [column for column in REQUIRED if column not in columns]:
            raise InvalidValue(f"The header in row {row} has no column for {' or '.join(missing)}.")
        # A row may leave out blank cells at its end, but a cut-off one must not pass for an active account.
        fewest = max(columns.get(column, -1) for column in STANDING) + 1
        width = max(position for position, header in enumerate(headers) if header.strip()) + 1
        reader = _split(chain(self._start[row:], self._rest), delimiter)
        while True:
            row += 1
            try:
                cells = next(reader)
            except StopIteration:
                return
            except csv.Error:
                yield Record(row, {}, "A quotation mark is out of place or never closed.")
                continue
            if tuple(cells) == headers or not any(map(trim, cells)):
                continue
            if "".join(cells[width:]).strip():
                yield Record(
                    row, {}, f"There are more cells than headers. Quote any that holds {delimiter!r}."
                )
            elif len(cells) < fewest:
                yield Record(row, {}, "There are fewer cells than headers.")
            else:
                yield Record(row, {column: cells[at] for column, at in columns.items() if at < len(cells)})

    def _from_json_lines(self) -> Iterator[Record]:
        for row, line in enumerate(chain(self._start, self._rest), 1):
            if line.strip() and not _is_comment(line):
                try:
                    yield self._from_object(row, _parse_json(line.strip().removesuffix(",")))
                except (ValueError, RecursionError):
                    yield Record(row, {}, "This is not valid JSON. Write one whole object on each line.")

    def _from_json_array(self) -> Iterator[Record]:
        try:
            items = _parse_json("".join(chain(self._start, self._rest)))
        except (ValueError, RecursionError) as error:
            raise InvalidValue(f"This is not valid JSON: {error}.") from None
        for row, item in enumerate(items if isinstance(items, list) else [items], 1):
            yield self._from_object(row, item)

    def _from_object(self, row: int, pairs: object) -> Record:
        if not isinstance(pairs, tuple):
            return Record(row, {}, "This is not a JSON object.")
        try:
            columns = self._match(tuple(key for key, _ in pairs))
        except InvalidValue as error:
            return Record(row, {}, str(error))
        values = {column: pairs[at][1] for column, at in columns.items()}
        for column, value in values.items():
            if not (value is None or isinstance(value, (str, bool) if column in STANDING else str)):
                return Record(row, {}, f"{column}: Give text.")
        return Record(row, {column: str(value) for column, value in values.items() if value is not None})

    def _match(self, headers: tuple[str, ...]) -> dict[str, int]:
        columns = match_columns(headers)
        used = set(columns.values())
        self.ignored_headers.update(
            name for at, name in enumerate(headers) if at not in used and name.strip()
        )
        return columns


def _is_comment(line: str) -> bool:
    """Only among JSON Lines: a row of CSV may begin like this."""
    return line.startswith(("//", "# "))


def _find_header(lines: list[str]) -> tuple[int, str, tuple[str, ...]]:
    """The first row that names most of the required columns. A title may stand above it."""
    best, most = None, 0
    for row, line in enumerate(lines, 1):
        for delimiter in _DELIMITERS:
            with suppress(csv.Error):
                headers = tuple(next(_split([line], delimiter), ()))
                named = {column for header in headers for column in match_columns((header,))}
                if (count := len(named.intersection(REQUIRED))) > most:
                    best, most = (row, delimiter, headers), count
    if best is None:
        raise InvalidValue(f"There is no header. Begin the file with a row such as: {','.join(REQUIRED)}")
    return best


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    # Unless strict, a quotation mark left open would swallow the rows after it without a word.
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)


def _parse_json(text: str) -> object:
    """Objects come back as tuples of pairs, which shows a repeated key, and numbers as they were written."""
    return json.loads(
        text, object_pairs_hook=tuple, parse_int=str, parse_float=str, parse_constant=lambda _: None
    )
