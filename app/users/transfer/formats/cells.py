"""Escaping CSV cells against CSV injection (formula injection), and undoing that exactly on import.

A user can choose a name such as `=HYPERLINK(...)`, which a spreadsheet would run when the operator opens an
export. An apostrophe in front makes the spreadsheet treat it as text.
"""

import re

from app.core.errors import InvalidValue

# The start of the text, or the place after a semicolon: in locales where that is the list separator, a
# spreadsheet starts a new cell there.
_CELL_START = "(?:^|(?<=;))"
# The start of a formula: - = + @ or their full-width forms, after any quotation marks and spaces.
_FORMULA = "['\"\\s]*[-=+@\uff0d\uff1d\uff0b\uff20]"
# What a spreadsheet makes of a long number, such as a phone number: 4.42079E+11.
_ROUNDED_NUMBER = r"[0-9][.,][0-9]+E\+[0-9]+"
# What a spreadsheet saves in place of a formula that failed.
_SPREADSHEET_ERROR = r"#(?:NAME\?|VALUE!|REF!|DIV/0!|ERROR!)"
# Looks ahead for text that must be escaped. Besides a formula, that is bare digits, which would lose their
# leading zeros, and whatever the import would take for a null or for damage. Such text matches even behind
# apostrophes of its own, so that it gains one more and loses only that one on import.
_AT_RISK = f"(?={_FORMULA}|'*(?:[0-9]+|NULL|null|\\\\N|{_ROUNDED_NUMBER}|{_SPREADSHEET_ERROR})$)"
_NEEDS_ESCAPE = re.compile(_CELL_START + _AT_RISK)
_ESCAPE = re.compile(f"{_CELL_START}'{_AT_RISK}")
_DAMAGED = re.compile(f"{_ROUNDED_NUMBER}|{_SPREADSHEET_ERROR}")


def escape_cell(text: str) -> str:
    """Put an apostrophe before anything that a spreadsheet would run or alter."""
    return _NEEDS_ESCAPE.sub("'", text)


def unescape_cell(cell: str) -> str:
    """Undo `escape_cell`. Raises `InvalidValue` if a spreadsheet has destroyed the original value."""
    if _DAMAGED.fullmatch(cell):
        raise InvalidValue(f"A spreadsheet turned this into {cell}. Format the column as text and retype it.")
    return _ESCAPE.sub("", cell) if "'" in cell else cell
