"""What the browser gets during single sign-on: redirects, a cookie that binds it, or the outcome page."""

from urllib.parse import urlencode

from flask import Response, request

from app.accounts.one_time_tokens import LIFETIMES, Purpose
from app.auth.contract import View, declare, refuses
from app.auth.cookies import set_cookie
from app.auth.errors import render_refusal
from app.auth.guards import actor
from app.auth.routes.pages import render_page
from app.core.errors import Code, Refusal
from app.core.secrets import digest
from app.sessions.access import sso_login_url
from app.sso import callback
from app.sso.attempts import Attempt, Departure, Destination
from app.sso.provider import Identity

_FAILURES = (
    *(Code.SSO_NOT_CONFIGURED, Code.SSO_ATTEMPT_EXPIRED, Code.SSO_WRONG_BROWSER, Code.SSO_FAILED),
    *(Code.ACCESS_DENIED, Code.SSO_DOMAIN_NOT_PROVEN, Code.SSO_EMAIL_NOT_VERIFIED, Code.SSO_NOT_A_MEMBER),
    *(
        Code.SSO_INVITATION_REQUIRED,
        Code.SSO_IDENTITY_CONFLICT,
        Code.MEMBERSHIP_INACTIVE,
        Code.ACCOUNT_DISABLED,
    ),
    *(Code.INVALID_TOKEN, Code.EMAIL_TAKEN, Code.TOO_MANY_ORGANIZATIONS, Code.NOT_FOUND, Code.RATE_LIMITED),
)


def browser_route(view: View) -> View:
    """The contract of a route that a browser passes through."""
    terms = declare(is_public=True, is_navigated=True, reply_types=("text/html",))
    return terms(refuses(*_FAILURES)(view))


def depart(departure: Departure) -> Response:
    response = go_to(departure.url)
    _bind(response, departure.handle, departure.cookie, int(LIFETIMES[Purpose.SSO_ATTEMPT].total_seconds()))
    return response


def start_afresh(organization_id: int, destination: Destination) -> Response:
    return go_to(sso_login_url(organization_id), redirect_uri=destination.redirect_uri)


def cookie_of(attempt: Attempt) -> str | None:
    return request.cookies.get(_cookie_name(attempt.handle))


def succeed(attempt: Attempt, identity: Identity) -> Response:
    code, (redirect_uri, state) = callback.admit(actor(), attempt, identity), attempt.destination
    if redirect_uri:
        # With no state, as from an app tile, the application cannot trust the code. It can start again.
        restart = None if state else attempt.organization_id
        response = go_to(redirect_uri, code=code, state=state, organization_id=restart)
    else:
        # No refresh cookie: any link can lead here, and would swap the visitor's session for another.
        response = render_page("sso", sign_in=callback.exchange(actor(), code))
    _bind(response, attempt.handle, "", 0)
    return response


def fail(destination: Destination, refusal: Refusal) -> Response:
    if destination.redirect_uri:
        error = {"error": str(refusal.code), "error_description": refusal.message}
        return go_to(destination.redirect_uri, **error, state=destination.state)
    envelope = render_refusal(refusal)
    if request.accept_mimetypes.best_match(["application/json", "text/html"]) != "text/html":
        return envelope
    page = render_page("sso", refusal=refusal)
    page.status_code = refusal.status
    page.headers.extend((name, value) for name, value in envelope.headers if name not in page.headers)
    return page


def go_to(url: str, **parameters: object) -> Response:
    if query := urlencode({name: value for name, value in parameters.items() if value is not None}):
        url += ("&" if "?" in url else "?") + query
    return Response(status=302 if request.method != "POST" else 303, headers={"Location": url})


def _bind(response: Response, handle: str, value: str, max_age: int) -> None:
    set_cookie(response, _cookie_name(handle), value, max_age, path="/auth/sso", samesite="Lax")


def _cookie_name(handle: str) -> str:
    """One for each attempt, so that two tabs can sign in at once."""
    return f"doorward_sso_{digest(handle)[:12]}"
