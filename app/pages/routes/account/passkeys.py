"""The pages for adding and removing a passkey."""

from typing import Any

from flask import Response, request
from marshmallow import pre_load

from app.auth.contract import sensitive
from app.auth.guards import actor, caller
from app.auth.json_responses import json_response
from app.auth.parsing import load_fields
from app.auth.schemas import fields
from app.auth.schemas.account import CurrentPassword
from app.auth.schemas.base import Input
from app.core.errors import Refusal, field_error
from app.core.settings import settings
from app.mfa import passkeys
from app.pages.blueprints import pages
from app.pages.factors import is_at_ip_address, own_passkeys, render_removal, to_new_codes, to_security
from app.pages.forms import form
from app.pages.rendering import answers_json
from app.pages.schemas import PasskeyForm
from app.pages.settings_pages import render_settings
from app.signin import enrolment


class PasskeyName(Input):
    name = fields.name(load_default="Passkey")

    @pre_load
    def _drop_blank_name(self, values: dict[str, Any], **_: object) -> dict[str, Any]:
        return {key: value for key, value in values.items() if key != "name" or value.strip()}


class PasskeyStart(PasskeyName, CurrentPassword):
    """The name is checked this early so that the device makes no passkey that would then be refused."""


class NamedPasskey(PasskeyName, PasskeyForm):
    @pre_load
    def _parse_credential(self, values: dict[str, Any], **options: object) -> dict[str, Any]:
        return {**values, **super()._parse_credential(values, **options)}


@pages.get("/auth/account/security/passkeys/new")
@sensitive
def new_passkey_page() -> Response:
    is_full = len(own_passkeys()) >= passkeys.MAX_PASSKEYS
    if is_full or is_at_ip_address() or not caller().context.email_verified:
        return to_security()
    return render_settings(
        "account_passkey",
        # The page's script puts it in the URL, so that it outlasts a re-authentication.
        typed_name=request.args.get("name"),
        origins=settings().webauthn_origins,
        public_url=settings().public_url,
    )


@pages.post("/auth/account/security/passkeys/new/options")
@sensitive
@answers_json
def new_passkey_options() -> Response:
    password = load_fields(PasskeyStart(), request.form.to_dict())["current_password"]
    return json_response({"success": True, "data": passkeys.begin_passkey(actor(), password or None)})


# This step is not sensitive: its challenge took a fresh session and the password, and lasts five minutes.
# Refusing now would leave the device with a passkey that opens nothing.
@pages.post("/auth/account/security/passkeys/new")
@form(NamedPasskey, shown_by=new_passkey_page)
def add_own_passkey(credential: dict[str, Any], name: str) -> Response:
    try:
        _, enrolled = enrolment.add_passkey(actor(), credential, name)
    except Refusal as refusal:
        # The API's sentences are about challenges and options.
        if "credential" in refusal.errors:
            message = "The passkey was not added: it took too long, or could not be verified. Try again."
            raise field_error("credential", message) from None
        raise
    return to_new_codes(enrolled.recovery_codes, "passkey_added")


@pages.get("/auth/account/security/passkeys/<id:passkey_id>/remove")
@sensitive
def passkey_removal_page(passkey_id: int) -> Response:
    passkey = next((each for each in own_passkeys() if each.id == passkey_id), None)
    return render_removal(passkey) if passkey else to_security()


@pages.post("/auth/account/security/passkeys/<id:passkey_id>/remove")
@sensitive
@form(CurrentPassword, shown_by=passkey_removal_page)
def remove_own_passkey(passkey_id: int, current_password: str) -> Response:
    passkeys.remove_passkey(actor(), passkey_id, current_password)
    return to_security("passkey_removed")
