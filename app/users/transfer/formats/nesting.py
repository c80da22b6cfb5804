"""Giving each value in nested JSON objects a dotted key, as in `user_metadata.first_name`."""

from typing import Any

from app.core.errors import InvalidValue
from app.core.validation.text import trim_pasted
from app.users.transfer.fields.layouts import ColumnChoices
from app.users.transfer.fields.status import MISSING_VALUES
from app.users.transfer.formats.records import Pairs, parse_object

# The keys whose value, in a database table or a CSV file, is a JSON object written as text.
_JSON_IN_TEXT = {
    "raw_user_meta_data",
    "raw_app_meta_data",
    "user_metadata",
    "app_metadata",
    "customAttributes",
}
_MAX_DEPTH = 8


def flatten(pairs: Pairs, choices: ColumnChoices) -> tuple[tuple[str, ...], list[Any]]:
    """Return a record's dotted keys, and their values.

    A key given to --ignore stays, with the value None, because it still helps to recognise the product.
    """
    keys: list[str] = []
    values: list[Any] = []

    def add(pairs: Pairs, prefix: str, depth: int) -> None:
        for name, value in pairs:
            key = prefix + name
            if choices.ignored and choices.ignores(key):
                value = None
            elif name in _JSON_IN_TEXT and isinstance(value, str):
                value = _parse_json_text(key, trim_pasted(value))
            elif not isinstance(value, str):
                value = _unwrap(value, is_attribute=prefix == "attributes.")
            if isinstance(value, tuple) and value and depth < _MAX_DEPTH:
                add(value, f"{key}.", depth + 1)
            else:
                keys.append(key)
                values.append(value)

    add(pairs, "", 0)
    return tuple(keys), values


def _parse_json_text(key: str, text: str) -> Pairs | None:
    if text.lower() in MISSING_VALUES or text == "[]":
        return None
    # PostgreSQL's COPY and MySQL's batch mode double each backslash.
    for candidate in (text, text.replace("\\\\", "\\")):
        if (pairs := parse_object(candidate)) is not None:
            return pairs
    raise InvalidValue(f"{key}: This is not a JSON object. Correct it, or give --ignore {key}.")


def _unwrap(value: Any, *, is_attribute: bool) -> Any:
    """Return the value inside a product's wrapping, if it has any.

    Keycloak puts each attribute in a list, and Auth0's hash export writes a time as {"$date": …}.
    """
    if is_attribute and isinstance(value, list) and len(value) == 1:
        return value[0]
    while isinstance(value, tuple) and len(value) == 1 and value[0][0].startswith("$"):
        value = value[0][1]
    return value
