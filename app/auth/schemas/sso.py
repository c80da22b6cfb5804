"""Request and reply schemas for single sign-on: connections, email domains and the sign-in routes."""

from typing import Any

from marshmallow import Schema, ValidationError, fields, validate, validates_schema

from app.auth.schemas.base import Input
from app.auth.schemas.fields import Flag, Number, Object, Text, choice, email, one_time_token, role
from app.core.validation.emails import normalise_domain
from app.sso import domains
from app.sso.provider import MAPPABLE_FIELDS

METADATA_MAX_LENGTH = 1024 * 1024
URL_MAX_LENGTH = 2048


def _provider_setting(max_length: int = URL_MAX_LENGTH) -> Text:
    return Text(max_length, str.strip, clearable=True)


class ConnectionChanges(Input):
    protocol = choice("oidc", "saml")
    issuer = _provider_setting()
    client_id = _provider_setting()
    client_secret = _provider_setting()
    metadata_xml = _provider_setting(METADATA_MAX_LENGTH)
    metadata_url = _provider_setting()
    entity_id = _provider_setting(1024)
    sso_url = _provider_setting()
    certificate = _provider_setting(64 * 1024)
    mode = choice("optional", "enforced")
    auto_provision = Flag()
    default_role = role()
    attribute_map = Object(
        len(MAPPABLE_FIELDS),
        keys=choice(*MAPPABLE_FIELDS),
        values=Text(512, str.strip, validate=validate.Length(min=1)),
        metadata={
            "description": f"The provider's own claim or attribute for any of: {', '.join(MAPPABLE_FIELDS)}."
        },
    )


def _nullable_string() -> fields.String:
    return fields.String(required=True, allow_none=True, dump_default=None)


class Connection(Schema):
    protocol = _nullable_string()
    issuer = _nullable_string()
    client_id = _nullable_string()
    metadata_url = _nullable_string()
    entity_id = _nullable_string()
    sso_url = _nullable_string()
    certificate = _nullable_string()
    mode = fields.String(required=True)
    auto_provision = fields.Boolean(required=True)
    default_role = fields.String(required=True)
    attribute_map = fields.Dict(required=True)
    login_url = fields.String(required=True)
    redirect_uri = fields.String(required=True)
    acs_url = fields.String(required=True)
    sp_entity_id = fields.String(required=True)
    sp_metadata_url = fields.String(required=True)


class DomainClaim(Input):
    domain = Text(243, normalise_domain, required=True, metadata={"example": "example.com"})


class Domain(Schema):
    id = fields.Integer(required=True)
    domain = fields.String(required=True, attribute="name")
    verified = fields.Boolean(required=True, attribute="is_verified")
    verified_at = fields.DateTime(required=True, allow_none=True)
    txt_name = fields.Function(domains.record_name, required=True, metadata={"type": "string"})
    txt_value = fields.Function(domains.record_value, required=True, metadata={"type": "string"})


class Discovery(Schema):
    sso = fields.Boolean(required=True)
    enforced = fields.Boolean(required=True)
    login_url = fields.String(required=True, allow_none=True)


class SsoLogin(Input):
    email = email()
    organization_id = Number()
    redirect_uri = Text(URL_MAX_LENGTH)
    state = Text(1024)
    # A value that is not allowed is no error: the application's own URL takes its place.
    return_to = fields.String()

    @validates_schema
    def _require_email_or_organization(self, values: dict[str, Any], **_: object) -> None:
        if not values.keys() & {"email", "organization_id"}:
            raise ValidationError("Give an email address or an organization_id.", "email")


class OidcCallbackQuery(Input):
    state = fields.String()
    code = fields.String()
    iss = fields.String()
    error = fields.String()


class SamlFinishQuery(Input):
    state = fields.String()
    # The one-time token from `store_saml_identity`.
    answer = fields.String()


class SamlAnswer(Input):
    SAMLResponse = fields.String(required=True)
    RelayState = fields.String()


class SsoCode(Input):
    code = one_time_token(required=True)
