"""Beginning a single sign-on attempt, and finding it again when the provider sends the browser back.

This also finds the provider for an email address, and checks where the browser may be sent afterwards.
An attempt is stored, encrypted, as a one-time token in the database, so any worker can finish it.
"""

import json
import time
from contextlib import suppress
from typing import NamedTuple

from cryptography.fernet import InvalidToken

from app import audit
from app.accounts.one_time_tokens import Purpose, issue_one_time_token, read_one_time_token
from app.core.actor import Actor
from app.core.db import db, transaction
from app.core.errors import Code, Refusal, field_error
from app.core.metrics import SIGN_INS
from app.core.secrets import digest, new_token, seal, unseal
from app.core.settings import settings
from app.models import OneTimeToken, Organization, SsoConnection
from app.models.sessions import SSO
from app.organizations.verified_domains import domain_owner_id
from app.sessions.access import sso_login_url
from app.sso import oidc, saml
from app.sso.configuration import OIDC, provider_of
from app.sso.connections import find_connection
from app.sso.own_tests import fingerprint_of
from app.sso.provider import ProviderError, ProviderRequest, SsoFailure
from app.throttle import SSO_ATTEMPTS


class Destination(NamedTuple):
    """Where a sign-in ends: at the application's `redirect_uri`, with its own `state`, or on the pages.

    It is stored as a list, so a new field must come last and have a default.
    """

    redirect_uri: str | None = None
    state: str | None = None
    # Where the pages lead afterwards. With neither this nor `redirect_uri`, a page shows the session's token.
    return_to: str | None = None
    # Whether the person pressed a button on one of the pages. Any site can make a link that begins a sign-in.
    is_deliberate: bool = False


class Attempt(NamedTuple):
    """A sign-in that has been sent to the provider and has not finished."""

    # The attempt's one-time token, which the provider sends back: OIDC's state, or SAML's RelayState.
    state: str
    organization_id: int
    connection_id: int
    destination: Destination
    # The digest of a cookie that only the browser which began the attempt has. It prevents login CSRF.
    cookie_digest: str
    # What the provider's response is checked against: OIDC's nonce and PKCE verifier, or SAML's request ID.
    protocol_data: dict[str, str]
    # Who was signed in, and chose to begin it. Never set this for a mere link, which any site can make.
    started_by: Actor | None = None
    # A test signs nobody in. `started_by` is then the admin who gets its report.
    is_test: bool = False
    # A re-authentication begins no session. It makes that of `started_by` fresh.
    is_reauthentication: bool = False
    # For a test, the connection's fingerprint when it began.
    fingerprint: str | None = None
    # Under STRICT_AUTHENTICATION, the Unix time at which it began. The person must authenticate after that.
    must_authenticate_after: float | None = None


# The key under which each field of an Attempt is stored. A key must not change with its field's name, or
# the sign-ins that are under way during an upgrade would fail.
_STORED_KEYS = {
    "state": "handle",
    "organization_id": "organization_id",
    "connection_id": "connection_id",
    "destination": "destination",
    "cookie_digest": "browser",
    "protocol_data": "kept",
    "started_by": "started_by",
    "is_test": "is_test",
    "is_reauthentication": "is_reauthentication",
    "fingerprint": "fingerprint",
    "must_authenticate_after": "must_authenticate_after",
}


class ProviderRedirect(NamedTuple):
    """What the browser takes to the provider, and the cookie that binds the browser to the attempt."""

    request: ProviderRequest
    organization_id: int
    state: str
    cookie: str
    is_test: bool


def connection_for_email(email: str) -> SsoConnection | None:
    """Return the connection of the organization that has verified the email address's domain, if any."""
    return find_connection(domain_owner_id(email.rpartition("@")[2]))


def discover(email: str) -> dict[str, object]:
    """Say whether the email address's domain uses single sign-on, and where to begin.

    Only the domain is looked at, so this cannot be used for user enumeration.
    """
    connection = connection_for_email(email)
    organization = connection and db.session.get(Organization, connection.organization_id)
    return {
        "sso": organization is not None,
        "enforced": bool(organization and organization.sso_enforced),
        "login_url": organization and sso_login_url(organization.id),
    }


def destination_for(redirect_uri: str | None, state: str | None) -> Destination:
    """Return the destination that the application asked for, if the operator has listed its URI.

    Only an exact match will do. Anything looser is an open redirect, which would leak the sign-in code.
    """
    if redirect_uri is not None and redirect_uri not in settings().sso_redirect_uris:
        raise field_error("redirect_uri", "This is not exactly one of SSO_REDIRECT_URIS.")
    return Destination(redirect_uri, state)


def destination_for_idp_initiated(relay_state: str | None) -> Destination:
    """Choose the destination for an IdP-initiated SAML sign-in, as from an app tile at the provider.

    The RelayState is used only if it is one of SSO_REDIRECT_URIS, which prevents an open redirect. Otherwise
    the first of those is used, or the built-in page if there are none.
    """
    allowed = settings().sso_redirect_uris
    return Destination(relay_state if relay_state in allowed else next(iter(allowed), None))


def begin(
    actor: Actor,
    destination: Destination,
    organization_id: int | None,
    email: str | None,
    *,
    started_by: Actor | None = None,
    is_test: bool = False,
    is_reauthentication: bool = False,
) -> ProviderRedirect:
    """Store a new attempt, and return the redirect that starts it at the provider.

    The connection is the organization's or, with no `organization_id`, that of the email address's domain.
    """
    connection = (
        connection_for_email(email or "") if organization_id is None else find_connection(organization_id)
    )
    if connection is None:
        raise Refusal(Code.SSO_NOT_CONFIGURED)
    state, cookie = new_token(), new_token()
    fingerprint = fingerprint_of(connection) if is_test else None
    protocol = oidc if connection.protocol == OIDC else saml
    is_strict = settings().strict_authentication
    try:
        request, protocol_data = protocol.begin(
            provider_of(connection), state, email, forces_login=is_reauthentication or is_strict
        )
    except ProviderError as error:
        failure = SsoFailure(Code.SSO_FAILED, error.reason)
        with transaction():
            record_failure(actor, connection.organization_id, failure)
        raise failure from None
    attempt = Attempt(
        state,
        connection.organization_id,
        connection.id,
        destination,
        digest(cookie),
        protocol_data,
        started_by,
        is_test,
        is_reauthentication,
        fingerprint,
        time.time() if is_strict else None,
    )
    stored = {_STORED_KEYS[field]: value for field, value in attempt._asdict().items()}
    stored["started_by"] = started_by and started_by._asdict()
    with transaction():
        SSO_ATTEMPTS.count(actor.ip)
        issue_one_time_token(Purpose.SSO_ATTEMPT, None, token=state, sealed=seal(json.dumps(stored)))
    return ProviderRedirect(request, connection.organization_id, state, cookie, is_test)


def record_failure(actor: Actor, organization_id: int, failure: SsoFailure) -> None:
    """Audit the exact reason for a failed sign-in, and count it against the IP address's throttle.

    The caller must be in a transaction.
    """
    SIGN_INS.labels(SSO, "failure").inc()
    SSO_ATTEMPTS.count(actor.ip)
    audit.record(
        audit.Action.SSO_LOGIN_FAILED,
        actor.as_anonymous(),
        target_id=failure.target_id,
        target_email=failure.target_email,
        organization_id=organization_id,
        error=str(failure.code),
        reason=failure.reason,
    )


def read_attempt(state: str) -> Attempt:
    """Return the attempt that has this `state`, without using it up, or raise SSO_ATTEMPT_EXPIRED."""
    try:
        return _unsealed(read_one_time_token(state, Purpose.SSO_ATTEMPT))
    except (Refusal, InvalidToken):
        raise Refusal(Code.SSO_ATTEMPT_EXPIRED) from None


def return_to_of(state: str) -> str | None:
    """Return where an attempt was to lead, even one that has expired, so that a new one can lead there."""
    token = db.session.get(OneTimeToken, digest(state))
    with suppress(InvalidToken):
        if token and token.purpose == Purpose.SSO_ATTEMPT:
            return _unsealed(token).destination.return_to
    return None


def find_attempt(state: str) -> Attempt | None:
    with suppress(Refusal):
        return read_attempt(state)
    return None


def _unsealed(token: OneTimeToken) -> Attempt:
    stored = json.loads(unseal(token.details["sealed"]))
    fields = {field: stored[key] for field, key in _STORED_KEYS.items() if key in stored}
    if fields.get("started_by"):
        fields["started_by"] = Actor(**fields["started_by"])
    return Attempt(**{**fields, "destination": Destination(*fields["destination"])})
