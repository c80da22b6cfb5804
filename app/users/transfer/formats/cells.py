"""Keeping text as text in a spreadsheet, in a way that can be undone exactly."""

import re

from app.core.errors import InvalidValue

# Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
_CELL_START = "(?:^|(?<=;))"
_FORMULA = "['\"\\s]*[-=+@\uff0d\uff1d\uff0b\uff20]"
_ROUNDED = r"[0-9][.,][0-9]+E\+[0-9]+"
_ERROR = r"#(?:NAME\?|VALUE!|REF!|DIV/0!|ERROR!)"
# Bare digits would lose their leading zeros, and NULL would be read back as a blank.
# Apostrophes already there are counted, so that none is lost.
_AT_RISK = f"(?={_FORMULA}|'*(?:[0-9]+|NULL|null|\\\\N|{_ROUNDED}|{_ERROR})$)"
_NEEDS_GUARD = re.compile(_CELL_START + _AT_RISK)
_GUARD = re.compile(f"{_CELL_START}'{_AT_RISK}")
_SPOILT = re.compile(f"{_ROUNDED}|{_ERROR}")


def write_cell(text: str) -> str:
    return _NEEDS_GUARD.sub("'", text)


def read_cell(cell: str) -> str:
    if _SPOILT.fullmatch(cell):
        raise InvalidValue(f"A spreadsheet turned this into {cell}. Format the column as text and retype it.")
    return _GUARD.sub("", cell) if "'" in cell else cell
