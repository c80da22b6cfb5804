"""The sign-in page: a password, a passkey, or the way to an organization's identity provider."""

from typing import Any

from flask import Response, request

from app.auth.contract import public
from app.auth.guards import actor
from app.auth.json_responses import json_response
from app.auth.schemas.passwords import Address
from app.auth.schemas.signin import Login
from app.core.errors import Code, Refusal, field_error
from app.pages import sso_responses, urls
from app.pages.blueprints import pages
from app.pages.cookies import read_pending, set_pending
from app.pages.forms import form, suggested_email
from app.pages.guard import current_session
from app.pages.rendering import Redirect, answers_json, render_page
from app.pages.schemas import PasskeyForm
from app.pages.steps import continue_sign_in, is_for_own_data, to_choice_or_destination
from app.sessions.access import entry_refusal
from app.sessions.context import AuthContext
from app.signin import second_factor
from app.signin.login import log_in
from app.signin.switching import switch_organization
from app.sso.attempts import discover


def sign_in_form() -> Response:
    email = suggested_email()
    return render_page(
        "sign_in",
        email=email,
        offers_sso=bool(email and discover(email)["sso"]),
        notice=request.args.get("notice"),
        signed_in=current_session(),
        is_for_members=urls.wanted_organization_id() is not None,
        is_for_own_data=is_for_own_data(),
    )


@pages.get("/auth/sign-in")
@public
def sign_in_page() -> Response:
    """Show the form, unless the browser's session will do. `prompt=login` always shows it."""
    context = current_session(urls.wanted_organization_id())
    if request.args.get("prompt") == "login":
        # "Use another account" leads here. The next person must not be able to finish an abandoned sign-in.
        return set_pending(sign_in_form(), None) if read_pending().token else sign_in_form()
    if context is None or suggested_email() not in (None, context.email):
        return sign_in_form()
    return _skip_form(context)


@pages.post("/auth/sign-in")
@public
@form(Login, shown_by=sign_in_form)
def sign_in(email: str, password: str) -> Response:
    # The password comes first even where SSO is enforced, since the member may be exempt.
    sso = {"sso": False, "enforced": False} if is_for_own_data() else discover(email)
    if password:
        try:
            return continue_sign_in(lambda: log_in(actor(), email, password, urls.wanted_organization_id()))
        except Refusal as refusal:
            if not (sso["enforced"] and refusal.code is Code.INVALID_CREDENTIALS):
                raise
    if sso["enforced"]:
        return sso_responses.leave_for_provider(email=email)
    if sso["sso"]:
        return sign_in_form()
    raise field_error("password", "Enter your password.")


@pages.post("/auth/sign-in/sso")
@public
@form(Address, shown_by=sign_in_form)
def sign_in_with_sso(email: str) -> Response:
    if not discover(email)["sso"]:
        raise field_error("email", "This email address does not use single sign-on.")
    return sso_responses.leave_for_provider(email=email)


@pages.post("/auth/sign-in/passkey/options")
@public
@answers_json
def passkey_options() -> Response:
    return json_response({"success": True, "data": second_factor.passkey_options(actor(), None)})


@pages.post("/auth/sign-in/passkey")
@public
@form(PasskeyForm, shown_by=sign_in_form)
def sign_in_with_passkey(credential: dict[str, Any]) -> Response:
    wanted_id = urls.wanted_organization_id()
    return continue_sign_in(lambda: second_factor.sign_in_with_passkey(actor(), credential, None, wanted_id))


def _skip_form(context: AuthContext) -> Response:
    """Send a browser that is signed in to its destination, or to the step that the organization asks for."""
    refusal, is_wanted = entry_refusal(context), urls.wanted_organization_id() is not None
    if is_for_own_data():
        needs_credential = refusal or context.sso_organization_id
        return sign_in_form() if needs_credential else to_choice_or_destination(has_choice=False)
    if refusal is None:
        # `/forward` says if it never gets the cookie. Going back there would be a redirect loop.
        if request.args.get("cookie") == "unreachable":
            return render_page("unreachable", user=context)
        return Redirect(urls.destination())
    if refusal.code is Code.MFA_REQUIRED or (refusal.code is Code.SSO_REQUIRED and is_wanted):
        return continue_sign_in(
            lambda: switch_organization(context.as_actor(actor()), context.organization_id)
        )
    # The session cannot enter. If the tab needs this very organization, offer to sign in as someone else.
    # Otherwise offer the session's other organizations.
    return sign_in_form() if is_wanted else Redirect(urls.step_url("sign-in/organization"))
