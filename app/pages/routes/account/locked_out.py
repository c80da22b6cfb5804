"""The pages on which someone whom no organization lets in can leave one, export or delete their account.

They take the setup token of a sign-in with the account's own credential. It lasts ten minutes, so nothing
here needs a re-authentication.
"""

from functools import partial
from typing import Any

from flask import Response, g, request

from app.accounts.one_time_tokens import Purpose
from app.auth.contract import query
from app.auth.guards import actor
from app.auth.schemas.account import CurrentPassword
from app.auth.schemas.base import Input
from app.core.db.paging import Paging
from app.organizations.own_memberships import leave_organization
from app.pages import urls
from app.pages.blueprints import pages
from app.pages.forms import form
from app.pages.guard import step
from app.pages.rendering import Redirect, form_page_path, render_page
from app.pages.routes.account.data import delete_and_sign_out, describe_deletion, export_as_download
from app.pages.routes.account.memberships import MembershipQuery, describe_leaving, describe_memberships
from app.pages.steps import LOCKED_OUT_PAGE
from app.sessions.context import AuthContext, load_contexts


@pages.url_value_preprocessor
def _default_return_to(*_: object) -> None:
    """Have the guard's sign-in lead back here, from a bookmark or an expired token, and not to a provider."""
    if request.path.startswith(f"/auth/{LOCKED_OUT_PAGE}") and not urls.return_to():
        g.return_to = urls.page_url(LOCKED_OUT_PAGE)


@pages.get("/auth/sign-in/account")
@step(Purpose.SETUP)
@query(MembershipQuery)
def locked_out_page(paging: Paging, search: str | None) -> Response:
    user = _user()
    return _render("locked_out", user, current_id=None, **describe_memberships(user, paging, search))


@pages.get("/auth/sign-in/account/organizations/<id:organization_id>/leave")
@step(Purpose.SETUP)
def locked_out_leave_page(organization_id: int) -> Response:
    return _render("account_leave", _user(), **describe_leaving(organization_id))


@pages.post("/auth/sign-in/account/organizations/<id:organization_id>/leave")
@step(Purpose.SETUP)
@form(Input, shown_by=locked_out_leave_page)
def leave_while_locked_out(organization_id: int) -> Response:
    leave_organization(actor(), organization_id)
    return Redirect(urls.page_url(LOCKED_OUT_PAGE, notice="left"))


@pages.post("/auth/sign-in/account/export")
@step(Purpose.SETUP)
@form(Input, shown_by=locked_out_page)
def export_while_locked_out() -> Response:
    return export_as_download()


@pages.get("/auth/sign-in/account/delete")
@step(Purpose.SETUP)
def locked_out_deletion_page() -> Response:
    user = _user()
    return _render("account_delete", user, **describe_deletion(user.user_id))


@pages.post("/auth/sign-in/account/delete")
@step(Purpose.SETUP)
@form(CurrentPassword, shown_by=locked_out_deletion_page)
def delete_while_locked_out(current_password: str) -> Response:
    return delete_and_sign_out(current_password)


def _user() -> AuthContext:
    """Return the token's user, with no session."""
    return load_contexts(actor().user_id, None)[0]


def _render(name: str, user: AuthContext, **context: Any) -> Response:
    """Like `render_settings`, which needs a session."""
    return render_page(
        name,
        user=user,
        shown_to=user.user_id,
        is_locked_out=True,
        notice=request.args.get("notice") if request.method == "GET" else None,
        own_url=partial(urls.url_with_own_query, form_page_path() or request.path, notice=None),
        **context,
    )
