"""The page on which a session shows again who it is, before a sensitive action."""

from typing import Any
from urllib.parse import parse_qs

from flask import Response

from app.accounts.factors import factors_of
from app.auth.contract import needs_only_account, open_to_sso
from app.auth.cookies import set_browser_cookie
from app.auth.guards import actor, caller
from app.auth.json_responses import json_response
from app.auth.schemas.base import Input
from app.mfa import passkeys
from app.pages import sso_responses, urls
from app.pages.blueprints import pages
from app.pages.forms import form
from app.pages.page_tree import opens_when_stale, url_of_page_above
from app.pages.rendering import Redirect, answers_json, render_page
from app.pages.schemas import PasskeyForm, Reauthentication
from app.signin import reauthentication


@pages.get("/auth/reauthenticate")
@needs_only_account
@open_to_sso
def reauthentication_page() -> Response:
    # Another tab may have done it meanwhile.
    return Redirect(urls.destination()) if reauthentication.is_fresh(actor()) else reauthentication_form()


def reauthentication_form() -> Response:
    user = caller().context
    factors = None if user.sso_organization_id else factors_of(user.user_id)
    return render_page("reauthenticate", user=user, factors=factors, cancel_url=_cancel_url())


@pages.post("/auth/reauthenticate")
@needs_only_account
@form(Reauthentication, shown_by=reauthentication_form)
def reauthenticate_with_password(current_password: str, code: str = "") -> Response:
    cookie = reauthentication.reauthenticate_with_password(actor(), current_password, code)
    return set_browser_cookie(Redirect(urls.destination()), cookie)


@pages.post("/auth/reauthenticate/passkey/options")
@needs_only_account
@answers_json
def reauthentication_options() -> Response:
    options = passkeys.create_passkey_challenge(actor(), actor().user_id)
    return json_response({"success": True, "data": options})


@pages.post("/auth/reauthenticate/passkey")
@needs_only_account
@form(PasskeyForm, shown_by=reauthentication_form)
def reauthenticate_with_passkey(credential: dict[str, Any]) -> Response:
    cookie = reauthentication.reauthenticate_with_passkey(actor(), credential)
    return set_browser_cookie(Redirect(urls.destination()), cookie)


@pages.post("/auth/reauthenticate/sso")
@needs_only_account
@open_to_sso
@form(Input, shown_by=reauthentication_form)
def reauthenticate_at_provider() -> Response:
    return sso_responses.leave_to_reauthenticate()


def _cancel_url() -> str:
    """Return the form whose input was kept or, if that would only lead back here, the nearest page above."""
    back, root = urls.destination(), urls.page_url("")
    if not back.startswith(root):
        return urls.page_url("account")
    path, _, query = back.removeprefix(root).partition("?")
    return back if "kept" in parse_qs(query) and opens_when_stale(path) else url_of_page_above(path)
