"""Detecting an import file's text encoding, and opening the file as text."""

import codecs
import io
import re
from collections.abc import Callable, Iterator
from itertools import chain
from typing import IO, TextIO

from app.core.errors import InvalidValue

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# The first bytes of a ZIP file, which includes .xlsx, and of an old .xls workbook.
_ARCHIVE_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_GZIP_SIGNATURE = b"\x1f\x8b"
_CHUNK_BYTES = 2**20
# Matches bytes that are unlikely in Western European text, and so show that a file is not Windows-1252. Read
# as that, other encodings give rare symbols (first line), long runs or whole words of accented letters
# (second), UTF-8's pairs of bytes or a capital inside a word (third), and quotation marks, bullets or dashes
# inside a word (fourth).
_NOT_WESTERN = re.compile(
    rb"[\x81-\x89\x8b\x8d\x8f\x90\x98\x9b\x9d\xa1-\xa9\xac\xaf\xb1-\xb3\xb5\xb6\xb8\xb9\xbc-\xbf\xd7\xf7]"
    rb"|[\xc0-\xff]{4}|(?<![A-Za-z\xc0-\xff])[\xc0-\xff]{2,3}(?![A-Za-z\xc0-\xff])"
    rb"|[\xc2-\xdf][\x80-\x90\xa1-\xbf]|\xc3[\x80-\xbf]|[a-z][\x8a\x8c\x8e\x9f\xc0-\xde]"
    rb"|[a-z][\x91\x93\x95]|[a-z][\x96\x97][a-z]"
)


def open_text(file: IO[bytes], encoding: str | None, warn: Callable[[str], None]) -> TextIO:
    """Check that the whole file can be decoded, and return it as text. The file must be seekable.

    A byte-order mark wins over `encoding`. With neither, the file is taken as UTF-16 if it has many zero
    bytes, or else as UTF-8. If that fails and the bytes look Western European, it is read as Windows-1252.
    """
    start = file.read(200)
    if start.startswith(_GZIP_SIGNATURE):
        raise InvalidValue("This is a gzip archive. Unpack it with gunzip.")
    if start.startswith(_ARCHIVE_SIGNATURES):
        raise InvalidValue("This is a workbook or an archive. Save the sheet as CSV, or unpack it.")
    bom_encoding = next((name for mark, name in _BYTE_ORDER_MARKS.items() if start.startswith(mark)), None)
    known_encoding = bom_encoding or encoding or _detect_utf16_without_bom(start)
    encoding = known_encoding or "utf-8"
    if undecodable := _first_undecodable(file, encoding):
        line_number, byte = undecodable
        is_json = start.decode(encoding, "replace").lstrip().startswith(("{", "["))
        place = f"line {line_number}" if is_json else f"row {line_number}"
        if known_encoding or any(map(_NOT_WESTERN.search, _chunks(file))):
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


def _detect_utf16_without_bom(start: bytes) -> str | None:
    """Return the UTF-16 encoding that these bytes seem to be in, if over a quarter of them are zero."""
    if start.count(0) <= len(start) // 4:
        return None
    return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"


def _first_undecodable(file: IO[bytes], encoding: str) -> tuple[int, bytes] | None:
    """Return the number of the first line that is not in this encoding, and the byte at fault."""
    try:
        # Unlike `getincrementaldecoder`, this also rejects codecs that are not text encodings, such as
        # base64.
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
    """Yield the file from its start, in chunks that run on to the end of a line so as not to split a word."""
    file.seek(0)
    while chunk := file.read(_CHUNK_BYTES):
        yield chunk + file.readline(_CHUNK_BYTES)


def _count_lines(text: str) -> int:
    return max(text.count("\n"), text.count("\r"))
