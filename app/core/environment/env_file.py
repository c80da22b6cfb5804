"""Parsing a `.env` file into its assignments.

The syntax is python-dotenv's. That library is not used, because it skips a line that it cannot read, which
would leave a setting at its default, and because it expands `${NAME}` even inside single quotes.
"""

import codecs
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from app.core.environment.problems import SettingError
from app.internals.json import detect_encoding

_NAME = r"[A-Za-z0-9_.-]+"
_START = re.compile(rf"\s*(?:export\s+)?(?P<quote>'?)(?P<name>{_NAME})(?P=quote)\s*=")
_END = r"[^\S\n]*(?P<comment>#.*)?$"
_UNQUOTED = re.compile(r"(?P<value>.*?)(?P<comment>[^\S\n]#.*)?$", re.MULTILINE)
_QUOTED = {
    '"': [re.compile(rf'[^\S\n]*"(?P<value>(?:\\[\s\S]|[^"\\])*)"{_END}', re.MULTILINE)],
    "'": [
        # Single quotes are literal, except that \' is a quote, as in python-dotenv. That takes nothing away,
        # since 'it\'s' would otherwise be an error.
        re.compile(rf"[^\S\n]*'(?P<value>(?:\\.|[^'\\\n])*)'{_END}", re.MULTILINE),
        re.compile(rf"[^\S\n]*'(?P<value>[^']*)'{_END}", re.MULTILINE),
    ],
}
_CURLY_QUOTES = tuple("\u2018\u2019\u201a\u201c\u201d\u201e")
# An editor may show these as the end of a line, which would hide a setting in the line before it.
_OTHER_LINE_BREAKS = re.compile("[\x0b\x0c\x1c-\x1e\x85\u2028\u2029]")
# A setting counts only if it has a value, since the last line of a key in base64 looks like NAME= too.
_COMMENT_OR_SETTING = re.compile(r"\s*(?:#|(?:export\s+)?[A-Z][A-Z0-9_]*\s*=\s*[^=\s])")


@dataclass(frozen=True, repr=False)
class Assignment:
    """One NAME=value in a file. It has no `repr`, since the value may be a secret."""

    place: str  # "Line 3 of .env"
    name: str
    value: str  # Without its quotes, and with `${NAME}` not yet expanded.
    quote: str  # The quote character around the value, or "".
    comment: str
    source: str  # All that follows the "=".


def read_assignments(path: Path) -> list[Assignment]:
    """Read a file, or raise `SettingError`. A missing file, or a folder (a virtualenv), counts as empty."""
    try:
        if not os.path.lexists(path) or path.is_dir():
            return []
        data = path.read_bytes()
    except FileNotFoundError:
        raise SettingError(f"{path} is a link to a file that does not exist.") from None
    except OSError as error:
        raise SettingError(f"{path} cannot be read: {error.strerror}.") from None
    return list(_parse(_decode(data, path), path))


def _decode(data: bytes, path: Path) -> str:
    """Decode a file in UTF-8, UTF-16 or UTF-32, and normalise its line ends, or raise `SettingError`."""
    encoding = detect_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # Mark the bad bytes with NULs, so that the check below names their line. That check also catches
        # UTF-16 appended to a file in UTF-8, which has NULs of its own.
        text = data.decode(encoding, "replace").replace("\ufffd", "\0")
    text = re.sub(r"\r\n?", "\n", text)
    for number, line in enumerate(text.split("\n"), 1):
        if "\0" in line:
            raise SettingError(f"Line {number} of {path} is not in UTF-8. Save the file as UTF-8.")
        if _OTHER_LINE_BREAKS.search(line.strip()):
            raise SettingError(f"Line {number} of {path} has an invisible line break in it. Type it again.")
    return text


def _parse(text: str, path: Path) -> Iterator[Assignment]:
    position = 0
    while position < len(text):
        line = text[position:].partition("\n")[0]
        # systemd also takes ";" for the start of a comment.
        if not line.strip() or line.lstrip().startswith(("#", ";")):
            position += len(line) + 1
            continue
        number = text.count("\n", 0, position) + 1
        place = f"Line {number} of {path}"
        if not (start := _START.match(line)):
            raise SettingError(f"{place} {_describe_bad_start(line)}")
        assignment = _parse_value(place, start["name"], text[position + start.end() :])
        yield assignment
        position += start.end() + len(assignment.source) + 1


def _describe_bad_start(line: str) -> str:
    """Say why a line does not start with NAME=, without quoting it."""
    name, equals, _ = line.partition("=")
    if equals and (unusual := re.search(r"[^\s!-~]", name)) and not re.search(r"\w[\s:]+\S", name):
        return (
            f"has an invisible or non-ASCII character (U+{ord(unusual[0]):04X}) in its name. Type it again."
        )
    return "cannot be read. Write NAME=value, or start a comment with #."


def _parse_value(place: str, name: str, rest: str) -> Assignment:
    """Read the value at the start of `rest`, which runs to the end of the file."""
    first = rest.partition("\n")[0].lstrip()[:1]
    quote = first if first in _QUOTED else ""
    match = next(filter(None, (pattern.match(rest) for pattern in _QUOTED.get(quote, [_UNQUOTED]))), None)
    if not match or _runs_into_later_lines(match["value"]):
        raise SettingError(f"{place} has a quote that is not closed, or text after the closing quote.")
    value = _unescape(match["value"], quote)
    if first in _CURLY_QUOTES and value.endswith((*_CURLY_QUOTES, *_QUOTED)):
        raise SettingError(f"{place} has curly quotes. Use straight ones.")
    return Assignment(place, name, value, quote, (match["comment"] or "").strip(), match[0])


def _runs_into_later_lines(value: str) -> bool:
    """Return whether a quoted value has taken in a later comment or setting.

    Its quote was then left open, and closed by chance. A list or a key that really spans lines has neither.
    """
    return any(map(_COMMENT_OR_SETTING.match, value.split("\n")[1:]))


def _unescape(value: str, quote: str) -> str:
    if quote == '"':
        return re.sub(r"""\\[\\'"abfnrtv]""", lambda match: codecs.decode(match[0], "unicode-escape"), value)
    return value.replace("\\'", "'") if quote else value.strip()
