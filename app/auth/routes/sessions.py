"""Routes for listing and ending your own sessions."""

from app.accounts import own_sessions
from app.auth.blueprint import auth
from app.auth.contract import open_to_sso, query, refuses, sensitive
from app.auth.guards import actor
from app.auth.replies import message_reply, page_reply
from app.auth.schemas.account import Session
from app.auth.schemas.base import PageQuery
from app.core.db.paging import Page, Paging
from app.core.errors import Code


@auth.get("/sessions")
@open_to_sso
@query(PageQuery)
@page_reply(Session)
def list_sessions(paging: Paging) -> Page:
    """List your sessions.

    The list is newest first.
    """
    return own_sessions.list_sessions(actor(), paging)


@auth.delete("/sessions/<key:session_id>")
@sensitive
@open_to_sso
@message_reply("The session has been ended.")
@refuses(Code.NOT_FOUND)
def end_session(session_id: str) -> None:
    """End one of your sessions."""
    own_sessions.end_own_session(actor(), session_id)


@auth.delete("/sessions")
@sensitive
@open_to_sso
@message_reply("Your other sessions have been ended.")
def end_other_sessions() -> None:
    """End all your other sessions."""
    own_sessions.end_other_sessions(actor())
