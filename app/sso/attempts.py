"""Beginning a sign-in. Its state is a ticket in the database, so any worker can finish it."""

import json
from contextlib import suppress
from typing import NamedTuple

from cryptography.fernet import InvalidToken

from app.accounts.one_time_tokens import Purpose, issue_one_time_token, read_one_time_token
from app.core.actor import Actor
from app.core.db import db, transaction
from app.core.errors import Code, Refusal, field_error
from app.core.secrets import digest, new_token, seal, unseal
from app.core.settings import settings
from app.models import Organization, SsoConnection
from app.sessions.access import sso_login_url
from app.sso import oidc, saml
from app.sso.configuration import OIDC, provider_of
from app.sso.connections import find_connection
from app.sso.domains import domain_owner_id
from app.throttle import SSO_ATTEMPTS


class Destination(NamedTuple):
    """Where the application wants the browser back. With no URI, a built-in page shows the outcome."""

    redirect_uri: str | None = None
    state: str | None = None


class Attempt(NamedTuple):
    # What the provider is given, and gives back: OIDC's state, or SAML's RelayState.
    handle: str
    organization_id: int
    connection_id: int
    destination: Destination
    # The digest of a cookie that only the browser which began has.
    browser: str
    # The protocol's own: a nonce and a verifier, or a request id.
    kept: dict[str, str]


class Departure(NamedTuple):
    url: str
    handle: str
    cookie: str


def connection_for(email: str) -> SsoConnection | None:
    return find_connection(domain_owner_id(email.rpartition("@")[2]))


def discover(email: str) -> dict[str, object]:
    connection = connection_for(email)
    organization = connection and db.session.get(Organization, connection.organization_id)
    return {
        "sso": organization is not None,
        "enforced": bool(organization and organization.sso_enforced),
        "login_url": organization and sso_login_url(organization.id),
    }


def destination_for(redirect_uri: str | None, state: str | None) -> Destination:
    if redirect_uri is not None and redirect_uri not in settings().sso_redirect_uris:
        raise field_error("redirect_uri", "This is not exactly one of SSO_REDIRECT_URIS.")
    return Destination(redirect_uri, state)


def destination_for_app_tile(relay_state: str | None) -> Destination:
    allowed = settings().sso_redirect_uris
    return Destination(relay_state if relay_state in allowed else next(iter(allowed), None))


def begin(
    actor: Actor, destination: Destination, organization_id: int | None, email: str | None
) -> Departure:
    connection = connection_for(email or "") if organization_id is None else find_connection(organization_id)
    if connection is None:
        raise Refusal(Code.SSO_NOT_CONFIGURED)
    handle, cookie = new_token(), new_token()
    url, kept = (oidc if connection.protocol == OIDC else saml).begin(provider_of(connection), handle, email)
    attempt = Attempt(handle, connection.organization_id, connection.id, destination, digest(cookie), kept)
    with transaction():
        SSO_ATTEMPTS.count(actor.ip)
        issue_one_time_token(
            Purpose.SSO_ATTEMPT, None, token=handle, sealed=seal(json.dumps(attempt._asdict()))
        )
    return Departure(url, handle, cookie)


def read_attempt(handle: str) -> Attempt:
    try:
        fields = json.loads(unseal(read_one_time_token(handle, Purpose.SSO_ATTEMPT).details["sealed"]))
    except (Refusal, InvalidToken):
        raise Refusal(Code.SSO_ATTEMPT_EXPIRED) from None
    return Attempt(**{**fields, "destination": Destination(*fields["destination"])})


def is_under_way(handle: str) -> bool:
    with suppress(Refusal):
        return bool(read_attempt(handle))
    return False
