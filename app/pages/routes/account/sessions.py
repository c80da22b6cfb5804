"""The pages for seeing where the account is signed in, and for ending those sessions."""

from typing import Any

from flask import Response

from app import models
from app.accounts import own_sessions
from app.auth.contract import open_to_sso, query, sensitive
from app.auth.guards import actor
from app.auth.schemas.account import Session
from app.auth.schemas.base import Input, PageQuery
from app.core.db.paging import Paging
from app.pages import urls
from app.pages.blueprints import pages
from app.pages.forms import form
from app.pages.rendering import Redirect
from app.pages.settings_pages import render_settings

_SCHEMA = Session()


@pages.get("/auth/account/sessions")
@open_to_sso
@query(PageQuery)
def sessions_page(paging: Paging) -> Response:
    page = own_sessions.list_sessions(actor(), paging)
    return render_settings("account_sessions", page=page._replace(data=[*map(_describe, page.data)]))


@pages.get("/auth/account/sessions/<key:session_id>/end")
@open_to_sso
def end_session_page(session_id: str) -> Response:
    ending = own_sessions.require_own_session(actor(), session_id)
    return render_settings("account_end_sessions", ending=_describe(ending))


@pages.post("/auth/account/sessions/<key:session_id>/end")
@open_to_sso
@sensitive
@form(Input, shown_by=end_session_page)
def end_one_session(session_id: str) -> Response:
    own_sessions.end_own_session(actor(), session_id)
    return Redirect(urls.page_url("account/sessions", notice="ended"))


@pages.get("/auth/account/sessions/end-others")
@open_to_sso
def end_other_sessions_page() -> Response:
    return render_settings("account_end_sessions", ending=None)


@pages.post("/auth/account/sessions/end-others")
@open_to_sso
@sensitive
@form(Input, shown_by=end_other_sessions_page)
def end_other_sessions() -> Response:
    own_sessions.end_other_sessions(actor())
    return Redirect(urls.page_url("account/sessions", notice="others_ended"))


def _describe(session: models.Session) -> dict[str, Any]:
    """Return the session as the API gives it, but with times that the page can put in the user's zone."""
    return {**_SCHEMA.dump(session), "created_at": session.created_at, "last_used_at": session.last_used_at}
