"""Taking a session into another of its user's organizations."""

from app import audit
from app.accounts.factors import factors_of
from app.core import clock
from app.core.actor import Actor
from app.core.db import transaction
from app.core.errors import Code, Refusal
from app.sessions.context import Standing, entry_refusal, load_standings, require_live
from app.sessions.issuing import SignIn, enter, line_of
from app.sessions.limits import limit_token_lines
from app.sessions.locks import lock_own_account
from app.signin.challenges import Unfinished, ask_for_second_factor, send_to_provider

# Some clients switch at every page load. One event in this time says as much as all of them.
AUDIT_EVERY_SECONDS = 3600


def switch_organization(actor: Actor, organization_id: int) -> SignIn:
    with transaction():
        lock_own_account(actor)
        return complete_switch(actor, organization_id)


def complete_switch(actor: Actor, organization_id: int | None) -> SignIn:
    """Needs the user's lock."""
    [standing] = load_standings(actor.user_id, actor.session_id, organization_id)
    require_live(standing)
    match entry_refusal(standing):
        case None:
            _audit_switch(actor, standing)
            limit_token_lines(standing.user_id, keep=standing.session_id)
            return SignIn(enter(standing), standing)
        case Refusal(code=Code.SSO_REQUIRED) as refusal:
            raise send_to_provider(refusal)
        case Refusal(code=Code.MFA_REQUIRED):
            unfinished = Unfinished("switch", organization_id, actor.session_id)
            raise ask_for_second_factor(standing.user_id, factors_of(standing.user_id), unfinished)
        case _:
            raise Refusal(Code.FORBIDDEN, "You cannot enter this organization.")


def _audit_switch(actor: Actor, standing: Standing) -> None:
    line = line_of(standing)
    if line.switch_audited_at is None or line.switch_audited_at < clock.seconds_ago(AUDIT_EVERY_SECONDS):
        line.switch_audited_at = clock.now()
        audit.record(
            audit.Action.ORGANIZATION_ENTERED,
            actor,
            target_id=actor.user_id,
            organization_id=standing.organization_id,
        )
