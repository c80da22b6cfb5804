"""Reading a JSON document a value at a time, so that a large one is never in memory at once."""

import json
import re
from collections.abc import Iterator
from typing import Any, TextIO

from app.core.errors import InvalidValue
from app.users.transfer.formats.records import JSON_DECODER

_CHUNK_LENGTH = 2**18
_MAX_VALUE_LENGTH = 2**24
_CUT_OFF = "The file ends too early, so it may be cut off"
# Matches what is skipped between values: white space, comments, Markdown fences, byte-order marks and Ctrl-Z.
_FILLER = re.compile(r"(?:[\s\ufeff\x1a]+|(?://|# |```)[^\r\n]*|/\*.*?\*/)*", re.DOTALL)


class JsonStream:
    """A cursor over JSON text, which buffers a part of the file. `line` is the line that it has reached."""

    def __init__(self, text: TextIO) -> None:
        self._text = text
        self._buffer = ""
        self._position = 0
        self.line = 1

    def peek(self) -> str:
        """Return the first character of what comes next, or "" at the end."""
        while True:
            if len(self._buffer) - self._position < _CHUNK_LENGTH:
                self._read_more(_CHUNK_LENGTH)
            filler = _FILLER.match(self._buffer, self._position)
            if not filler or filler.end() == self._position:
                return self._buffer[self._position : self._position + 1]
            self._advance(filler.end())

    def take(self, character: str) -> bool:
        """Move past the next character if it is this one, and return whether it was."""
        if is_next := self.peek() == character:
            self._position += 1
        return is_next

    def preview(self) -> Any:
        """Return the next value without moving past it, or None if it is large or broken."""
        try:
            return JSON_DECODER.raw_decode(self._buffer, self._position)[0]
        except (ValueError, RecursionError):
            return None

    def value(self) -> Any:
        """Parse the next value whole, and move past it. Raises `InvalidValue` if it is not valid JSON."""
        self.peek()
        while True:
            try:
                value, end = JSON_DECODER.raw_decode(self._buffer, self._position)
            except RecursionError:
                raise self.error("It is nested too deeply") from None
            except json.JSONDecodeError as error:
                # The value may be valid and only run past the end of the buffer, so read more and retry.
                size = len(self._buffer) - self._position
                if size > _MAX_VALUE_LENGTH or not self._read_more(size):
                    self._advance(error.pos)
                    is_cut_off = error.msg.startswith("Unterminated")
                    raise self.error(_CUT_OFF if is_cut_off else error.msg.removesuffix(" at")) from None
            else:
                self._advance(end)
                return value

    def items(self, closing: str) -> Iterator[None]:
        """Enter an array or object, and stop before each item in it. The caller must read the item."""
        self._position += 1
        while not self.take(closing):
            yield
            if not self.take(",") and self.peek() != closing:
                raise self.error(f"Expecting ',' or '{closing}'")

    def members(self) -> Iterator[str]:
        """Enter an object, and stop before each value in it. The caller must read the value."""
        for _ in self.items("}"):
            if self.peek() != '"':
                raise self.error("Expecting a key in double quotes")
            key = self.value()
            if not self.take(":"):
                raise self.error("Expecting ':'")
            yield key

    def error(self, cause: str) -> InvalidValue:
        """Return an error for the current line. At the end of the file, it says that the file is cut off."""
        cause = cause if self.peek() else _CUT_OFF
        return InvalidValue(f"This is not valid JSON at line {self.line}. {cause}.")

    def _advance(self, position: int) -> None:
        self.line += self._buffer.count("\n", self._position, position)
        self._position = position

    def _read_more(self, size: int) -> bool:
        if more := self._text.read(size):
            self._buffer, self._position = self._buffer[self._position :] + more, 0
        return bool(more)
