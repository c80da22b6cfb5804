"""Finishing a sign-in: from the provider's answer to a one-use code, and from the code to a session."""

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
from app.sso.configuration import OIDC, provider_of, with_secret
from app.sso.linking import link_identity
from app.sso.provider import SSO_SIGN_IN_LIMIT, Identity, ProviderError, SsoFailure
from app.throttle import SSO_ATTEMPTS


def require_same_browser(attempt: Attempt, cookie: str | None) -> None:
    if digest(cookie or "") != attempt.browser:
        reason = "The sign-in was finished in another browser than it began in, or cookies are blocked."
        raise SsoFailure(Code.SSO_WRONG_BROWSER, reason)


def identify(attempt: Attempt, protocol: str, organization_id: int, answer: Mapping[str, str]) -> Identity:
    """`protocol` and `organization_id` are those of the address at which the answer came."""
    connection = _connection(attempt)
    if (protocol, organization_id) != (connection.protocol, connection.organization_id):
        raise SsoFailure(Code.SSO_FAILED, "The answer came to another connection's address.")
    try:
        if protocol != OIDC:
            return saml.identify(provider_of(connection), attempt.kept, answer)
        with SSO_SIGN_IN_LIMIT.slot(organization_id):
            return oidc.identify(with_secret(connection), attempt.kept, answer)
    except ProviderError as error:
        raise SsoFailure(Code.ACCESS_DENIED if error.is_denial else Code.SSO_FAILED, error.reason) from None


def park(actor: Actor, attempt: Attempt, identity: Identity) -> str:
    """Keep an identity for a moment, until its browser comes back with the attempt's cookie."""
    with transaction():
        SSO_ATTEMPTS.count(actor.ip)
        return issue_one_time_token(
            Purpose.SAML_IDENTITY, None, attempt=digest(attempt.handle), identity=identity._asdict()
        )


def unpark(attempt: Attempt, token: str) -> Identity:
    with transaction():
        details = consume_one_time_token(token, Purpose.SAML_IDENTITY).details
    if details["attempt"] != digest(attempt.handle):
        raise Refusal(Code.SSO_ATTEMPT_EXPIRED)
    return Identity(**details["identity"])


def admit(actor: Actor, attempt: Attempt, identity: Identity) -> str:
    """Use the attempt up, and return the code that stands for this member's sign-in."""
    with transaction():
        organization = lock_organization(attempt.organization_id)
        consume_one_time_token(attempt.handle, Purpose.SSO_ATTEMPT)
        user = link_identity(actor, organization, _connection(attempt), identity)
        return issue_one_time_token(
            Purpose.SSO_CODE,
            user.id,
            organization_id=organization.id,
            connection_id=attempt.connection_id,
            subject=identity.subject,
        )


def exchange(actor: Actor, code: str) -> SignIn:
    one_time_token = read_one_time_token(code, Purpose.SSO_CODE)
    organization_id = one_time_token.details["organization_id"]
    with transaction():
        user = lock_user(one_time_token.user_id)
        consume_one_time_token(code, Purpose.SSO_CODE)
        membership = db.session.get(Membership, (organization_id, one_time_token.user_id))
        is_linked = (
            membership and membership.active and membership.sso_subject == one_time_token.details["subject"]
        )
        if not (
            user and is_linked and db.session.get(SsoConnection, one_time_token.details["connection_id"])
        ):
            raise Refusal(Code.INVALID_TOKEN)
        return complete_sign_in(actor, user, SSO, organization_id)


@contextmanager
def auditing_failures(actor: Actor, attempt: Attempt) -> Iterator[None]:
    """Write the exact reason for a failure to the organization's audit log."""
    SSO_ATTEMPTS.check(actor.ip)
    try:
        yield
    except SsoFailure as failure:
        SIGN_INS.labels(SSO, "failure").inc()
        with transaction():
            SSO_ATTEMPTS.count(actor.ip)
            # Another browser must not be able to spoil the attempt. Any other failure ends it.
            if failure.code is not Code.SSO_WRONG_BROWSER:
                with suppress(Refusal):
                    consume_one_time_token(attempt.handle, Purpose.SSO_ATTEMPT)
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


def _connection(attempt: Attempt) -> SsoConnection:
    connection = db.session.get(SsoConnection, attempt.connection_id)
    if connection is None:
        raise SsoFailure(Code.SSO_FAILED, "The connection was replaced or deleted during the sign-in.")
    return connection
