"""Schemas for authenticator apps, recovery codes and passkeys."""

import re
import unicodedata
from typing import Any

from marshmallow import INCLUDE, Schema, ValidationError, fields, post_dump, pre_load, validates_schema

from app.auth.schemas.base import Input
from app.auth.schemas.fields import Object, Text, name, one_time_token
from app.auth.schemas.signin import MaybeSignInReply
from app.core.validation.text import trim_pasted


def _normalise_code(typed: str) -> str:
    """Drop spaces and hyphens, since apps show `123 456`, and turn other scripts' digits into ASCII."""
    bare = re.sub(r"[\s-]", "", unicodedata.normalize("NFKC", trim_pasted(typed)))
    return re.sub(r"\d", lambda digit: str(int(digit[0])), bare)


def passkey_credential(**options: Any) -> Object:
    return Object(
        32, metadata={"description": "What the browser's `PublicKeyCredential.toJSON()` gives."}, **options
    )


class OneTimeCode(Input):
    code = Text(64, _normalise_code, required=True)


class PasskeyRequest(Input):
    mfa_token = one_time_token()


class _TakesCredential(Input):
    @pre_load
    def _wrap_bare_credential(self, values: dict[str, Any], **_: object) -> dict[str, Any]:
        # A client may post the browser's credential as the whole body.
        return {"credential": values, **values} if "response" in values else values


class PasskeyAnswer(_TakesCredential, PasskeyRequest):
    credential = passkey_credential(required=True)


class SecondFactor(_TakesCredential):
    mfa_token = one_time_token(required=True)
    code = Text(
        64, _normalise_code, metadata={"description": "From the authenticator app, or a recovery code."}
    )
    credential = passkey_credential()

    @validates_schema
    def _require_one(self, values: dict[str, Any], **_: object) -> None:
        if not values.keys() & {"code", "credential"}:
            raise ValidationError("Give a code, or a passkey's credential.", "code")


class NewPasskey(_TakesCredential):
    credential = passkey_credential(required=True)
    name = name(load_default="Passkey")


class Factors(Schema):
    enabled = fields.Boolean(required=True)
    totp = fields.Function(lambda factors: bool(factors.totp), required=True, metadata={"type": "boolean"})
    passkeys = fields.Integer(required=True)
    recovery_codes_left = fields.Integer(required=True)


class TotpSecret(Schema):
    secret = fields.String(required=True)
    otpauth_uri = fields.String(required=True)
    qr_svg = fields.String(required=True)


class RecoveryCodes(Schema):
    recovery_codes = fields.List(
        fields.String(),
        required=True,
        allow_none=True,
        metadata={"description": "Shown only now. Null when the account had a factor already."},
    )


class Passkey(Schema):
    id = fields.Integer(required=True)
    name = fields.String(required=True)
    created_at = fields.DateTime(required=True)
    last_used_at = fields.DateTime(required=True, allow_none=True)


class AddedPasskey(Passkey, RecoveryCodes):
    pass


class TotpConfirmedReply(MaybeSignInReply):
    data = fields.Nested(RecoveryCodes, required=True)


class PasskeyAddedReply(MaybeSignInReply):
    data = fields.Nested(AddedPasskey, required=True)


class WebAuthnOptions(Schema):
    """For the browser's `parseCreationOptionsFromJSON` or `parseRequestOptionsFromJSON`."""

    class Meta:
        unknown = INCLUDE

    challenge = fields.String(required=True)

    @post_dump(pass_original=True)
    def _pass_all_options(self, _dumped: object, options: dict[str, Any], **_: object) -> dict[str, Any]:
        return options
