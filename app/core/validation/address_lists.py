"""Reading a list of email addresses as people paste it from a mail program, a spreadsheet or a document.

Two rules decide every doubt. An address is returned only if the text clearly gives it. Whatever may have
been meant as a person, and gives no address, is returned as `Unread`. Only names, headers and a row's other
columns are passed over.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from app.core.errors import InvalidValue
from app.core.validation.address_entries import (
    Entry,
    Problem,
    Unread,
    is_domain_fragment,
    is_named_in,
    looks_like_address,
    read_cell,
    text_of,
    unread,
)
from app.core.validation.address_tokens import Kind, Token, plain_lines, tokens_of
from app.core.validation.emails import fold_email

LIST_MAX_LENGTH = 20_000
MAX_ADDRESSES = 100

_EMAIL = r"(?:e[- ]?mail|mail|courriel|correo|e-?post|メール|邮箱)s?"
_ADDRESS = r"(?:[ _-]?(?:address(?:es)?|adress?e?|id|electr[oó]nico|アドレス|1 - value))?"
_OWN_EMAIL = rf"(?:(?:work|business|primary|user|contact|adresse)[ _]?)?{_EMAIL}{_ADDRESS}\W{{0,3}}"
_EMAIL_HEADING = re.compile(_OWN_EMAIL, re.IGNORECASE)
# "Manager's email" shows that its line is a header, though its column is not the one to read.
_ANY_EMAIL_HEADING = re.compile(rf"(?!no\b)(?:\S{{1,30}}[ _])?{_OWN_EMAIL}", re.IGNORECASE)

_Cell = list[Token]


class AddressList(NamedTuple):
    """What a text gave, in its order and without repeats. The addresses are normalised."""

    addresses: list[str]
    unread: list[Unread]


class _Line(NamedTuple):
    text: str
    cells: list[_Cell]
    # The one after each cell but the last.
    separators: list[Token]
    # The indexes of the cells that have an address.
    places: list[int]

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.cells), *self.places

    def has_separator(self, characters: str) -> bool:
        return any(separator.text in characters for separator in self.separators)

    def columns_headed(self, heading: re.Pattern[str]) -> list[int]:
        names = (text_of(self.text, cell).strip("\"'* ") for cell in self.cells)
        return [index for index, name in enumerate(names) if heading.fullmatch(name)]


def read_address_list(text: str) -> AddressList:
    """Return the text's addresses, and the entries that give none. Raise `InvalidValue` if it is too much."""
    # A browser sends a line break as two characters.
    if len(text) - text.count("\r\n") > LIST_MAX_LENGTH:
        raise InvalidValue(f"This is too long. Paste at most {LIST_MAX_LENGTH:,} characters at a time.")
    addresses: dict[str, str] = {}
    others: dict[Unread, None] = {}
    for entry in _entries([_split(line) for line in plain_lines(text)]):
        if isinstance(entry, Unread):
            others[entry] = None
        else:
            addresses.setdefault(fold_email(entry), entry)
        if len(addresses) > MAX_ADDRESSES:
            raise InvalidValue(f"There are too many addresses. Enter at most {MAX_ADDRESSES} at a time.")
        if len(others) > MAX_ADDRESSES:
            raise InvalidValue(f"More than {MAX_ADDRESSES} entries are not email addresses. Check the list.")
    return AddressList([*addresses.values()], [*others])


def _split(text: str) -> _Line:
    cells: list[_Cell] = [[]]
    separators = []
    for token in tokens_of(text):
        if token.kind is Kind.SEPARATOR:
            separators.append(token)
            cells.append([])
        else:
            cells[-1].append(token)
    places = [index for index, cell in enumerate(cells) if any(token.is_address for token in cell)]
    return _Line(text, cells, separators, places)


def _entries(lines: Sequence[_Line]) -> Iterator[Entry]:
    shapes = Counter(line.shape for line in lines)
    header: _Line | None = None
    width, columns, has_begun = 0, [0], False
    for line in lines:
        if line.places:
            has_begun = True
            if len(line.cells) == width > 1 and len(columns) == 1:
                yield from _read_under_header(line, columns[0])
            else:
                yield from _read_line(line, is_in_table=width > 1 or shapes[line.shape] > 1)
        elif _is_header(line) and (not has_begun or (header and header.text == line.text)):
            header, width, columns = line, len(line.cells), line.columns_headed(_EMAIL_HEADING)
        elif any(map(str.isalnum, line.text)) or "@" in line.text:
            tokens = [token for cell in line.cells for token in cell]
            if [token.text.lower() for token in tokens] not in (["to:"], ["cc:"], ["bcc:"]):
                yield unread(line.text, tokens)


def _is_header(line: _Line) -> bool:
    has_mistyped_address = any(looks_like_address(line.text, cell) for cell in line.cells)
    return bool(line.columns_headed(_ANY_EMAIL_HEADING)) and not has_mistyped_address


def _read_under_header(line: _Line, column: int) -> Iterator[Entry]:
    if column in line.places:
        yield from read_cell(line.text, line.cells[column])
    elif rest := [
        token for cell in line.cells if not any(each.is_address for each in cell) for token in cell
    ]:
        words = " ".join(token.text for token in rest)
        is_mistyped = looks_like_address(line.text, line.cells[column])
        yield Unread(words, Problem.INVALID if is_mistyped else Problem.NO_ADDRESS)
    for place in line.places:
        if place != column:
            yield Unread(text_of(line.text, line.cells[place]), Problem.OTHER_COLUMN)


def _read_line(line: _Line, *, is_in_table: bool) -> Iterator[Entry]:
    is_row, has_semicolons = _is_row(line, is_in_table), line.has_separator(";")
    places, row_address = set(line.places), _first_address(line) if is_row else None
    slips = {place: _slipped_neighbours(line, place, places) for place in line.places}
    explained = {index for neighbours in slips.values() for index in neighbours}
    for place in line.places:
        explained.update(_surname_cells(line, place, places, has_semicolons))
    for index, cell in enumerate(line.cells):
        if slips.get(index):
            tokens = [token for each in sorted([index, *slips[index]]) for token in line.cells[each]]
            yield Unread(text_of(line.text, tokens), Problem.UNCLEAR)
        elif index in places:
            yield from read_cell(line.text, cell)
        elif index not in explained and _may_be_person(line, cell, row_address):
            yield unread(line.text, cell)


def _may_be_person(line: _Line, cell: _Cell, row_address: Token | None) -> bool:
    """Whether a cell that has no address may have been meant to give one. Only a row has a `row_address`."""
    if looks_like_address(line.text, cell):
        # A column of user names, such as "ann.lee", repeats a part of the row's address.
        return not (row_address and text_of(line.text, cell).lower() in row_address.text[:64].lower())
    words = [token for token in cell if not token.text.endswith(":")]
    return not row_address and any(character.isalnum() for word in words for character in word.text)


def _first_address(line: _Line) -> Token:
    return next(token for token in line.cells[line.places[0]] if token.is_address)


def _is_row(line: _Line, is_in_table: bool) -> bool:
    """Whether the line is a spreadsheet's row about one person, whose other cells are names and the like."""
    if len(line.places) > 1:
        return False
    if line.has_separator("\t|"):
        return True
    # An address that comes with a name is from a mail program's list, where each cell is another person.
    if not line.cells[line.places[0]][0].is_address:
        return False
    words = [token for cell in line.cells for token in cell if not token.is_address]
    return is_in_table or is_named_in(_first_address(line), words)


def _slipped_neighbours(line: _Line, place: int, places: set[int]) -> list[int]:
    """Return the cells that a mistyped comma or semicolon may have cut off, as in "ann,lee@example.com"."""
    first, last = line.cells[place][0], line.cells[place][-1]
    neighbours = []
    if first.kind is Kind.BARE_ADDRESS and (word := _touching_word(line, place - 1, place, places)):
        # Where two such cells come before the address, they are a first name and a last name.
        is_alone = place < 2 or place - 2 in places
        if is_alone and word.text[0].islower() and not is_named_in(first, [word]):
            neighbours.append(place - 1)
    word = _touching_word(line, place + 1, place, places)
    if last.kind is Kind.BARE_ADDRESS and word and is_domain_fragment(word):
        is_alone = place + 2 >= len(line.cells) or place + 2 in places
        if is_alone and (place == 0 or place - 1 in places) and not is_named_in(last, [word]):
            neighbours.append(place + 1)
    return neighbours


def _touching_word(line: _Line, index: int, place: int, places: set[int]) -> Token | None:
    """Return the cell's only word, if only a comma or a semicolon parts it from the cell at `place`."""
    if not 0 <= index < len(line.cells) or index in places or len(line.cells[index]) != 1:
        return None
    [word], left = line.cells[index], min(index, place)
    gap = line.text[line.cells[left][-1].end : line.cells[left + 1][0].start]
    is_word = word.kind is Kind.WORD and not looks_like_address(line.text, [word])
    return word if is_word and gap in {",", ";"} else None


def _surname_cells(line: _Line, place: int, places: set[int], has_semicolons: bool) -> range:
    """Return the cells before this one that belong to its name, as in Outlook's `Lee, Ann <ann@x.com>`."""
    cell = line.cells[place]
    position, address = next((index, token) for index, token in enumerate(cell) if token.is_address)
    start = place
    while start > 0 and line.separators[start - 1].text == "," and start - 1 not in places:
        if looks_like_address(line.text, line.cells[start - 1]):
            break
        start -= 1
    if start == place or position == 0 or address.kind is Kind.BARE_ADDRESS:
        return range(0)
    is_first_in_entry = start == 0 or line.separators[start - 1].text != ","
    is_last_in_entry = place == len(line.separators) or line.separators[place].text != ","
    if has_semicolons and is_first_in_entry and is_last_in_entry:
        return range(start, place)
    # Commas part people here too, so "Bob Ray, Ann Lee <ann@x.com>" may be two of them.
    surname = [token for token in line.cells[place - 1] if not token.text.endswith(":")]
    given = [token for token in cell[:position] if token.kind is Kind.WORD]
    is_one_person = len(given) == 1 or is_named_in(address, surname)
    return range(place - 1, place) if is_one_person else range(0)
