"""Schemas for the few forms that differ from the API's bodies."""

import json
from typing import Any

from marshmallow import ValidationError, pre_load

from app.auth.schemas.base import Input
from app.auth.schemas.fields import Password
from app.auth.schemas.mfa import OneTimeCode, passkey_credential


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
