"""The syntax of `.env`.

It is python-dotenv's, but that library skips a line that it cannot read, and expands inside single quotes.
"""

import codecs
import json
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from app.core.environment.problems import SettingError

_NAME = r"[A-Za-z0-9_.-]+"
_START = re.compile(rf"\s*(?:export\s+)?(?P<quote>'?)(?P<name>{_NAME})(?P=quote)\s*=")
_END = r"[^\S\n]*(?P<comment>#.*)?$"
_UNQUOTED = re.compile(r"(?P<value>.*?)(?P<comment>[^\S\n]#.*)?$", re.MULTILINE)
_QUOTED = {
    '"': [re.compile(rf'[^\S\n]*"(?P<value>(?:\\[\s\S]|[^"\\])*)"{_END}', re.MULTILINE)],
    "'": [
        # Read literally, 'it\'s' would be an error, so python-dotenv's meaning can stay.
        re.compile(rf"[^\S\n]*'(?P<value>(?:\\.|[^'\\\n])*)'{_END}", re.MULTILINE),
        re.compile(rf"[^\S\n]*'(?P<value>[^']*)'{_END}", re.MULTILINE),
    ],
}
_CURLY_QUOTES = tuple("\u2018\u2019\u201a\u201c\u201d\u201e")
# An editor may show these as the end of a line, which would hide a setting in the line before it.
_OTHER_LINE_BREAKS = re.compile("[\x0b\x0c\x1c-\x1e\x85\u2028\u2029]")
# It must have a value, since the last line of a key in base64 looks like NAME= too.
_COMMENT_OR_SETTING = re.compile(r"\s*(?:#|(?:export\s+)?[A-Z][A-Z0-9_]*\s*=\s*[^=\s])")


@dataclass(frozen=True, repr=False)
class Assignment:
    place: str  # "Line 3 of .env"
    name: str
    value: str  # Without its quotes, and with `${NAME}` not yet expanded.
    quote: str
    comment: str
    source: str  # All that follows the "=".


def read_assignments(path: Path) -> list[Assignment]:
    """Read a file, or raise `SettingError`. A missing file is empty, and so is a folder (a virtualenv)."""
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
    # This tells UTF-8 from UTF-16 and UTF-32, with or without a byte-order mark.
    encoding = json.detect_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # Such a line is reported below, with the NULs that come of adding UTF-16 to a file in UTF-8.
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
    name, equals, _ = line.partition("=")
    if equals and (odd := re.search(r"[^\s!-~]", name)) and not re.search(r"\w[\s:]+\S", name):
        return f"has an invisible or non-ASCII character (U+{ord(odd[0]):04X}) in its name. Type it again."
    return "cannot be read. Write NAME=value, or start a comment with #."


def _parse_value(place: str, name: str, rest: str) -> Assignment:
    """Read the value at the start of `rest`, which runs to the end of the file."""
    first = rest.partition("\n")[0].lstrip()[:1]
    quote = first if first in _QUOTED else ""
    found = next(filter(None, (form.match(rest) for form in _QUOTED.get(quote, [_UNQUOTED]))), None)
    if not found or _swallows_lines(found["value"]):
        raise SettingError(f"{place} has a quote that is not closed, or text after the closing quote.")
    value = _unescape(found["value"], quote)
    if first in _CURLY_QUOTES and value.endswith((*_CURLY_QUOTES, *_QUOTED)):
        raise SettingError(f"{place} has curly quotes. Use straight ones.")
    return Assignment(place, name, value, quote, (found["comment"] or "").strip(), found[0])


def _swallows_lines(value: str) -> bool:
    """Tell a quote that a later line happens to close from a list or a key that spans lines."""
    return any(map(_COMMENT_OR_SETTING.match, value.split("\n")[1:]))


def _unescape(value: str, quote: str) -> str:
    if quote == '"':
        return re.sub(r"""\\[\\'"abfnrtv]""", lambda found: codecs.decode(found[0], "unicode-escape"), value)
    return value.replace("\\'", "'") if quote else value.strip()
