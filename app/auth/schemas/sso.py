from typing import Any

from marshmallow import Schema, ValidationError, fields, validate, validates_schema

from app.auth.schemas.base import Input
from app.auth.schemas.fields import Flag, Number, Object, Text, choice, email, one_time_token, role
from app.core.validation.emails import normalise_domain
from app.sso import domains
from app.sso.provider import MAPPABLE

METADATA_MAX_LENGTH = 1024 * 1024
URL_MAX_LENGTH = 2048


def _setting(max_length: int = URL_MAX_LENGTH) -> Text:
    return Text(max_length, str.strip, clearable=True)


class ConnectionChanges(Input):
    protocol = choice("oidc", "saml")
    issuer = _setting()
    client_id = _setting()
    client_secret = _setting()
    metadata_xml = _setting(METADATA_MAX_LENGTH)
    metadata_url = _setting()
    entity_id = _setting(1024)
    sso_url = _setting()
    certificate = _setting(64 * 1024)
    mode = choice("optional", "enforced")
    auto_provision = Flag()
    default_role = role()
    attribute_map = Object(
        len(MAPPABLE),
        keys=choice(*MAPPABLE),
        values=Text(512, str.strip, validate=validate.Length(min=1)),
        metadata={"description": f"The provider's own claim or attribute for any of: {', '.join(MAPPABLE)}."},
    )


def _shown() -> fields.String:
    return fields.String(required=True, allow_none=True, dump_default=None)


class Connection(Schema):
    protocol = _shown()
    issuer = _shown()
    client_id = _shown()
    metadata_url = _shown()
    entity_id = _shown()
    sso_url = _shown()
    certificate = _shown()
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

    @validates_schema
    def _require_one(self, values: dict[str, Any], **_: object) -> None:
        if not values.keys() & {"email", "organization_id"}:
            raise ValidationError("Give an email address or an organization_id.", "email")


class OidcAnswer(Input):
    state = fields.String()
    code = fields.String()
    iss = fields.String()
    error = fields.String()


class ParkedAnswer(Input):
    state = fields.String()
    answer = fields.String()


class SamlAnswer(Input):
    SAMLResponse = fields.String(required=True)
    RelayState = fields.String()


class SsoCode(Input):
    code = one_time_token(required=True)
