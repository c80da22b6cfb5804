"""Finding the users in JSON Lines or in a JSON document, and yielding a record for each.

A wrapper is an object that holds a list of users, such as `{"users": [...]}`, and is not a user itself.
"""

import re
from collections.abc import Generator, Iterable, Iterator
from typing import TextIO

from app.core.errors import InvalidValue
from app.users.transfer.fields.columns import column_for
from app.users.transfer.fields.status import may_list_restricted_users
from app.users.transfer.formats.json_stream import JsonStream
from app.users.transfer.formats.records import JSON_DECODER, Pairs, Record, parse_object
from app.users.transfer.products.translation import REALM_KEY

# Matches the start of a JSON object or array, after an optional /* comment */. It also accepts common
# mistakes, such as bare or single-quoted keys, so that they get an error about JSON rather than CSV.
_JSON_START = re.compile(
    r"""(?s)(?:/\*.*?\*/\s*)?(?:\{\s*(?:["'}“]|\w+\s*:|$)|\[\s*(?:[]{["]|null\s*[],]|$))"""
)
# Matches a line that starts with a bracket and goes on to an object's first key. It allows for the bars,
# column name and plus signs that psql prints around a value.
_EMBEDDED_JSON = re.compile(r'(?m)^[ |"]*(?:\w+ +\| )?[\[{][\s\w,+\[{]{0,500}\\?"[^"\n]*"\s*:')
# Matches a key that may hold the list of users: "users", "members", "data", "results" and so on. Database
# tools name the list after its table or query, as in "auth_user" or "json_agg".
_USER_LIST_KEY = re.compile(
    r"(?i)(?:.*[\W_])?(?:users?|members|people|accounts)|data|re(?:sults?|cords)|rows|items|json_agg"
)
_NOT_AN_OBJECT = "This is not a JSON object."
# Joined files have a byte-order mark in the middle, and old tools end a file with Ctrl-Z.
_STRAY_CHARACTERS = "\ufeff\x1a"


def is_json(opening: str) -> bool:
    """Return whether a file that starts with this text is JSON or JSON Lines, rather than CSV."""
    return _JSON_START.match("\n".join(_content_lines(opening))) is not None


def read_json(text: TextIO, opening: str) -> Iterator[Record]:
    """Return an iterator over the file's records. `opening` is a copy of the start of `text`."""
    return _read_lines(text) if _is_json_lines(opening) else _Document(JsonStream(text)).records()


def refuse_surrounded_json(opening: str) -> None:
    """Raise `InvalidValue` if this text, which is neither CSV nor JSON, has JSON inside it."""
    if match := _EMBEDDED_JSON.search(opening):
        line = opening.count("\n", 0, match.start()) + 1
        raise InvalidValue(
            f"This looks like JSON from line {line}, with other text around it. "
            "Keep only the JSON. For psql, give it -At."
        )


def _content_lines(opening: str) -> list[str]:
    lines = (line.strip(_STRAY_CHARACTERS).strip() for line in re.split("[\r\n]", opening))
    return [line for line in lines if line and not _is_comment(line)]


def _is_comment(line: str) -> bool:
    return line.startswith(("//", "# ", "```"))


def _is_json_lines(opening: str) -> bool:
    """Return whether the file has one user on each line, judging by its first two lines."""
    first, second, *_ = *_content_lines(opening), ""
    if (pairs := parse_object(first.removesuffix(","))) is not None:
        return not _holds_users(pairs)
    # The first line is not a whole object. Either it opens a longer document, or it is a broken line of JSON
    # Lines, in which case the second line should be whole.
    is_unfinished = "[" in first or first.endswith((":", "{"))
    return not is_unfinished and parse_object(second.removesuffix(",")) is not None


def _read_lines(lines: Iterable[str]) -> Iterator[Record]:
    for row, line in enumerate(lines, 1):
        line = line.strip(_STRAY_CHARACTERS).strip()
        if not line or _is_comment(line):
            continue
        try:
            value = JSON_DECODER.decode(line.removesuffix(","))
        except (ValueError, RecursionError):
            yield Record(row, error="This is not valid JSON. Write one whole object on each line.")
        else:
            yield Record(row, value) if isinstance(value, tuple) else Record(row, error=_NOT_AN_OBJECT)


def _holds_users(pairs: Pairs, depth: int = 0) -> bool:
    """Return whether this object is a wrapper around a list of users, rather than one user."""
    if any(column_for(key) == "email" for key, _ in pairs):
        return False
    return "realm" in dict(pairs) or any(
        isinstance(value, list) or (isinstance(value, tuple) and depth < 2 and _holds_users(value, depth + 1))
        for key, value in pairs
        if _USER_LIST_KEY.fullmatch(key)
    )


def _refuse_restricted_lists(wrapper: Pairs, depth: int = 0) -> None:
    """Raise `InvalidValue` if a wrapper has a list such as "banned_users" that is not empty.

    Importing that list, or ignoring it while the same people are among the users, could let them sign in.
    """
    for key, value in wrapper:
        if value and isinstance(value, list | tuple) and may_list_restricted_users(key):
            raise _restricted_list_error(key)
        if isinstance(value, tuple) and depth < 2 and _USER_LIST_KEY.fullmatch(key):
            _refuse_restricted_lists(value, depth + 1)


def _restricted_list_error(name: str) -> InvalidValue:
    return InvalidValue(
        f"The list {name!r} may hold people who cannot sign in. Remove it, and leave them out of "
        'the users or mark each one there, as in "disabled": true.'
    )


class _Document:
    """Reads the users from one or more JSON values: single users, arrays of users, or wrappers."""

    def __init__(self, stream: JsonStream) -> None:
        self._stream = stream
        self._row = 0
        self._list_name: str | None = None
        self._has_wrapper = False

    def records(self) -> Iterator[Record]:
        while self._stream.peek():
            if self._stream.peek() == "[":
                for _ in self._stream.items("]"):
                    yield from self._read_user_or_wrapper()
            else:
                yield from self._read_user_or_wrapper()
            self._stream.take(",")
        if self._has_wrapper and not self._row:
            raise InvalidValue('This JSON has no users. Give an array of them, or {"users": [...]}.')

    def _read_user_or_wrapper(self) -> Iterator[Record]:
        if self._stream.peek() != "{":
            yield self._read_user()
        elif (pairs := self._stream.preview()) is None or _holds_users(pairs):
            line, rows_before = self._stream.line, self._row
            pairs = yield from self._read_wrapper()
            if self._row > rows_before or _holds_users(pairs):
                self._has_wrapper = True
                _refuse_restricted_lists(pairs)
            else:
                # It was too large to preview, and has turned out to be a single record.
                self._row += 1
                yield Record(self._row, pairs, line=line)
        elif pairs[:1] in ((("type", "header"),), (("type", "database"),)):
            # Skip the two objects that phpMyAdmin writes before the table.
            self._stream.value()
        else:
            yield self._read_user()

    def _read_wrapper(self, depth: int = 0) -> Generator[Record, None, Pairs]:
        """Yield the users in an object's lists, and return the object with those lists emptied."""
        pairs: list[tuple[str, object]] = []
        for key in self._stream.members():
            may_hold_users = _USER_LIST_KEY.fullmatch(key) and not may_list_restricted_users(key)
            next_character = self._stream.peek() if may_hold_users else None
            if next_character == "[":
                yield from self._read_user_list(key, dict(pairs))
                pairs.append((key, []))
            elif next_character == "{" and depth < 2:
                pairs.append((key, (yield from self._read_wrapper(depth + 1))))
            else:
                pairs.append((key, self._stream.value()))
        return tuple(pairs)

    def _read_user_list(self, key: str, earlier_fields: dict[str, object]) -> Iterator[Record]:
        """Yield the users in the array under `key`.

        `earlier_fields` are the wrapper's fields before that key, which may name a Keycloak realm or a table.
        """
        realm: Pairs = ((REALM_KEY, earlier_fields["realm"]),) if "realm" in earlier_fields else ()
        owner = earlier_fields.get("realm") or earlier_fields.get("name")
        name = f"{key!r} of {owner!r}" if isinstance(owner, str) else repr(key)
        # A list called "users" counts even when it is empty, so that another list cannot take its place.
        if key.lower() == "users":
            self._require_single_list(name)
        for _ in self._stream.items("]"):
            self._require_single_list(name)
            if earlier_fields.get("type") == "table" and may_list_restricted_users(str(owner)):
                raise _restricted_list_error(str(owner))
            yield self._read_user(realm)

    def _require_single_list(self, name: str) -> None:
        """Remember which list holds the users, and raise `InvalidValue` if another one did before."""
        # The other list could be of former users, or the admins of Keycloak's master realm.
        if self._list_name not in (None, name):
            raise InvalidValue(f"This JSON has two lists, {self._list_name} and {name}. Keep only one.")
        self._list_name = name

    def _read_user(self, extra: Pairs = ()) -> Record:
        """Read the next value as one user, and add the `extra` pairs to its record."""
        self._stream.peek()
        self._row += 1
        line, value = self._stream.line, self._stream.value()
        if isinstance(value, tuple):
            return Record(self._row, value + extra, line=line)
        return Record(self._row, error=_NOT_AN_OBJECT, line=line)
