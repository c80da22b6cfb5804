"""Ending the session that a client held when it signs in again through the API."""

from app.core.actor import Actor
from app.core.errors import Refusal
from app.sessions.browser import end_browser_session
from app.sessions.token_check import Check, authenticate_token


def end_replaced_session(visitor: Actor, access_token: str) -> None:
    """End the token's session. A token that could not log out, such as an expired one, is ignored."""
    try:
        held = authenticate_token(access_token, Check.SESSION)
    except Refusal:
        return
    end_browser_session(visitor, held.context, replaced=True)
