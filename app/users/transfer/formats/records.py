"""One row of a file, in a form that CSV and JSON share."""

import json
from typing import Any, NamedTuple

# A JSON object is a tuple of pairs, which shows a repeated key.
Pairs = tuple[tuple[str, Any], ...]

# Numbers stay as they were written.
JSON_DECODER = json.JSONDecoder(
    object_pairs_hook=tuple, parse_int=str, parse_float=str, parse_constant=lambda _: None
)


class Record(NamedTuple):
    row: int
    # Headers or keys, with their values. A database's NULL is None.
    pairs: Pairs = ()
    fault: str | None = None
    # Where it starts in a JSON document, whose rows are counted by user.
    line: int | None = None


def parse_object(text: str) -> Pairs | None:
    """Return the JSON object that `text` holds, or None if it holds anything else."""
    try:
        value = JSON_DECODER.decode(text)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, tuple) else None
