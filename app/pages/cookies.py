"""The cookies that the pages set: a new session's, a pending sign-in's, and those that hold new secrets.

The pending sign-in's keeps its steps' tokens out of URLs. A browser holds one session, so it has one pending
sign-in too. Where each tab is going stays in its URL.
"""

import json
from typing import Any, NamedTuple

from cryptography.fernet import InvalidToken
from flask import Response, request

from app.auth.cookies import browser_cookie, set_browser_cookie, set_cookie, set_refresh_cookie
from app.auth.guards import actor
from app.core import clock
from app.core.secrets import seal, unseal
from app.core.settings import settings
from app.sessions.browser import issue_browser_cookie
from app.sessions.context import AuthContext

COOKIE_NAME = "doorward_sign_in"
# Longer than any step's token, so that the sign-in page can fill in the email address afterwards.
LIFETIME_SECONDS = 3600

SECRETS_COOKIE_NAME = "doorward_factor"
SECRETS_LIFETIME_SECONDS = 86_400

NEW_KEY_COOKIE_NAME = "doorward_new_key"
# It only has to last through one redirect.
NEW_KEY_LIFETIME_SECONDS = 120

# Each has a key of its own, so that one's value cannot be passed off as another's.
_KEY_PURPOSES = {
    COOKIE_NAME: "pending sign-in cookie",
    SECRETS_COOKIE_NAME: "new factor cookie",
    NEW_KEY_COOKIE_NAME: "new API key cookie",
}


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


class FactorSecrets(NamedTuple):
    """What the security pages show again after a reload. The database holds only the codes' digests."""

    # The secret of the authenticator app that is being enrolled.
    totp_secret: str | None = None
    # New codes, until the person says that they have saved them, and the Unix time when they were made.
    recovery_codes: list[str] | None = None
    issued_at: float = 0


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
    return Pending(**_read_sealed(COOKIE_NAME))


def set_pending(response: Response, pending: Pending | None) -> Response:
    """Store the pending sign-in in the browser, encrypted, or clear it."""
    if pending or COOKIE_NAME in request.cookies:
        value = seal(json.dumps(pending._asdict()), _KEY_PURPOSES[COOKIE_NAME]) if pending else ""
        # SameSite=Lax, because a link from another site can lead through the guard to a second factor.
        set_cookie(
            response, COOKIE_NAME, value, LIFETIME_SECONDS if pending else 0, path="/auth", samesite="Lax"
        )
    return response


def read_factor_secrets() -> FactorSecrets:
    """Return the secrets if this very session stored them, so that the next person here sees none."""
    fields = _read_sealed(SECRETS_COOKIE_NAME)
    is_own = fields.get("owner") == actor().session_id
    return FactorSecrets(**fields["secrets"]) if fields and is_own else FactorSecrets()


def set_factor_secrets(response: Response, **changes: Any) -> Response:
    """Store these changes to the session's secrets in the browser, encrypted."""
    secrets = read_factor_secrets()._replace(**changes)
    value, lifetime = "", 0
    if secrets.totp_secret or secrets.recovery_codes:
        fields = {"owner": actor().session_id, "secrets": secrets._asdict()}
        value, lifetime = (
            seal(json.dumps(fields), _KEY_PURPOSES[SECRETS_COOKIE_NAME]),
            SECRETS_LIFETIME_SECONDS,
        )
    set_cookie(response, SECRETS_COOKIE_NAME, value, lifetime, path="/auth/account/security", samesite="Lax")
    return response


def set_new_key(response: Response, page: str, key_id: int, secret: str) -> Response:
    """Store a new API key in the browser, encrypted, for the page below `/auth/` that is to show it."""
    expires_at = clock.now().timestamp() + NEW_KEY_LIFETIME_SECONDS
    fields = {"for": [actor().session_id, page], "expires_at": expires_at, "id": key_id, "secret": secret}
    value = seal(json.dumps(fields), _KEY_PURPOSES[NEW_KEY_COOKIE_NAME])
    set_cookie(response, NEW_KEY_COOKIE_NAME, value, NEW_KEY_LIFETIME_SECONDS, path=f"/auth/{page}")
    return response


def read_new_key(page: str) -> tuple[int, str] | None:
    """Return the id and the secret of the key that this very session has just stored for the page."""
    fields = _read_sealed(NEW_KEY_COOKIE_NAME)
    if fields.get("for") != [actor().session_id, page] or fields["expires_at"] <= clock.now().timestamp():
        return None
    return fields["id"], fields["secret"]


def clear_new_key(response: Response, page: str) -> Response:
    if NEW_KEY_COOKIE_NAME in request.cookies:
        set_cookie(response, NEW_KEY_COOKIE_NAME, "", 0, path=f"/auth/{page}")
    return response


def _read_sealed(name: str) -> dict[str, Any]:
    try:
        fields: dict[str, Any] = json.loads(unseal(request.cookies.get(name, ""), _KEY_PURPOSES[name]))
    except (InvalidToken, ValueError):
        return {}
    return fields
