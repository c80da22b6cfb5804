"""The pages for downloading the account's data, and for deleting the account."""

from typing import Any

from flask import Response

from app.auth.contract import sensitive
from app.auth.cookies import browser_cookie, clear_refresh_cookie, set_browser_cookie
from app.auth.guards import actor, caller
from app.auth.json_responses import streamed_json_response
from app.auth.schemas.account import CurrentPassword
from app.auth.schemas.base import Input
from app.core import clock
from app.pages.blueprints import pages
from app.pages.cookies import set_pending
from app.pages.forms import form
from app.pages.settings_pages import render_settings, to_done_page
from app.sessions.browser import authenticate_browser
from app.sessions.context import load_contexts
from app.users.erasure import delete_own_account, plan_erasure
from app.users.personal_data import export_own_data


@pages.get("/auth/account/data")
def data_page() -> Response:
    return render_settings("account_data")


@pages.post("/auth/account/data/export")
@sensitive
@form(Input, shown_by=data_page)
def export_data() -> Response:
    return export_as_download()


@pages.get("/auth/account/data/delete")
@sensitive
def deletion_page() -> Response:
    return render_settings("account_delete", **describe_deletion(caller().context.user_id))


@pages.post("/auth/account/data/delete")
@sensitive
@form(CurrentPassword, shown_by=deletion_page)
def delete_account(current_password: str) -> Response:
    return delete_and_sign_out(current_password)


def export_as_download() -> Response:
    """Stream the same JSON as the API does, for the browser to save as a file."""
    response = streamed_json_response({"success": True, "data": export_own_data(actor())})
    response.headers.set("Content-Disposition", "attachment", filename=f"my-data-{clock.now():%Y-%m-%d}.json")
    return response


def describe_deletion(user_id: int) -> dict[str, Any]:
    """Return the organizations that would be deleted, and those that are in the way, as ids with names."""
    plan = plan_erasure(user_id)
    named = [(each.organization_id, each.organization_name) for each in load_contexts(user_id, None)]
    deleted, blocking = set(plan.deleted), set(plan.blocking)
    return {
        "deleted": [each for each in named if each[0] in deleted],
        "blocking": [each for each in named if each[0] in blocking],
    }


def delete_and_sign_out(current_password: str) -> Response:
    delete_own_account(actor(), current_password)
    response = set_pending(to_done_page("account_deleted"), None)
    # Someone who is locked out may be at a browser that holds another account's session, which stays.
    if authenticate_browser(browser_cookie()):
        return response
    return clear_refresh_cookie(set_browser_cookie(response, ""))
