"""Where every sign-in ends. A credential only says who someone is; the session is made here."""

from app import audit
from app.accounts.factors import Factors, factors_of
from app.core.actor import Actor
from app.core.db import db
from app.core.errors import Code, RecordedRefusal, Refusal
from app.core.metrics import SIGN_INS
from app.core.secrets import digest, new_token
from app.models import Session, User
from app.models.sessions import SSO, USER_AGENT_MAX_LENGTH
from app.sessions.access import choose_organization, entry_refusal
from app.sessions.context import load_contexts
from app.sessions.issuing import SignIn, issue_access_token
from app.sessions.limits import limit_sessions
from app.signin.challenges import PendingSignIn, add_setup_token, second_factor_refusal, sso_required_refusal
from app.throttle import remember_ip


def complete_sign_in(
    actor: Actor,
    user: User,
    method: str,
    organization_id: int | None = None,
    *,
    by_bearer_token: bool = False,
) -> SignIn:
    """Begin a session in the given organization, else the one last used, else any. Needs the user's lock."""
    if user.disabled:
        raise Refusal(Code.ACCOUNT_DISABLED)
    factors = factors_of(user.id)
    unfinished = PendingSignIn(method, organization_id, by_bearer_token=by_bearer_token)
    # A provider has its own factors, and its session reaches nothing beyond its organization.
    if factors.enabled and not (actor.passed_second_factor or method == SSO):
        raise second_factor_refusal(user.id, factors, unfinished)

    cookie = new_token()
    session = Session(
        user_id=user.id,
        method=method,
        sso_organization_id=organization_id if method == SSO else None,
        passed_second_factor=actor.passed_second_factor,
        cookie_digest=digest(cookie),
        ip=actor.ip,
        user_agent=actor.user_agent[:USER_AGENT_MAX_LENGTH],
    )
    db.session.add(session)
    db.session.flush()

    context = choose_organization(
        load_contexts(user.id, session.id, organization_id), user.last_organization_id
    )
    if refusal := entry_refusal(context):
        db.session.delete(session)
        nearest = unfinished._replace(organization_id=context.organization_id)
        next_step = _next_step(refusal, user, factors, nearest)
        # A provider or a stolen token must not gain what only the account's own credential may do.
        if method != SSO and not by_bearer_token:
            add_setup_token(next_step, user.id, passed_second_factor=actor.passed_second_factor)
        raise next_step

    limit_sessions(session)
    # A provider's word must not earn its admin more guesses at a member's password.
    if method != SSO:
        remember_ip(user.id, actor.ip)
    signed_in = actor._replace(
        user_id=user.id,
        organization_id=context.organization_id,
        sso_organization_id=session.sso_organization_id,
    )
    audit.record(
        audit.Action.LOGIN,
        signed_in,
        target_id=user.id,
        method=method,
        second_factor=actor.passed_second_factor,
    )
    SIGN_INS.labels(method, "success").inc()
    return SignIn(issue_access_token(context), context, cookie)


def _next_step(refusal: Refusal, user: User, factors: Factors, unfinished: PendingSignIn) -> RecordedRefusal:
    """What to tell someone who is who they say, but whom no organization lets in."""
    if refusal.code is Code.SSO_REQUIRED:
        return sso_required_refusal(refusal)
    if refusal.code is Code.MFA_REQUIRED:
        return second_factor_refusal(user.id, factors, unfinished)
    return RecordedRefusal(Code.NO_ORGANIZATION)
