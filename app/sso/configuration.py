"""From what an admin enters to a provider that has been checked, and back."""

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
_NAMES_OF_A_PROVIDER = ("issuer", "client_id", "entity_id")


class Checked(NamedTuple):
    """The columns of a connection that say who the provider is."""

    protocol: str
    configuration: dict[str, Any]
    sealed_client_secret: str | None = None


def check_provider(actor: Actor, saved: SsoConnection | None, fields: Mapping[str, Any]) -> Checked | None:
    """Ask the provider that `fields` describe, over what is saved. None if they leave it as it is."""
    protocol = fields.get("protocol") or (saved and saved.protocol)
    if not protocol:
        raise field_error("protocol", "Choose 'oidc' or 'saml'.")
    if saved and saved.protocol != protocol:
        saved = None
    names, others = (_OIDC_FIELDS, _SAML_FIELDS) if protocol == OIDC else (_SAML_FIELDS, _OIDC_FIELDS)
    given = {name: fields[name] for name in names if fields.get(name)}
    if "protocol" not in fields and any(map(fields.get, others)):
        raise field_error("protocol", "These fields are the other protocol's. Name it, to change over.")
    if saved and not given:
        return None
    try:
        with SSO_SETUP_LIMIT.slot(actor.user_id):
            return _check_oidc(saved, given) if protocol == OIDC else _check_saml(saved, given)
    except ProviderError as error:
        raise field_error(error.field or names[0], error.reason) from None


def as_checked(connection: SsoConnection) -> Checked:
    return Checked(connection.protocol, connection.configuration, connection.sealed_client_secret)


def is_same_provider(connection: SsoConnection, checked: Checked) -> bool:
    return all(
        connection.configuration.get(name) == checked.configuration.get(name) for name in _NAMES_OF_A_PROVIDER
    )


def shown_fields(connection: SsoConnection) -> dict[str, str | None]:
    """What may be read back. The client secret never is."""
    known = connection.configuration
    names = (
        ("issuer", "client_id") if connection.protocol == OIDC else ("metadata_url", "entity_id", "sso_url")
    )
    certificates = "\n".join(pem.strip() for pem in known.get("certificates", ()))
    return {**{name: known.get(name) for name in names}, "certificate": certificates or None}


def provider_of(connection: SsoConnection) -> Provider:
    """Without its secret, which only finishing a sign-in needs."""
    organization_id = connection.organization_id
    return Provider(
        connection.configuration,
        None,
        connection.attribute_map,
        (urls.oidc_redirect_uri if connection.protocol == OIDC else urls.acs_url)(organization_id),
        urls.sp_entity_id(organization_id),
    )


def with_secret(connection: SsoConnection) -> Provider:
    try:
        return provider_of(connection)._replace(client_secret=unseal(connection.sealed_client_secret or ""))
    except InvalidToken:
        raise ProviderError(
            "SECRET_KEY has changed and cannot read the client_secret. Save it again."
        ) from None


def _check_oidc(saved: SsoConnection | None, given: Mapping[str, str]) -> Checked:
    values = {**(shown_fields(saved) if saved else {}), **given}
    needed = ("issuer", "client_id") if saved else _OIDC_FIELDS
    if missing := {name: "OIDC needs this." for name in needed if name not in values}:
        raise Refusal(Code.VALIDATION_FAILED, errors=missing)
    checked = Checked(OIDC, oidc.configure(str(values["issuer"]), str(values["client_id"])))
    if "client_secret" in given:
        return checked._replace(sealed_client_secret=seal(given["client_secret"]))
    # Or pointing the connection at a server of one's own would read the secret out.
    if saved is None or not is_same_provider(saved, checked):
        raise field_error("client_secret", "Another issuer or client needs its secret too.")
    return checked._replace(sealed_client_secret=saved.sealed_client_secret)


def _check_saml(saved: SsoConnection | None, given: Mapping[str, str]) -> Checked:
    by_hand = {**shown_fields(saved), "metadata_url": None} if saved else {}
    return Checked(SAML, saml.configure(**{**by_hand, **given}))
