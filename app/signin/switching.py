"""Switching a session to another of its user's organizations."""

from app import audit
from app.accounts.factors import factors_of
from app.core import clock
from app.core.actor import Actor
from app.core.db import transaction
from app.core.errors import Code, Refusal
from app.sessions.access import entry_refusal, require_live_session
from app.sessions.context import AuthContext, load_contexts
from app.sessions.issuing import SignIn, get_or_create_family, issue_access_token
from app.sessions.limits import limit_token_families
from app.sessions.locks import lock_own_account
from app.signin.challenges import PendingSignIn, second_factor_refusal, sso_required_refusal

# Some clients switch at every page load, which would flood the audit log. So a session's switches to one
# organization are recorded only once in this time.
AUDIT_INTERVAL_SECONDS = 3600


def switch_organization(actor: Actor, organization_id: int) -> SignIn:
    with transaction():
        lock_own_account(actor)
        return complete_switch(actor, organization_id)


def complete_switch(actor: Actor, organization_id: int | None) -> SignIn:
    """Issue the actor's session an access token for the organization, or raise the reason why not.

    The caller must hold the user's row lock.
    """
    [context] = load_contexts(actor.user_id, actor.session_id, organization_id)
    require_live_session(context)
    match entry_refusal(context):
        case None:
            _audit_switch(actor, context)
            limit_token_families(context.user_id, keep=context.session_id)
            return SignIn(issue_access_token(context), context)
        case Refusal(code=Code.SSO_REQUIRED) as refusal:
            raise sso_required_refusal(refusal)
        case Refusal(code=Code.MFA_REQUIRED):
            pending = PendingSignIn("switch", organization_id, actor.session_id)
            raise second_factor_refusal(context.user_id, factors_of(context.user_id), pending)
        case _:
            raise Refusal(Code.FORBIDDEN, "You cannot enter this organization.")


def _audit_switch(actor: Actor, context: AuthContext) -> None:
    family = get_or_create_family(context)
    if family.switch_audited_at is None or family.switch_audited_at < clock.seconds_ago(
        AUDIT_INTERVAL_SECONDS
    ):
        family.switch_audited_at = clock.now()
        audit.record(
            audit.Action.ORGANIZATION_ENTERED,
            actor,
            target_id=actor.user_id,
            organization_id=context.organization_id,
        )
