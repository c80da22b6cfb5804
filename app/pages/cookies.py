"""The cookies that the pages set: a new session's, and the one that carries a sign-in between its steps.

That one keeps the steps' tokens out of URLs. A browser holds one session, so it has one pending sign-in too.
Where each tab is going stays in its URL.
"""

import json
from typing import NamedTuple

from cryptography.fernet import InvalidToken
from flask import Response, request

from app.auth.cookies import browser_cookie, set_browser_cookie, set_cookie, set_refresh_cookie
from app.auth.guards import actor
from app.core.secrets import seal, unseal
from app.core.settings import settings
from app.sessions.browser import issue_browser_cookie
from app.sessions.context import AuthContext

COOKIE_NAME = "doorward_sign_in"
# Longer than any step's token, so that the sign-in page can fill in the email address afterwards.
LIFETIME_SECONDS = 3600
_KEY_PURPOSE = "pending sign-in cookie"


class Pending(NamedTuple):
    email: str | None = None
    # The one-time token of the step that comes next.
    token: str = ""
    # The secret of the authenticator app that is being enrolled.
    totp_secret: str | None = None
    # New codes, until the person says that they have saved them.
    recovery_codes: list[str] | None = None
    # The session that the enrolment signed in, if any. The codes are shown only until it ends.
    session_id: str | None = None
    # Whether the choice of organization comes after the recovery codes.
    must_choose: bool = False


def start_session(
    response: Response, context: AuthContext, refresh_cookie: str | None, pending: Pending | None = None
) -> Response:
    """Give the browser a new session's cookies. One that has only switched has no `refresh_cookie`.

    Any earlier pending sign-in gives way to `pending`, so the tabs that were at its steps go on as this user.
    """
    if refresh_cookie:
        set_refresh_cookie(response, refresh_cookie)
        if settings().pages_enabled:
            set_browser_cookie(response, issue_browser_cookie(context.as_actor(actor()), browser_cookie()))
    return set_pending(response, pending)


def read_pending() -> Pending:
    """Return the browser's pending sign-in, or an empty one. Its token has not been checked."""
    try:
        return Pending(**json.loads(unseal(request.cookies.get(COOKIE_NAME, ""), _KEY_PURPOSE)))
    except (InvalidToken, ValueError):
        return Pending()


def set_pending(response: Response, pending: Pending | None) -> Response:
    """Store the pending sign-in in the browser, encrypted, or clear it."""
    if pending or COOKIE_NAME in request.cookies:
        value = seal(json.dumps(pending._asdict()), _KEY_PURPOSE) if pending else ""
        # SameSite=Lax, because a link from another site can lead through the guard to a second factor.
        set_cookie(
            response, COOKIE_NAME, value, LIFETIME_SECONDS if pending else 0, path="/auth", samesite="Lax"
        )
    return response
