"""marshmallow fields that only the management API takes."""

import json
from collections.abc import Callable
from functools import partial
from typing import Any

from marshmallow import ValidationError, fields

from app.auth.schemas.fields import Number, Text
from app.core.errors import InvalidValue
from app.core.validation.text import single_line
from app.models.application_fields import EXTERNAL_ID_MAX_LENGTH, METADATA_MAX_BYTES

MAX_IDS = 100
METADATA_MAX_DEPTH = 16


class Metadata(fields.Dict):
    """Any JSON object within the limits, which replaces the stored one. Null gives an empty one."""

    def __init__(self) -> None:
        description = f"Up to {METADATA_MAX_BYTES:,} bytes as compact JSON. It replaces the whole object."
        super().__init__(allow_none=True, metadata={"description": description})

    def deserialize(self, value: Any, *args: Any, **kwargs: Any) -> Any:
        return {} if value is None else super().deserialize(value, *args, **kwargs)

    def _deserialize(self, value: Any, *args: Any, **kwargs: Any) -> Any:
        if not isinstance(value, dict):
            raise ValidationError("Give a JSON object.")
        if _is_deeper_than(METADATA_MAX_DEPTH, value):
            raise ValidationError(f"Nest at most {METADATA_MAX_DEPTH} levels deep.")
        try:
            encoded = json.dumps(value, separators=(",", ":"), ensure_ascii=False, allow_nan=False).encode()
        except ValueError:
            raise ValidationError(
                "This has a number that is too large, or text that is not valid Unicode."
            ) from None
        if len(encoded) > METADATA_MAX_BYTES:
            raise ValidationError(f"Use at most {METADATA_MAX_BYTES:,} bytes.")
        return value


class Listed(Text):
    """A query parameter that is a list with commas between, which `parse` splits."""

    def __init__(self, max_length: int, parse: Callable[[str], list[Any]], **options: Any) -> None:
        super().__init__(max_length, **options)
        self.parse = parse

    def _deserialize(self, value: Any, *args: Any, **kwargs: Any) -> Any:
        try:
            return self.parse(super()._deserialize(value, *args, **kwargs))
        except InvalidValue as error:
            raise ValidationError(str(error)) from None


def ids() -> Listed:
    description = f"Up to {MAX_IDS} ids with commas between, such as `1,2,3`."
    return Listed(21 * MAX_IDS, _parse_ids, metadata={"description": description})


def external_id(**options: Any) -> Text:
    normalise = partial(single_line, max_length=EXTERNAL_ID_MAX_LENGTH)
    metadata = {"description": "Your application's own id, which must be unique."}
    return Text(EXTERNAL_ID_MAX_LENGTH, normalise, metadata=metadata, **options)


def _parse_ids(text: str) -> list[int]:
    entries = text.split(",")
    if len(entries) > MAX_IDS:
        raise InvalidValue(f"Give at most {MAX_IDS} ids.")
    number = Number()
    return [number.deserialize(entry.strip()) for entry in entries]


def _is_deeper_than(levels: int, value: object) -> bool:
    if not isinstance(value, dict | list):
        return False
    items = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(_is_deeper_than(levels - 1, item) for item in items)
