"""Responses for the browser during single sign-on: redirects, the login CSRF cookie and the outcome page."""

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
from app.sso.attempts import Attempt, Destination, ProviderRedirect
from app.sso.provider import Identity

_ERROR_CODES = (
    Code.SSO_NOT_CONFIGURED,
    Code.SSO_ATTEMPT_EXPIRED,
    Code.SSO_WRONG_BROWSER,
    Code.SSO_FAILED,
    Code.ACCESS_DENIED,
    Code.SSO_DOMAIN_NOT_PROVEN,
    Code.SSO_EMAIL_NOT_VERIFIED,
    Code.SSO_NOT_A_MEMBER,
    Code.SSO_INVITATION_REQUIRED,
    Code.SSO_IDENTITY_CONFLICT,
    Code.MEMBERSHIP_INACTIVE,
    Code.ACCOUNT_DISABLED,
    Code.INVALID_TOKEN,
    Code.EMAIL_TAKEN,
    Code.TOO_MANY_ORGANIZATIONS,
    Code.NOT_FOUND,
    Code.RATE_LIMITED,
)


def browser_route(view: View) -> View:
    """Declare a public route that a browser navigates to, and that can end in any single sign-on error."""
    declare_contract = declare(is_public=True, is_navigated=True, reply_types=("text/html",))
    return declare_contract(refuses(*_ERROR_CODES)(view))


def redirect_to_provider(redirect: ProviderRedirect) -> Response:
    """Send the browser to the provider, with the cookie that binds it to the attempt (against login CSRF)."""
    response = redirect_to(redirect.url)
    max_age = int(LIFETIMES[Purpose.SSO_ATTEMPT].total_seconds())
    _set_attempt_cookie(response, redirect.state, redirect.cookie, max_age)
    return response


def restart_sign_in(organization_id: int, destination: Destination) -> Response:
    """Send the browser to the organization's login URL, to begin an ordinary sign-in."""
    return redirect_to(sso_login_url(organization_id), redirect_uri=destination.redirect_uri)


def attempt_cookie(attempt: Attempt) -> str | None:
    return request.cookies.get(_cookie_name(attempt.state))


def finish_sign_in(attempt: Attempt, identity: Identity) -> Response:
    """Send the browser to the application with a one-time code, or show the built-in page with a token.

    The caller must have called `require_same_browser`.
    """
    code = callback.issue_code(actor(), attempt, identity)
    redirect_uri, state = attempt.destination
    if redirect_uri:
        # With no state, as after an IdP-initiated sign-in, the application cannot rule out login CSRF. Give
        # it the organization's id, so that it can begin a sign-in of its own.
        restart_organization_id = None if state else attempt.organization_id
        response = redirect_to(redirect_uri, code=code, state=state, organization_id=restart_organization_id)
    else:
        # Set no refresh cookie. Any link can lead here, so a cookie would let an attacker swap the visitor's
        # session for another (login CSRF).
        response = render_page("sso", sign_in=callback.exchange_code(actor(), code))
    _set_attempt_cookie(response, attempt.state, "", 0)
    return response


def failure_response(destination: Destination, refusal: Refusal) -> Response:
    """Send the error to the application's `redirect_uri`. With none, give a page or JSON, as Accept asks."""
    if destination.redirect_uri:
        error = {"error": str(refusal.code), "error_description": refusal.message}
        return redirect_to(destination.redirect_uri, **error, state=destination.state)
    json_error = render_refusal(refusal)
    if request.accept_mimetypes.best_match(["application/json", "text/html"]) != "text/html":
        return json_error
    page = render_page("sso", refusal=refusal)
    page.status_code = refusal.status
    page.headers.extend((name, value) for name, value in json_error.headers if name not in page.headers)
    return page


def redirect_to(url: str, **parameters: object) -> Response:
    """Redirect to the URL, adding the parameters that are not None to its query.

    The caller must have validated the URL, or this is an open redirect.
    """
    if query := urlencode({name: value for name, value in parameters.items() if value is not None}):
        url += ("&" if "?" in url else "?") + query
    return Response(status=302 if request.method != "POST" else 303, headers={"Location": url})


def _set_attempt_cookie(response: Response, state: str, value: str, max_age: int) -> None:
    set_cookie(response, _cookie_name(state), value, max_age, path="/auth/sso", samesite="Lax")


def _cookie_name(state: str) -> str:
    """Return a cookie name that is unique to the attempt, so that two tabs can sign in at once."""
    return f"doorward_sso_{digest(state)[:12]}"
