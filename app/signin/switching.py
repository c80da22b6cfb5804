"""Switching a session to another of its user's organizations."""

from app.accounts.factors import factors_of
from app.core.actor import Actor
from app.core.db import transaction
from app.core.errors import Code, Refusal
from app.sessions.access import entry_refusal, require_live_session
from app.sessions.context import load_contexts
from app.sessions.issuing import SignIn, issue_access_token, record_entry
from app.sessions.locks import lock_own_account
from app.signin.challenges import PendingSignIn, SsoRequired, second_factor_refusal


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
            record_entry(actor, context)
            return SignIn(issue_access_token(context), context)
        case Refusal(code=Code.SSO_REQUIRED):
            raise SsoRequired(context.organization_id)
        case Refusal(code=Code.MFA_REQUIRED):
            pending = PendingSignIn("switch", organization_id, actor.session_id)
            raise second_factor_refusal(context.user_id, factors_of(context.user_id), pending)
        case _:
            raise Refusal(Code.FORBIDDEN, "You cannot enter this organization.")
