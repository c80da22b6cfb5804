"""marshmallow fields for input. Each has a size limit, and refuses what a database could not store."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, time
from typing import Any

from marshmallow import ValidationError, fields, validate

from app.accounts.passwords.hashing import normalise_password
from app.accounts.passwords.policy import PASSWORD_MAX_LENGTH
from app.core.errors import InvalidValue
from app.core.validation.emails import EMAIL_MAX_LENGTH, normalise_email
from app.core.validation.text import NAME_MAX_LENGTH, normalise_last_name, normalise_name, require_storable
from app.models.columns import ID_MAX
from app.organizations.roles import normalise_role

# Normalising may shorten a text, so text up to this many times the limit is normalised before it is measured.
_LENGTH_MARGIN = 4
_TIME_ADVICE = "Give a date or a time in ISO 8601, such as 2030-01-31T09:00:00Z."


class Text(fields.String):
    """A string, passed through `normalise`. With `clearable`, null or a blank string gives None."""

    def __init__(
        self,
        max_length: int,
        normalise: Callable[[str], str] | None = None,
        *,
        clearable: bool = False,
        **options: Any,
    ) -> None:
        metadata = {"maxLength": max_length, **options.pop("metadata", {})}
        super().__init__(allow_none=clearable, metadata=metadata, **options)
        self.max_length = max_length
        self.normalise = normalise
        self.clearable = clearable

    def _deserialize(self, value: Any, *args: Any, **kwargs: Any) -> Any:
        text = super()._deserialize(value, *args, **kwargs)
        if self.clearable and not text.strip():
            return None
        try:
            if self.normalise and len(text) <= self.max_length * _LENGTH_MARGIN:
                text = self.normalise(require_storable(text, len(text)))
            return require_storable(text, self.max_length)
        except InvalidValue as error:
            raise ValidationError(str(error)) from None


class Number(fields.Integer):
    """A whole number in a range, given as one or as its digits. Nothing is rounded or coerced."""

    def __init__(self, highest: int = ID_MAX, *, lowest: int = 1, **options: Any) -> None:
        super().__init__(
            metadata={"minimum": lowest, "maximum": highest, **options.pop("metadata", {})}, **options
        )
        self.lowest, self.highest = lowest, highest

    def _deserialize(self, value: Any, *args: Any, **kwargs: Any) -> int:
        if isinstance(value, str) and re.fullmatch(r"[0-9]{1,19}", value):
            value = int(value)
        if type(value) is not int or not self.lowest <= value <= self.highest:
            raise ValidationError(f"Give a whole number from {self.lowest} to {self.highest}.")
        return value


class Flag(fields.Boolean):
    """True or false, or one of those two words. Nothing else counts as either."""

    def _deserialize(self, value: Any, *args: Any, **kwargs: Any) -> bool:
        if type(value) is not bool and value not in ("true", "false"):
            raise ValidationError("Give true or false.")
        return value in (True, "true")


class Object(fields.Dict):
    """A JSON object. Too many keys are refused before any is validated, against denial of service."""

    def __init__(self, max_keys: int, **options: Any) -> None:
        super().__init__(metadata={"maxProperties": max_keys, **options.pop("metadata", {})}, **options)
        self.max_keys = max_keys

    def _deserialize(self, value: Any, *args: Any, **kwargs: Any) -> Any:
        if isinstance(value, dict) and len(value) > self.max_keys:
            raise ValidationError(f"Give at most {self.max_keys} keys.")
        return super()._deserialize(value, *args, **kwargs)  # type: ignore[no-untyped-call]


class Array(fields.List[Any]):
    """A JSON array. Too many items are refused before any is validated, against denial of service."""

    def __init__(self, item: fields.Field[Any], max_items: int, **options: Any) -> None:
        super().__init__(item, metadata={"maxItems": max_items, **options.pop("metadata", {})}, **options)
        self.max_items = max_items

    def _deserialize(self, value: Any, *args: Any, **kwargs: Any) -> Any:
        if isinstance(value, list) and len(value) > self.max_items:
            raise ValidationError(f"Give at most {self.max_items} items.")
        return super()._deserialize(value, *args, **kwargs)


class Timestamp(fields.DateTime):
    """An ISO 8601 time, in UTC unless it says otherwise. A bare date means that date at `time_of_day`."""

    def __init__(self, time_of_day: time, **options: Any) -> None:
        super().__init__(**options)
        self.time_of_day = time_of_day

    def _deserialize(self, value: Any, *args: Any, **kwargs: Any) -> datetime:
        if not isinstance(value, str):
            raise ValidationError(_TIME_ADVICE)
        # A plus sign that was not escaped in the URL arrives as a space.
        text = re.sub(r"(?<=:\d\d)(\.\d+)? (?=\d\d:?\d\d$)", r"\1+", value[:64]).upper()
        try:
            timestamp = datetime.fromisoformat(text)
            if len(text) <= len("2030-01-31"):
                timestamp = datetime.combine(timestamp, self.time_of_day)
            return timestamp.replace(tzinfo=timestamp.tzinfo or UTC).astimezone(UTC)
        except (ValueError, OverflowError):
            raise ValidationError(_TIME_ADVICE) from None


class Password(Text):
    """A password, passed on exactly as typed. The length limit applies to its NFC form, which is hashed."""

    def __init__(self, **options: Any) -> None:
        super().__init__(PASSWORD_MAX_LENGTH, normalise_password, metadata={"format": "password"}, **options)

    def _deserialize(self, value: Any, *args: Any, **kwargs: Any) -> Any:
        super()._deserialize(value, *args, **kwargs)
        return value


def email(**options: Any) -> Text:
    return Text(EMAIL_MAX_LENGTH, normalise_email, metadata={"format": "idn-email"}, **options)


def name(**options: Any) -> Text:
    return Text(NAME_MAX_LENGTH, normalise_name, metadata={"minLength": 1}, **options)


def last_name(**options: Any) -> Text:
    metadata = {"description": "Empty for a person who has one name."}
    return Text(NAME_MAX_LENGTH, normalise_last_name, metadata=metadata, **options)


def one_time_token(**options: Any) -> Text:
    return Text(512, str.strip, **options)


def role(**options: Any) -> Text:
    return Text(32, normalise_role, metadata={"example": "user"}, **options)


def choice(*words: str) -> Text:
    return Text(32, validate=validate.OneOf(words))
