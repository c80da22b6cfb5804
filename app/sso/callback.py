"""Finishing a sign-in: from the provider's response to a one-time code, and from the code to a session."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

from app import audit
from app.accounts.one_time_tokens import (
    Purpose,
    consume_one_time_token,
    issue_one_time_token,
    read_one_time_token,
)
from app.core.actor import Actor
from app.core.db import db, transaction
from app.core.errors import Code, Refusal
from app.core.metrics import SIGN_INS
from app.core.secrets import digest
from app.models import Membership, SsoConnection
from app.models.sessions import SSO
from app.sessions.issuing import SignIn
from app.sessions.locks import lock_organization, lock_user
from app.signin.completion import complete_sign_in
from app.sso import oidc, saml
from app.sso.attempts import Attempt
from app.sso.configuration import OIDC, provider_with_secret, provider_without_secret
from app.sso.linking import link_identity
from app.sso.provider import SSO_SIGN_IN_LIMIT, Identity, ProviderError, SsoFailure
from app.throttle import SSO_ATTEMPTS


def require_same_browser(attempt: Attempt, cookie: str | None) -> None:
    """Raise SSO_WRONG_BROWSER unless the cookie is the one that was set when the attempt began.

    This prevents login CSRF, in which an attacker begins a sign-in as themselves and has the victim's browser
    finish it.
    """
    if digest(cookie or "") != attempt.cookie_digest:
        reason = "The sign-in was finished in another browser than it began in, or cookies are blocked."
        raise SsoFailure(Code.SSO_WRONG_BROWSER, reason)


def identify(attempt: Attempt, protocol: str, organization_id: int, params: Mapping[str, str]) -> Identity:
    """Validate the provider's response, and return the identity in it.

    `params` is the callback's query or form. `protocol` and `organization_id` come from the callback's URL.
    """
    connection = _require_connection(attempt)
    # Prevents a mix-up attack, in which one provider's response is passed off as another's.
    if (protocol, organization_id) != (connection.protocol, connection.organization_id):
        raise SsoFailure(Code.SSO_FAILED, "The answer came to another connection's address.")
    try:
        if protocol != OIDC:
            return saml.identify(provider_without_secret(connection), attempt.protocol_data, params)
        with SSO_SIGN_IN_LIMIT.slot(organization_id):
            return oidc.identify(provider_with_secret(connection), attempt.protocol_data, params)
    except ProviderError as error:
        raise SsoFailure(Code.ACCESS_DENIED if error.is_denial else Code.SSO_FAILED, error.reason) from None


def store_saml_identity(actor: Actor, attempt: Attempt, identity: Identity) -> str:
    """Store a validated identity for a minute, and return the one-time token that fetches it.

    A browser leaves the attempt's SameSite cookie out of the provider's cross-site POST. The identity waits
    here while the browser is redirected to a GET, which carries the cookie.
    """
    with transaction():
        SSO_ATTEMPTS.count(actor.ip)
        return issue_one_time_token(
            Purpose.SAML_IDENTITY, None, attempt=digest(attempt.state), identity=identity._asdict()
        )


def consume_saml_identity(attempt: Attempt, token: str) -> Identity:
    """Use up a token from `store_saml_identity`, and return the identity if it belongs to this attempt."""
    with transaction():
        details = consume_one_time_token(token, Purpose.SAML_IDENTITY).details
    if details["attempt"] != digest(attempt.state):
        raise Refusal(Code.SSO_ATTEMPT_EXPIRED)
    return Identity(**details["identity"])


def issue_code(actor: Actor, attempt: Attempt, identity: Identity) -> str:
    """Link the identity to a member, and return the one-time code that the application exchanges.

    The attempt is used up, which prevents a replay of the provider's response. The caller must have called
    `require_same_browser`.
    """
    with transaction():
        organization = lock_organization(attempt.organization_id)
        consume_one_time_token(attempt.state, Purpose.SSO_ATTEMPT)
        user = link_identity(actor, organization, _require_connection(attempt), identity)
        return issue_one_time_token(
            Purpose.SSO_CODE,
            user.id,
            organization_id=organization.id,
            connection_id=attempt.connection_id,
            subject=identity.subject,
        )


def exchange_code(actor: Actor, code: str) -> SignIn:
    """Use up the code, and start a session that is confined to the organization.

    The code is invalid if, since it was issued, the member was deactivated or unlinked, or the connection was
    replaced or deleted.
    """
    token = read_one_time_token(code, Purpose.SSO_CODE)
    organization_id = token.details["organization_id"]
    with transaction():
        user = lock_user(token.user_id)
        consume_one_time_token(code, Purpose.SSO_CODE)
        membership = db.session.get(Membership, (organization_id, token.user_id))
        is_linked = membership and membership.active and membership.sso_subject == token.details["subject"]
        if not (user and is_linked and db.session.get(SsoConnection, token.details["connection_id"])):
            raise Refusal(Code.INVALID_TOKEN)
        return complete_sign_in(actor, user, SSO, organization_id)


@contextmanager
def auditing_failures(actor: Actor, attempt: Attempt) -> Iterator[None]:
    """Write the exact reason for an SsoFailure in the block to the organization's audit log.

    The failure also counts against the IP address's throttle, which is checked before the block runs.
    """
    SSO_ATTEMPTS.check(actor.ip)
    try:
        yield
    except SsoFailure as failure:
        SIGN_INS.labels(SSO, "failure").inc()
        with transaction():
            SSO_ATTEMPTS.count(actor.ip)
            # A failure ends the attempt, unless it came from the wrong browser: someone who has only seen the
            # callback's URL must not be able to cancel the real browser's sign-in.
            if failure.code is not Code.SSO_WRONG_BROWSER:
                with suppress(Refusal):
                    consume_one_time_token(attempt.state, Purpose.SSO_ATTEMPT)
            audit.record(
                audit.Action.SSO_LOGIN_FAILED,
                actor,
                target_id=failure.target_id,
                target_email=failure.target_email,
                organization_id=attempt.organization_id,
                error=str(failure.code),
                reason=failure.reason,
            )
        raise


def _require_connection(attempt: Attempt) -> SsoConnection:
    connection = db.session.get(SsoConnection, attempt.connection_id)
    if connection is None:
        raise SsoFailure(Code.SSO_FAILED, "The connection was replaced or deleted during the sign-in.")
    return connection
