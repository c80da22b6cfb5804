"""Validating the provider settings that an admin enters, and reading them back from a saved connection."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from cryptography.fernet import InvalidToken

from app.core.actor import Actor
from app.core.errors import Code, Refusal, field_error
from app.core.secrets import seal, unseal
from app.models import SsoConnection
from app.sso import oidc, saml, urls
from app.sso.provider import SSO_SETUP_LIMIT, Provider, ProviderError

OIDC = "oidc"
SAML = "saml"

_OIDC_FIELDS = ("issuer", "client_id", "client_secret")
_SAML_FIELDS = ("metadata_xml", "metadata_url", "entity_id", "sso_url", "certificate")
# Some OIDC providers give each client its own subjects, so another client is another provider.
_IDENTIFYING_FIELDS = ("issuer", "client_id", "entity_id")


class ValidatedProvider(NamedTuple):
    """The columns of an SsoConnection that describe its provider. The fields have the columns' names."""

    protocol: str
    configuration: dict[str, Any]
    sealed_client_secret: str | None = None


def validate_provider(
    actor: Actor, saved: SsoConnection | None, fields: Mapping[str, Any]
) -> ValidatedProvider | None:
    """Validate the provider that `fields` describe, taking what they leave out from the saved connection.

    Return None if they do not change the provider. This may make requests to the provider, so the caller must
    not be in a transaction.
    """
    protocol = fields.get("protocol") or (saved and saved.protocol)
    if not protocol:
        raise field_error("protocol", "Choose 'oidc' or 'saml'.")
    if saved and saved.protocol != protocol:
        saved = None
    names, other_protocols_names = (
        (_OIDC_FIELDS, _SAML_FIELDS) if protocol == OIDC else (_SAML_FIELDS, _OIDC_FIELDS)
    )
    given = {name: fields[name] for name in names if fields.get(name)}
    if "protocol" not in fields and any(map(fields.get, other_protocols_names)):
        raise field_error("protocol", "These fields are the other protocol's. Name it, to change over.")
    if saved and not given:
        return None
    try:
        with SSO_SETUP_LIMIT.slot(actor.user_id):
            return _validate_oidc(saved, given) if protocol == OIDC else _validate_saml(saved, given)
    except ProviderError as error:
        raise field_error(error.field or names[0], error.reason) from None


def saved_provider(connection: SsoConnection) -> ValidatedProvider:
    return ValidatedProvider(connection.protocol, connection.configuration, connection.sealed_client_secret)


def is_same_provider(connection: SsoConnection, validated: ValidatedProvider) -> bool:
    return all(
        connection.configuration.get(name) == validated.configuration.get(name)
        for name in _IDENTIFYING_FIELDS
    )


def readable_fields(connection: SsoConnection) -> dict[str, str | None]:
    """Return the provider settings that an admin may read back. The client secret is never one of them."""
    configuration = connection.configuration
    names = (
        ("issuer", "client_id") if connection.protocol == OIDC else ("metadata_url", "entity_id", "sso_url")
    )
    certificates = "\n".join(pem.strip() for pem in configuration.get("certificates", ()))
    return {**{name: configuration.get(name) for name in names}, "certificate": certificates or None}


def provider_without_secret(connection: SsoConnection) -> Provider:
    """Return the connection's provider without the client secret, which only OIDC's token request needs."""
    organization_id = connection.organization_id
    return Provider(
        connection.configuration,
        None,
        connection.attribute_map,
        (urls.oidc_redirect_uri if connection.protocol == OIDC else urls.acs_url)(organization_id),
        urls.sp_entity_id(organization_id),
    )


def provider_with_secret(connection: SsoConnection) -> Provider:
    """Return the connection's provider with its client secret decrypted."""
    try:
        return provider_without_secret(connection)._replace(
            client_secret=unseal(connection.sealed_client_secret or "")
        )
    except InvalidToken:
        raise ProviderError(
            "SECRET_KEY has changed and cannot read the client_secret. Save it again."
        ) from None


def _validate_oidc(saved: SsoConnection | None, given: Mapping[str, str]) -> ValidatedProvider:
    values = {**(readable_fields(saved) if saved else {}), **given}
    required = ("issuer", "client_id") if saved else _OIDC_FIELDS
    if missing := {name: "OIDC needs this." for name in required if name not in values}:
        raise Refusal(Code.VALIDATION_FAILED, errors=missing)
    validated = ValidatedProvider(OIDC, oidc.configure(str(values["issuer"]), str(values["client_id"])))
    if "client_secret" in given:
        return validated._replace(sealed_client_secret=seal(given["client_secret"]))
    # The saved secret is kept only for the same issuer and client. Otherwise an admin could read it by
    # pointing the connection at a server of their own.
    if saved is None or not is_same_provider(saved, validated):
        raise field_error("client_secret", "Another issuer or client needs its secret too.")
    return validated._replace(sealed_client_secret=saved.sealed_client_secret)


def _validate_saml(saved: SsoConnection | None, given: Mapping[str, str]) -> ValidatedProvider:
    # The saved metadata_url is left out, or it would be fetched again and override the values just given.
    saved_fields = {**readable_fields(saved), "metadata_url": None} if saved else {}
    return ValidatedProvider(SAML, saml.configure(**{**saved_fields, **given}))
