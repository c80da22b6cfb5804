"""One row of a file, in a form that CSV and JSON share."""

import json
from typing import Any, NamedTuple

# A JSON object is decoded as a tuple of key and value pairs, because a dict would hide a repeated key.
Pairs = tuple[tuple[str, Any], ...]

# Numbers stay as the text that was written, like CSV cells. NaN and Infinity become None.
JSON_DECODER = json.JSONDecoder(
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
