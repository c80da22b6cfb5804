"""The last step of every sign-in: applying the rules for entry, and creating the session.

A credential only says who someone is. Whether they get a session is decided here, for all credentials alike.
"""

from app import audit
from app.accounts.factors import Factors, factors_of
from app.core import clock
from app.core.actor import Actor
from app.core.db import db
from app.core.errors import Code, RecordedRefusal, Refusal
from app.core.metrics import SIGN_INS
from app.core.secrets import digest, new_token
from app.events.recording import EventType, record_event
from app.models import Membership, Session, User
from app.models.sessions import SSO, USER_AGENT_MAX_LENGTH
from app.sessions.access import choose_organization, entry_refusal
from app.sessions.context import load_contexts
from app.sessions.issuing import SignIn, issue_access_token
from app.sessions.limits import limit_sessions
from app.signin.challenges import PendingSignIn, SsoRequired, add_setup_token, second_factor_refusal
from app.throttle import remember_ip


def complete_sign_in(
    actor: Actor,
    user: User,
    method: str,
    organization_id: int | None = None,
    *,
    by_bearer_token: bool = False,
) -> SignIn:
    """Create a session for an authenticated user, and return its access token and refresh cookie.

    The session enters the given organization. With none given, it enters the one last used, or else any that
    admits the user. If a further step is needed, such as a second factor, this raises the error that says
    so.

    The caller must have checked the user's credential, and must hold the user's row lock. `by_bearer_token`
    says that the credential was only another session's access token.
    """
    if user.disabled:
        raise Refusal(Code.ACCOUNT_DISABLED)
    factors = factors_of(user.id)
    pending = PendingSignIn(method, organization_id, by_bearer_token=by_bearer_token)
    # SSO skips the account's second factor: the provider applies its own, and an SSO session is confined to
    # the provider's organization.
    if factors.enabled and not (actor.passed_second_factor or method == SSO):
        raise second_factor_refusal(user.id, factors, pending)

    cookie = new_token()
    session = Session(
        user_id=user.id,
        method=method,
        sso_organization_id=organization_id if method == SSO else None,
        passed_second_factor=actor.passed_second_factor,
        cookie_digest=digest(cookie),
        ip=actor.ip,
        user_agent=actor.user_agent[:USER_AGENT_MAX_LENGTH],
        # A thief could otherwise turn a stale session into a fresh one, by accepting their own invitation.
        authenticated_at=None if by_bearer_token else clock.now(),
    )
    db.session.add(session)
    db.session.flush()

    context = choose_organization(
        load_contexts(user.id, session.id, organization_id), user.last_organization_id
    )
    if refusal := entry_refusal(context):
        db.session.delete(session)
        # Resume in the organization that was chosen, whose obstacle is the easiest to overcome.
        pending = pending._replace(organization_id=context.organization_id)
        next_step = _next_step_refusal(refusal, user, factors, pending)
        # A setup token acts on the whole account, so it takes the account's own password or passkey. An
        # admin who controls the provider, or a thief with a bearer token, must not get one.
        if method != SSO and not by_bearer_token:
            add_setup_token(next_step, user.id, passed_second_factor=actor.passed_second_factor)
        raise next_step

    record_event(
        EventType.SESSION_CREATED,
        session_id=session.id,
        user_id=user.id,
        organization_id=context.organization_id,
    )
    limit_sessions(session)
    # Skip this for SSO: an admin who controls the provider could otherwise get their IP address trusted, and
    # bypass the account-wide throttle on brute-force guessing of a member's password.
    if method != SSO:
        remember_ip(user.id, actor.ip)
    signed_in_actor = actor._replace(
        user_id=user.id,
        organization_id=context.organization_id,
        sso_organization_id=session.sso_organization_id,
    )
    audit.record(
        audit.Action.LOGIN,
        signed_in_actor,
        target_id=user.id,
        method=method,
        second_factor=actor.passed_second_factor,
    )
    SIGN_INS.labels(method, "success").inc()
    return SignIn(issue_access_token(context), context, cookie)


def if_active_member(user: User, organization_id: int | None) -> int | None:
    """Return the id if the user is an active member of that organization, and None if not."""
    membership = db.session.get(Membership, (organization_id, user.id)) if organization_id else None
    return organization_id if membership and membership.active else None


def _next_step_refusal(
    refusal: Refusal, user: User, factors: Factors, pending: PendingSignIn
) -> RecordedRefusal:
    """Return the error for a user who is authenticated, but whom no organization lets in."""
    if refusal.code is Code.SSO_REQUIRED and pending.organization_id:
        return SsoRequired(pending.organization_id)
    if refusal.code is Code.MFA_REQUIRED:
        return second_factor_refusal(user.id, factors, pending)
    return RecordedRefusal(Code.NO_ORGANIZATION)
