"""Request and reply schemas for single sign-on: connections, email domains and the sign-in routes."""

from typing import Any

from marshmallow import Schema, ValidationError, fields, validate, validates_schema

from app.auth.schemas.base import Input
from app.auth.schemas.fields import Flag, Number, Object, Text, choice, email, one_time_token, role
from app.core.errors import InvalidValue
from app.core.validation.emails import normalise_domain
from app.sso import domains
from app.sso.linking import Outcome
from app.sso.provider import MAPPABLE_FIELDS

METADATA_MAX_LENGTH = 1024 * 1024
URL_MAX_LENGTH = 2048
ATTRIBUTE_MAX_LENGTH = 512


def _provider_setting(max_length: int = URL_MAX_LENGTH) -> Text:
    return Text(max_length, str.strip, clearable=True)


def _normalise_acr(text: str) -> str:
    acr = " ".join(text.split())
    if not acr.isprintable():
        raise InvalidValue("Leave out invisible characters.")
    return acr


class ConnectionChanges(Input):
    protocol = choice("oidc", "saml")
    issuer = _provider_setting()
    client_id = _provider_setting()
    client_secret = _provider_setting()
    metadata_xml = _provider_setting(METADATA_MAX_LENGTH)
    metadata_url = _provider_setting()
    entity_id = _provider_setting(1024)
    sso_url = _provider_setting()
    sso_binding = Text(32, validate=validate.OneOf(("redirect", "post")), clearable=True)
    certificate = _provider_setting(64 * 1024)
    sign_requests = Flag(
        allow_none=True, metadata={"description": "For SAML. Null leaves it to the provider's metadata."}
    )
    trust_email = Flag(metadata={"description": "Accept email addresses that the provider calls unverified."})
    required_acr = Text(
        512,
        _normalise_acr,
        clearable=True,
        metadata={"description": "What the provider must report under require_mfa. Spaces separate choices."},
    )
    mode = choice("optional", "enforced")
    auto_provision = Flag()
    default_role = role()
    attribute_map = Object(
        len(MAPPABLE_FIELDS),
        keys=choice(*MAPPABLE_FIELDS),
        values=Text(ATTRIBUTE_MAX_LENGTH, str.strip, validate=validate.Length(min=1)),
        metadata={
            "description": f"The provider's own claim or attribute for any of: {', '.join(MAPPABLE_FIELDS)}."
        },
    )


def _nullable_string() -> fields.String:
    return fields.String(required=True, allow_none=True, dump_default=None)


def _nullable_time() -> fields.DateTime:
    return fields.DateTime(required=True, allow_none=True, dump_default=None)


class ConnectionWarning(Schema):
    code = fields.String(required=True)
    message = fields.String(required=True)


class Connection(Schema):
    protocol = _nullable_string()
    issuer = _nullable_string()
    client_id = _nullable_string()
    metadata_url = _nullable_string()
    entity_id = _nullable_string()
    sso_url = _nullable_string()
    sso_binding = _nullable_string()
    certificate = _nullable_string()
    certificate_expires_at = _nullable_time()
    metadata_read_at = _nullable_time()
    sign_requests = fields.Boolean(required=True, allow_none=True)
    requests_are_signed = fields.Boolean(required=True, dump_default=False)
    trust_email = fields.Boolean(required=True)
    required_acr = _nullable_string()
    mode = fields.String(required=True)
    auto_provision = fields.Boolean(required=True)
    default_role = fields.String(required=True)
    attribute_map = fields.Dict(required=True)
    login_url = fields.String(required=True)
    redirect_uri = fields.String(required=True)
    acs_url = fields.String(required=True)
    sp_entity_id = fields.String(required=True)
    sp_metadata_url = fields.String(required=True)
    sp_certificate = _nullable_string()
    warnings = fields.List(fields.Nested(ConnectionWarning), required=True, dump_default=list)


class StartLink(Schema):
    url = fields.String(
        required=True, metadata={"description": "To open in a browser, once, in ten minutes."}
    )


class ReceivedValue(Schema):
    source = fields.String(required=True)
    name = fields.String(required=True)
    values = fields.List(fields.String(), required=True)


class ReadValue(Schema):
    field = fields.String(required=True)
    name = fields.String(required=True, allow_none=True, metadata={"description": "Where it was read from."})
    values = fields.List(fields.String(), required=True)


class SsoTestReport(Schema):
    succeeded = fields.Boolean(required=True)
    error = _nullable_string()
    reason = _nullable_string()
    outcome = fields.String(required=True, allow_none=True, metadata={"description": ", ".join(Outcome)})
    role = _nullable_string()
    allows_enforcing = fields.Boolean(
        required=True,
        dump_default=False,
        metadata={"description": "It succeeded as you. That counts for ten minutes, or until a change."},
    )
    received = fields.List(fields.Nested(ReceivedValue), required=True)
    read = fields.List(fields.Nested(ReadValue), required=True)


class OwnLink(Input):
    organization_id = Number(required=True)
    redirect_uri = Text(URL_MAX_LENGTH)
    state = Text(1024)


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
    restart = Flag(metadata={"description": "Set by Doorward, after a SAML response that nobody asked for."})

    @validates_schema
    def _require_email_or_organization(self, values: dict[str, Any], **_: object) -> None:
        if not values.keys() & {"email", "organization_id"}:
            raise ValidationError("Give an email address or an organization_id.", "email")


class StartQuery(Input):
    token = fields.String()


class TestReportQuery(Input):
    state = fields.String()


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
