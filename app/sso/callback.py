"""Finishing a sign-in: from the provider's response to a one-time code, and from the code to a session."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import NamedTuple

from app.accounts.one_time_tokens import (
    Purpose,
    consume_one_time_token,
    issue_one_time_token,
    read_one_time_token,
)
from app.core.actor import Actor
from app.core.db import db, transaction
from app.core.errors import Code, Refusal
from app.core.secrets import digest
from app.models import Membership, SsoConnection
from app.models.sessions import SSO
from app.sessions.issuing import SignIn
from app.sessions.locks import lock_organization, lock_own_account, lock_user, require_organization
from app.signin.completion import complete_sign_in
from app.signin.reauthentication import record_reauthentication
from app.sso import oidc, saml
from app.sso.attempts import Attempt, record_failure
from app.sso.configuration import OIDC, provider_of
from app.sso.linking import link_identity, meets_required_acr
from app.sso.provider import CLOCK_SKEW_SECONDS, Identity, ProviderError, SignatureMismatch, SsoFailure
from app.sso.refreshing import refresh_after_mismatch
from app.sso.transcript import Transcript
from app.sso.waiting import waiting_for_provider
from app.throttle import SSO_ATTEMPTS


class ProviderResponse(NamedTuple):
    """What came to a callback. `protocol` and `organization_id` are from its URL."""

    protocol: str
    organization_id: int
    # The query or the form.
    params: Mapping[str, str]


def require_same_browser(attempt: Attempt, cookie: str | None) -> None:
    """Raise SSO_WRONG_BROWSER unless the cookie is the one that was set when the attempt began.

    This prevents login CSRF, in which an attacker begins a sign-in as themselves and has the victim's browser
    finish it.
    """
    if digest(cookie or "") != attempt.cookie_digest:
        reason = "The sign-in was finished in another browser than it began in, or cookies are blocked."
        # Someone who has only seen the callback's URL must not be able to cancel the real browser's sign-in.
        raise SsoFailure(Code.SSO_WRONG_BROWSER, reason, ends_attempt=False)


def identify(attempt: Attempt, response: ProviderResponse, transcript: Transcript | None = None) -> Identity:
    """Validate the provider's response, and return the identity in it."""
    connection, transcript = require_connection(attempt), transcript or Transcript()
    # Prevents a mix-up attack, in which one provider's response is passed off as another's.
    if (response.protocol, response.organization_id) != (connection.protocol, connection.organization_id):
        raise SsoFailure(Code.SSO_FAILED, "The answer came to another connection's address.")
    try:
        if connection.protocol != OIDC:
            identity = _identify_by_saml(attempt, connection, response.params, transcript)
        else:
            provider = provider_of(connection)
            with waiting_for_provider(connection.organization_id):
                identity = oidc.identify(provider, attempt.protocol_data, response.params, transcript)
    except ProviderError as error:
        raise SsoFailure(Code.ACCESS_DENIED if error.is_denial else Code.SSO_FAILED, error.reason) from None
    if attempt.must_authenticate_after is not None:
        _require_authenticated_after(attempt.must_authenticate_after, identity)
    return identity


def store_saml_identity(actor: Actor, attempt: Attempt, identity: Identity) -> str:
    """Store a validated identity for a minute, and return the one-time token that fetches it.

    A browser leaves the attempt's SameSite cookie out of the provider's cross-site POST. The identity waits
    here while the browser is redirected to a GET, which carries the cookie.
    """
    if identity.groups:
        # There may be thousands, and only those that give a role are needed.
        mapped = {entry["group"] for entry in require_organization(attempt.organization_id).role_map}
        identity = identity._replace(groups=[*mapped.intersection(identity.groups)])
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
        link = link_identity(actor, organization, require_connection(attempt), identity, attempt.started_by)
        return issue_one_time_token(
            Purpose.SSO_CODE,
            link.user.id,
            organization_id=organization.id,
            connection_id=attempt.connection_id,
            subject=link.membership.sso_subject,
            passed_second_factor=meets_required_acr(organization, identity),
        )


def reauthenticate(attempt: Attempt, member: Actor, identity: Identity) -> str:
    """Make the SSO session that began the attempt fresh, if the provider has answered with its member.

    Returns its new browser cookie, and uses up the attempt. The caller must have called
    `require_same_browser`.
    """
    with transaction():
        organization = lock_organization(attempt.organization_id)
        lock_own_account(member)
        consume_one_time_token(attempt.state, Purpose.SSO_ATTEMPT)
        membership = db.session.get(Membership, (organization.id, member.user_id))
        if membership is None or membership.sso_subject not in identity.subject_spellings:
            raise _another_person(member)
        link = link_identity(
            member.as_anonymous(), organization, require_connection(attempt), identity, member
        )
        if link.user.id != member.user_id:
            raise _another_person(member)
        return record_reauthentication(
            member, SSO, passed_second_factor=meets_required_acr(organization, identity)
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
        actor = actor._replace(passed_second_factor=token.details.get("passed_second_factor", False))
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
        with transaction():
            if failure.ends_attempt:
                with suppress(Refusal):
                    consume_one_time_token(attempt.state, Purpose.SSO_ATTEMPT)
            record_failure(actor, attempt.organization_id, failure)
        raise


def require_connection(attempt: Attempt) -> SsoConnection:
    connection = db.session.get(SsoConnection, attempt.connection_id)
    if connection is None:
        raise SsoFailure(Code.SSO_FAILED, "The connection was replaced or deleted during the sign-in.")
    return connection


def _require_authenticated_after(began_at: float, identity: Identity) -> None:
    """Refuse a response that rests on the provider's existing session, or that does not say."""
    if identity.authenticated_at is None:
        reason = "The provider did not say when the person authenticated (auth_time or AuthnInstant)."
    elif identity.authenticated_at < began_at - CLOCK_SKEW_SECONDS:
        reason = "The provider was asked to authenticate the person again, but used its existing session."
    else:
        return
    raise SsoFailure(Code.SSO_FAILED, f"{reason} This service requires a new authentication.")


def _another_person(member: Actor) -> SsoFailure:
    reason = "In a re-authentication, the provider answered with another person than the session's."
    return SsoFailure(Code.SSO_FAILED, reason, target_id=member.user_id)


def _identify_by_saml(
    attempt: Attempt, connection: SsoConnection, form: Mapping[str, str], transcript: Transcript
) -> Identity:
    """Validate the response. If its signature is unknown, look for a new certificate and try once more."""
    try:
        return saml.identify(provider_of(connection), attempt.protocol_data, form, transcript)
    except SignatureMismatch:
        refresh_after_mismatch(connection)
        current = require_connection(attempt)
        if current.configuration == connection.configuration:
            raise
    transcript.received.clear()
    return saml.identify(provider_of(current), attempt.protocol_data, form, transcript)
