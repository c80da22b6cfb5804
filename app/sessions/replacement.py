"""Ending the session that a client held when it signs in again through the API."""

from app.core.actor import Actor
from app.core.errors import Refusal
from app.sessions.browser import end_browser_session
from app.sessions.context import load_contexts
from app.sessions.tokens import verify_token


def end_replaced_session(visitor: Actor, access_token: str) -> None:
    """End the token's session, even if the token has expired. Anything but a token of ours is ignored."""
    try:
        claims = verify_token(access_token)
        [context] = load_contexts(claims.user_id, claims.session_id, claims.organization_id)
    except Refusal:
        return
    if context.session_id:
        end_browser_session(visitor, context, replaced=True)
