"""Schemas for the few forms that differ from the API's bodies, and a field for a date."""

import json
from datetime import UTC, date, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from marshmallow import ValidationError, pre_load
from marshmallow.fields import Field

from app.auth.schemas.base import Input
from app.auth.schemas.fields import Password
from app.auth.schemas.mfa import OneTimeCode, passkey_credential


class Day(Field[date]):
    def _deserialize(self, value: Any, *args: Any, **kwargs: Any) -> date:
        try:
            day = date.fromisoformat(value.strip())
        except ValueError:
            raise ValidationError("Enter a date, such as 2030-01-31.") from None
        # Nearer to the ends of the calendar, a change of time zone could overflow.
        if not 1970 <= day.year < 9999:
            raise ValidationError("Enter a date from 1970 to 9998.")
        return day


def end_of_day(day: date, zone: ZoneInfo | None) -> datetime:
    """Return the last moment of the day in `zone`, or else in UTC."""
    # Where clocks go back at midnight the last hour comes twice, and where they go forward it may not come.
    next_day = datetime.combine(day + timedelta(days=1), time.min, zone or UTC)
    return next_day.astimezone(UTC) - timedelta.resolution


class PasskeyForm(Input):
    """The page's script puts the browser's credential in a hidden field, as JSON."""

    credential = passkey_credential(required=True)

    @pre_load
    def _parse_credential(self, values: dict[str, Any], **_: object) -> dict[str, Any]:
        try:
            return {"credential": json.loads(values.get("credential", ""))}
        except (ValueError, RecursionError):
            raise ValidationError("No passkey was used. Try again.", "credential") from None


class EnrolmentStart(Input):
    """The password is asked for only if the sign-in did not begin with it."""

    current_password = Password(load_default=None)


class Reauthentication(OneTimeCode):
    """The form has a code only if the account has a second factor."""

    current_password = Password(required=True)

    @pre_load
    def _allow_no_code(self, values: dict[str, Any], **_: object) -> dict[str, Any]:
        return {"code": "", **values}
