"""Routes for refreshing a token, switching organization and signing out."""

from flask import after_this_request

from app.auth.blueprint import auth
from app.auth.contract import (
    body,
    needs_only_membership,
    needs_only_session,
    open_to_sso,
    public,
    reads_token,
    refuses,
)
from app.auth.cookies import clear_refresh_cookie, refresh_cookie
from app.auth.guards import actor, bearer_token
from app.auth.replies import message_reply, sign_in_reply
from app.auth.schemas.signin import OrganizationChoice
from app.core.errors import Code, Refusal
from app.sessions.issuing import SignIn
from app.sessions.revocation import log_out
from app.sessions.rotation import refresh_with_cookie, refresh_with_token
from app.signin.switching import switch_organization


@auth.post("/refresh")
@public
@open_to_sso
@reads_token
@sign_in_reply()
@refuses(Code.TOKEN_REUSED)
def refresh() -> SignIn:
    """Trade a token, even a recently expired one, or the refresh cookie for a new token."""
    token, cookie = bearer_token(), refresh_cookie()
    if token is not None:
        return refresh_with_token(actor(), token, cookie)
    if cookie is not None:
        return refresh_with_cookie(cookie)
    raise Refusal(Code.TOKEN_MISSING)


@auth.post("/switch-org")
@needs_only_membership
@body(OrganizationChoice)
@sign_in_reply()
@refuses(Code.FORBIDDEN, Code.SSO_REQUIRED, status=403)
@refuses(Code.MFA_ENROLLMENT_REQUIRED)
def switch_org(organization_id: int) -> SignIn:
    """Get a token for another of your organizations. The earlier token keeps serving its own."""
    return switch_organization(actor(), organization_id)


@auth.post("/logout")
@needs_only_session
@open_to_sso
@message_reply("You are signed out.")
def logout() -> None:
    """End this session, with all its tokens and its cookie."""
    log_out(actor())
    after_this_request(clear_refresh_cookie)
