"""Finding a file's encoding."""

import codecs
import io
import re
from collections.abc import Callable, Iterator
from itertools import chain
from typing import IO, TextIO

from app.core.errors import InvalidValue

# UTF-32 comes first, since one of its marks begins with one of UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_ARCHIVES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_GZIP = b"\x1f\x8b"
_CHUNK = 2**20
# Read as Windows-1252, other encodings give symbols, runs of accents, or capitals and dashes in words.
_NOT_WESTERN = re.compile(
    rb"[\x81-\x89\x8b\x8d\x8f\x90\x98\x9b\x9d\xa1-\xa9\xac\xaf\xb1-\xb3\xb5\xb6\xb8\xb9\xbc-\xbf\xd7\xf7]"
    rb"|[\xc0-\xff]{4}|(?<![A-Za-z\xc0-\xff])[\xc0-\xff]{2,3}(?![A-Za-z\xc0-\xff])"
    rb"|[\xc2-\xdf][\x80-\x90\xa1-\xbf]|\xc3[\x80-\xbf]|[a-z][\x8a\x8c\x8e\x9f\xc0-\xde]"
    rb"|[a-z][\x91\x93\x95]|[a-z][\x96\x97][a-z]"
)


def open_text(file: IO[bytes], encoding: str | None, warn: Callable[[str], None]) -> TextIO:
    """Check that the whole file can be decoded, and return its text. The file must be seekable."""
    start = file.read(200)
    if start.startswith(_GZIP):
        raise InvalidValue("This is a gzip archive. Unpack it with gunzip.")
    if start.startswith(_ARCHIVES):
        raise InvalidValue("This is a workbook or an archive. Save the sheet as CSV, or unpack it.")
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(start)
    encoding = known or "utf-8"
    if undecodable := _first_undecodable(file, encoding):
        number, byte = undecodable
        is_json = start.decode(encoding, "replace").lstrip().startswith(("{", "["))
        place = f"line {number}" if is_json else f"row {number}"
        if known or any(map(_NOT_WESTERN.search, _chunks(file))):
            raise InvalidValue(
                f"{place.capitalize()} is not valid {encoding.removesuffix('-sig').upper()}. "
                f"Save it as {'UTF-8' if is_json else 'CSV UTF-8'}, "
                "or name its encoding, as in --encoding windows-1250."
            )
        encoding = "windows-1252"
        letter = byte.decode(encoding)
        warn(f"Read as Windows-1252, which gives {letter!r} in {place}. If that is wrong, give --encoding.")
    file.seek(0)
    return io.TextIOWrapper(file, encoding, newline="")


def _unmarked_utf16(start: bytes) -> str | None:
    if start.count(0) <= len(start) // 4:
        return None
    return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"


def _first_undecodable(file: IO[bytes], encoding: str) -> tuple[int, bytes] | None:
    """Return the number of the first line that is not in this encoding, and the byte at fault."""
    try:
        # Unlike a decoder, this also refuses codecs such as base64.
        "".encode(encoding)
        decoder = codecs.getincrementaldecoder(encoding)()
    except (LookupError, UnicodeError):
        raise InvalidValue(f"There is no text encoding called {encoding!r}.") from None
    lines = 0
    for chunk in chain(_chunks(file), [b""]):
        try:
            lines += _count_lines(decoder.decode(chunk, final=not chunk))
        except UnicodeDecodeError as error:
            before = error.object[: error.start].decode(encoding, "replace")
            return lines + _count_lines(before) + 1, error.object[error.start : error.start + 1]
        except UnicodeError:
            # UTF-16 was named, but there is no byte-order mark.
            return 1, b""
    return None


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    while chunk := file.read(_CHUNK):
        yield chunk + file.readline(_CHUNK)


def _count_lines(text: str) -> int:
    return max(text.count("\n"), text.count("\r"))
