"""Finding the users in JSON Lines or in a JSON document."""

import re
from collections.abc import Generator, Iterable, Iterator
from typing import TextIO

from app.core.errors import InvalidValue
from app.users.transfer.fields.columns import column_for
from app.users.transfer.fields.status import names_restricted_people
from app.users.transfer.formats.json_stream import JsonStream
from app.users.transfer.formats.records import JSON_DECODER, Pairs, Record, parse_object
from app.users.transfer.products.translation import REALM_KEY

_START = re.compile(r"""(?s)(?:/\*.*?\*/\s*)?(?:\{\s*(?:["'}“]|\w+\s*:|$)|\[\s*(?:[]{["]|null\s*[],]|$))""")
# An object's first key, on a line that starts with a bracket. psql adds bars and plus signs.
_START_OF_LINE = re.compile(r'(?m)^[ |"]*(?:\w+ +\| )?[\[{][\s\w,+\[{]{0,500}\\?"[^"\n]*"\s*:')
# Database tools name the list after its table or query, as in "auth_user".
_LIST_KEY = re.compile(
    r"(?i)(?:.*[\W_])?(?:users?|members|people|accounts)|data|re(?:sults?|cords)|rows|items|json_agg"
)
_NOT_AN_OBJECT = "This is not a JSON object."
_STRAY = "\ufeff\x1a"


def is_json(opening: str) -> bool:
    return _START.match("\n".join(_content_lines(opening))) is not None


def read_json(text: TextIO, opening: str) -> Iterator[Record]:
    """`opening` is a copy of the start of `text`."""
    return _read_lines(text) if _is_json_lines(opening) else _Document(JsonStream(text)).records()


def refuse_surrounded_json(opening: str) -> None:
    """Raise if this text, which is neither CSV nor JSON, has JSON in it."""
    if found := _START_OF_LINE.search(opening):
        line = opening.count("\n", 0, found.start()) + 1
        raise InvalidValue(
            f"This looks like JSON from line {line}, with other text around it. "
            "Keep only the JSON. For psql, give it -At."
        )


def _content_lines(opening: str) -> list[str]:
    lines = (line.strip(_STRAY).strip() for line in re.split("[\r\n]", opening))
    return [line for line in lines if line and not _is_comment(line)]


def _is_comment(line: str) -> bool:
    return line.startswith(("//", "# ", "```"))


def _is_json_lines(opening: str) -> bool:
    first, second, *_ = *_content_lines(opening), ""
    if (pairs := parse_object(first.removesuffix(","))) is not None:
        return not _holds_users(pairs)
    # The first line may be the broken one.
    is_unfinished = "[" in first or first.endswith((":", "{"))
    return not is_unfinished and parse_object(second.removesuffix(",")) is not None


def _read_lines(lines: Iterable[str]) -> Iterator[Record]:
    for row, line in enumerate(lines, 1):
        line = line.strip(_STRAY).strip()
        if not line or _is_comment(line):
            continue
        try:
            value = JSON_DECODER.decode(line.removesuffix(","))
        except (ValueError, RecursionError):
            yield Record(row, fault="This is not valid JSON. Write one whole object on each line.")
        else:
            yield Record(row, value) if isinstance(value, tuple) else Record(row, fault=_NOT_AN_OBJECT)


def _holds_users(pairs: Pairs, depth: int = 0) -> bool:
    """Whether this object is a wrapper around a list of users, rather than one user."""
    if any(column_for(key) == "email" for key, _ in pairs):
        return False
    return "realm" in dict(pairs) or any(
        isinstance(value, list) or (isinstance(value, tuple) and depth < 2 and _holds_users(value, depth + 1))
        for key, value in pairs
        if _LIST_KEY.fullmatch(key)
    )


def _refuse_restricted_lists(wrapper: Pairs, depth: int = 0) -> None:
    for key, value in wrapper:
        if value and isinstance(value, list | tuple) and names_restricted_people(key):
            raise _restricted_list(key)
        if isinstance(value, tuple) and depth < 2 and _LIST_KEY.fullmatch(key):
            _refuse_restricted_lists(value, depth + 1)


def _restricted_list(name: str) -> InvalidValue:
    return InvalidValue(
        f"The list {name!r} may hold people who cannot sign in. Remove it, and leave them out of "
        'the users or mark each one there, as in "disabled": true.'
    )


class _Document:
    """One or more JSON values: users, arrays of users, or objects around such an array."""

    def __init__(self, stream: JsonStream) -> None:
        self._stream = stream
        self._row = 0
        self._list_name: str | None = None
        self._has_wrapper = False

    def records(self) -> Iterator[Record]:
        while self._stream.peek():
            if self._stream.peek() == "[":
                for _ in self._stream.items("]"):
                    yield from self._user_or_wrapper()
            else:
                yield from self._user_or_wrapper()
            self._stream.take(",")
        if self._has_wrapper and not self._row:
            raise InvalidValue('This JSON has no users. Give an array of them, or {"users": [...]}.')

    def _user_or_wrapper(self) -> Iterator[Record]:
        if self._stream.peek() != "{":
            yield self._user()
        elif (pairs := self._stream.preview()) is None or _holds_users(pairs):
            line, rows_before = self._stream.line, self._row
            pairs = yield from self._members()
            if self._row > rows_before or _holds_users(pairs):
                self._has_wrapper = True
                _refuse_restricted_lists(pairs)
            else:
                # Only its size made it look like a wrapper.
                self._row += 1
                yield Record(self._row, pairs, line=line)
        elif pairs[:1] in ((("type", "header"),), (("type", "database"),)):
            # phpMyAdmin writes these two before the table.
            self._stream.value()
        else:
            yield self._user()

    def _members(self, depth: int = 0) -> Generator[Record, None, Pairs]:
        """Yield the users in an object's lists, and return the object with those lists emptied."""
        pairs: list[tuple[str, object]] = []
        for key in self._stream.members():
            may_hold_users = _LIST_KEY.fullmatch(key) and not names_restricted_people(key)
            opening = self._stream.peek() if may_hold_users else None
            if opening == "[":
                yield from self._users(key, dict(pairs))
                pairs.append((key, []))
            elif opening == "{" and depth < 2:
                pairs.append((key, (yield from self._members(depth + 1))))
            else:
                pairs.append((key, self._stream.value()))
        return tuple(pairs)

    def _users(self, key: str, about: dict[str, object]) -> Iterator[Record]:
        realm: Pairs = ((REALM_KEY, about["realm"]),) if "realm" in about else ()
        owner = about.get("realm") or about.get("name")
        name = f"{key!r} of {owner!r}" if isinstance(owner, str) else repr(key)
        # Even when it is empty, this is the list that the file calls its users.
        if key.lower() == "users":
            self._choose_list(name)
        for _ in self._stream.items("]"):
            self._choose_list(name)
            if about.get("type") == "table" and names_restricted_people(str(owner)):
                raise _restricted_list(str(owner))
            yield self._user(realm)

    def _choose_list(self, name: str) -> None:
        # The other list could be of former users, or the admins of Keycloak's master realm.
        if self._list_name not in (None, name):
            raise InvalidValue(f"This JSON has two lists, {self._list_name} and {name}. Keep only one.")
        self._list_name = name

    def _user(self, extra: Pairs = ()) -> Record:
        self._stream.peek()
        self._row += 1
        line, value = self._stream.line, self._stream.value()
        if isinstance(value, tuple):
            return Record(self._row, value + extra, line=line)
        return Record(self._row, fault=_NOT_AN_OBJECT, line=line)
