"""Re-authentication: showing again who you are, within a session, before a sensitive action on the pages.

It guards against a stolen cookie, and against someone who sits down at a browser that was left signed in.
An SSO session does it at its provider, in `app.sso.callback`. Each way returns a new browser cookie.
"""

from sqlalchemy import select

from app import audit
from app.accounts.factors import factors_of
from app.accounts.passwords.check import PasswordCheck
from app.accounts.users import load_own_account
from app.core import clock
from app.core.actor import Actor
from app.core.db import db, transaction
from app.core.errors import field_error
from app.mfa.ceremonies import Credential
from app.models import Session
from app.sessions.browser import replace_browser_cookie
from app.sessions.context import AuthContext
from app.sessions.locks import lock_own_account
from app.signin.second_factor import require_code, require_passkey

FRESH_SECONDS = 600


def is_fresh(actor: Actor) -> bool:
    """Whether the session has signed in or re-authenticated lately, with all that the account now takes."""
    recent = select(Session.id).where(
        Session.id == actor.session_id, Session.authenticated_at > clock.seconds_ago(FRESH_SECONDS)
    )
    if db.session.scalar(recent) is None:
        return False
    is_complete = actor.passed_second_factor or actor.sso_organization_id is not None
    return is_complete or not factors_of(actor.user_id).enabled


def has_just_signed_in(actor: Actor, context: AuthContext) -> bool:
    """Whether an access token counts as fresh: its session is, and also began within FRESH_SECONDS.

    Re-authenticating on the pages does not count: it replaces the browser cookie and no token, so a stolen
    token of that session would become fresh too.
    """
    return context.signed_in_at > clock.seconds_ago(FRESH_SECONDS) and is_fresh(actor)


def reauthenticate_with_password(actor: Actor, password: str, code: str) -> str:
    """Check the password, and a code too if the account has a second factor."""
    # An empty field is no guess, and must not count against the throttle.
    if not password:
        raise field_error("current_password", "Enter your password.")
    check = PasswordCheck(actor, load_own_account(actor).email, password)
    with transaction():
        lock_own_account(actor)
        user = check.confirm()
        if has_factor := factors_of(user.id).enabled:
            if not code:
                raise field_error("code", "Enter a code.")
            require_code(actor, user, code)
        return record_reauthentication(actor, "password", passed_second_factor=has_factor)


def reauthenticate_with_passkey(actor: Actor, credential: Credential) -> str:
    with transaction():
        require_passkey(actor, lock_own_account(actor), credential)
        return record_reauthentication(actor, "passkey", passed_second_factor=True)


def record_reauthentication(actor: Actor, method: str, *, passed_second_factor: bool) -> str:
    """Make the session fresh, and return its new browser cookie.

    The caller must have checked a credential, and must hold the user's row lock.
    """
    audit.record(audit.Action.REAUTHENTICATED, actor, target_id=actor.user_id, method=method)
    # The cookie is replaced because a stolen copy of the old one would become fresh too.
    return replace_browser_cookie(
        actor,
        authenticated_at=clock.now(),
        passed_second_factor=passed_second_factor or Session.passed_second_factor,
    )
