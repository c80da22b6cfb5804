"""One row of a file, in a form that CSV and JSON share."""

import json
from typing import Any, NamedTuple

# A JSON object is decoded as a tuple of key and value pairs, because a dict would hide a repeated key.
Pairs = tuple[tuple[str, Any], ...]

# No column lies this deep.
_MAX_DEPTH = 50


class _ShallowDecoder(json.JSONDecoder):
    """Empties the objects and arrays below `_MAX_DEPTH`.

    Python can parse a value that is too deep for `str` or `repr`, which then raise `RecursionError`. Such a
    value is not an error, because any one user could then stop the import through their own metadata.
    """

    def raw_decode(self, s: str, idx: int = 0) -> tuple[Any, int]:
        value, end = super().raw_decode(s, idx)
        may_be_deep = s.count("{", idx, end) + s.count("[", idx, end) > _MAX_DEPTH
        return _cut_to_depth(value, _MAX_DEPTH) if may_be_deep else value, end


def _cut_to_depth(value: Any, depth: int) -> Any:
    if isinstance(value, tuple):
        return tuple((key, _cut_to_depth(item, depth - 1)) for key, item in value) if depth else ()
    if isinstance(value, list):
        return [_cut_to_depth(item, depth - 1) for item in value] if depth else []
    return value


# Numbers stay as the text that was written, like CSV cells. NaN and Infinity become None.
JSON_DECODER = _ShallowDecoder(
    object_pairs_hook=tuple, parse_int=str, parse_float=str, parse_constant=lambda _: None
)


class Record(NamedTuple):
    """One CSV row or JSON user, before its values are interpreted. `row` is its number in messages."""

    row: int
    # Headers or keys, with their values. A database's NULL is None.
    pairs: Pairs = ()
    # Why the row could not be parsed, in which case it has no pairs.
    error: str | None = None
    # The line on which it starts in a JSON document, where `row` counts users rather than lines.
    line: int | None = None


def parse_object(text: str) -> Pairs | None:
    """Return the JSON object that `text` holds, or None if it holds anything else."""
    try:
        value = JSON_DECODER.decode(text)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, tuple) else None
