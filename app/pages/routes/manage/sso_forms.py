"""Schemas for the forms that each save a part of the connection, with the API's own fields."""

from typing import Any

from marshmallow import ValidationError, post_load, pre_load, validates_schema

from app.auth.schemas.fields import Flag, Text
from app.auth.schemas.sso import ATTRIBUTE_MAX_LENGTH, ConnectionChanges
from app.sso.provider import MAPPABLE_FIELDS

_ATTRIBUTE_FIELDS = {f"attribute_{name}": name for name in MAPPABLE_FIELDS}
_SHARED_FIELDS = (*_ATTRIBUTE_FIELDS, "required_acr", "may_replace", "wants_form")
# The API takes a blank to mean the saved value. On a form that shows that value, it is a slip.
_IF_BLANK = {
    "issuer": "Enter the provider's issuer URL.",
    "client_id": "Enter the client ID.",
    "metadata_url": "Enter the URL of the provider's metadata.",
    "metadata_xml": "Paste the provider's metadata.",
    "entity_id": "Enter the provider's entity ID.",
    "sso_url": "Enter the provider's sign-in URL.",
    "certificate": "Paste the provider's signing certificate.",
}


def _attribute_name() -> Text:
    return Text(ATTRIBUTE_MAX_LENGTH, str.strip, clearable=True)


class _ConnectionForm(ConnectionChanges):
    attribute_subject = _attribute_name()
    attribute_email = _attribute_name()
    attribute_first_name = _attribute_name()
    attribute_last_name = _attribute_name()
    attribute_groups = _attribute_name()
    # Sent by the page that asks before the connection is replaced.
    may_replace = Flag(load_default=False)
    wants_form = Flag(load_default=False)

    @pre_load
    def _undo_form_encoding(self, values: dict[str, Any], **_: object) -> dict[str, Any]:
        # A browser sends each line break as two characters, which would count against the limit on length.
        typed: dict[str, Any] = {name: text.replace("\r\n", "\n") for name, text in values.items()}
        return typed | {"sign_requests": None} if typed.get("sign_requests") == "" else typed

    @validates_schema(skip_on_field_errors=False)
    def _refuse_blanks(self, values: dict[str, Any], **_: object) -> None:
        if blanks := {name: [text] for name, text in _IF_BLANK.items() if values.get(name, "") is None}:
            raise ValidationError(blanks)

    @post_load
    def _gather_attribute_map(self, values: dict[str, Any], **_: object) -> dict[str, Any]:
        sent = {name: values.pop(field) for field, name in _ATTRIBUTE_FIELDS.items() if field in values}
        if sent:
            values["attribute_map"] = {name: attribute for name, attribute in sent.items() if attribute}
        return values


class OidcForm(_ConnectionForm):
    class Meta(ConnectionChanges.Meta):
        fields = ("issuer", "client_id", "client_secret", *_SHARED_FIELDS)


class SamlForm(_ConnectionForm):
    class Meta(ConnectionChanges.Meta):
        fields = (
            *("metadata_url", "metadata_xml", "entity_id", "sso_url", "sso_binding", "certificate"),
            *_SHARED_FIELDS,
        )


class OptionsForm(_ConnectionForm):
    class Meta(ConnectionChanges.Meta):
        fields = ("auto_provision", "default_role", "trust_email", "sign_requests", *_SHARED_FIELDS)
