"""Routes for refreshing a token, switching organization, getting the browser cookie and signing out."""

from typing import Any

from flask import after_this_request

from app.auth.blueprint import auth
from app.auth.contract import (
    body,
    declare,
    needs_only_membership,
    needs_only_session,
    open_to_sso,
    public,
    reads_token,
    refuses,
)
from app.auth.cookies import browser_cookie, clear_refresh_cookie, refresh_cookie, set_browser_cookie
from app.auth.guards import actor, bearer_token, caller
from app.auth.parsing import load_fields, read_json
from app.auth.replies import message_reply, sign_in_reply
from app.auth.schemas.signin import OrganizationChoice, RefreshChoice
from app.core.errors import Code, Refusal
from app.core.settings import settings
from app.sessions.browser import authenticate_browser, end_browser_session, issue_browser_cookie
from app.sessions.issuing import SignIn
from app.sessions.revocation import log_out
from app.sessions.rotation import refresh_with_cookie, refresh_with_token
from app.signin.reauthentication import has_just_signed_in
from app.signin.switching import switch_organization

_REFRESH_CHOICE = RefreshChoice()


@auth.post("/refresh")
@public
@open_to_sso
@reads_token
@declare(body=_REFRESH_CHOICE, is_body_optional=True)
@sign_in_reply()
@refuses(Code.TOKEN_REUSED, Code.RATE_LIMITED)
def refresh() -> SignIn:
    """Refresh a token.

    Send the token, which may have expired recently, or the refresh cookie. If you send only the cookie,
    `organization_id` chooses the organization.
    """
    token, cookie = bearer_token(), refresh_cookie()
    if token is not None:
        return refresh_with_token(actor(), token, cookie)
    if cookie is not None:
        return refresh_with_cookie(actor(), cookie, _refresh_choice().get("organization_id"))
    raise Refusal(Code.TOKEN_MISSING)


@auth.post("/switch-org")
@needs_only_membership
@body(OrganizationChoice)
@sign_in_reply()
@refuses(Code.FORBIDDEN, Code.SSO_REQUIRED, status=403)
@refuses(Code.MFA_ENROLLMENT_REQUIRED)
def switch_org(organization_id: int) -> SignIn:
    """Switch to another organization.

    The reply has a token for that organization. Your earlier token still works for its own organization.
    """
    return switch_organization(actor(), organization_id)


@auth.post("/browser-session")
@open_to_sso
@message_reply("This browser is signed in.")
def browser_session() -> None:
    """Set the browser cookie for this session.

    The cookie is accepted by the pages and `/forward`, but never by this API. If the browser had a cookie for
    another session, that session ends.
    """
    # Under STRICT_AUTHENTICATION a new token can do sensitive things itself, so its cookie may be fresh too.
    stays_fresh = settings().strict_authentication and has_just_signed_in(actor(), caller().context)
    cookie = issue_browser_cookie(actor(), browser_cookie(), starts_stale=not stays_fresh)
    after_this_request(lambda response: set_browser_cookie(response, cookie))


@auth.post("/logout")
@needs_only_session
@open_to_sso
@message_reply("You are signed out.")
def logout() -> None:
    """Sign out.

    The session ends, with all its tokens and its refresh cookie. If the request has the browser cookie, that
    cookie's session ends too.
    """
    log_out(actor())
    # The pages may have signed this browser in as well, and whoever signs out expects nothing to stay open.
    if cookie := browser_cookie():
        if held := authenticate_browser(cookie):
            end_browser_session(actor(), held)
        after_this_request(lambda response: set_browser_cookie(response, ""))
    after_this_request(clear_refresh_cookie)


def _refresh_choice() -> dict[str, Any]:
    try:
        values = read_json()
    except Refusal:
        # Clients send all sorts of bodies to this route, which needs none.
        return {}
    return load_fields(_REFRESH_CHOICE, values)
