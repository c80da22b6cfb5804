"""Responses for the browser during single sign-on: redirects, the login CSRF cookie and the outcome page."""

from collections.abc import Callable

from flask import Response, g, request

from app.accounts.one_time_tokens import LIFETIMES, Purpose
from app.auth.contract import View, declare, refuses
from app.auth.cookies import browser_cookie, set_browser_cookie, set_cookie
from app.auth.errors import render_refusal
from app.auth.guards import actor, caller
from app.core.actor import Actor
from app.core.errors import Code, Refusal
from app.core.secrets import digest
from app.core.settings import settings
from app.pages import urls
from app.pages.cookies import start_session
from app.pages.error_pages import as_error_page, show_errors_as_pages
from app.pages.rendering import Redirect, render_page
from app.sessions.access import sso_login_url
from app.sessions.browser import authenticate_browser
from app.sessions.issuing import SignIn
from app.sso import attempts, callback, handover, testing
from app.sso.attempts import Attempt, Destination, ProviderRedirect
from app.sso.email_trust import OwnSessionRequired
from app.sso.provider import Identity
from app.sso.transcript import Transcript

_ERROR_CODES = (
    Code.SSO_NOT_CONFIGURED,
    Code.SSO_ATTEMPT_EXPIRED,
    Code.SSO_WRONG_BROWSER,
    Code.SSO_FAILED,
    Code.ACCESS_DENIED,
    Code.SSO_DOMAIN_NOT_PROVEN,
    Code.SSO_EMAIL_NOT_VERIFIED,
    Code.SSO_MFA_REQUIRED,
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
# How long after an attempt began a restart counts as a loop. A later one is a fresh click on the app tile.
_LOOP_SECONDS = 120


def browser_route(view: View) -> View:
    """Declare a public route that a browser navigates to, and that can end in any single sign-on error."""
    declare_contract = declare(is_public=True, is_navigated=True, reply_types=("text/html",))
    return declare_contract(refuses(*_ERROR_CODES)(view))


def leave_for_provider(
    *,
    organization_id: int | None = None,
    email: str | None = None,
    asks_again: bool = False,
    started_by: Actor | None = None,
) -> Response:
    """Begin a sign-in from one of the pages, which ends at the tab's destination.

    It will set the browser's cookies at once only if this request is a POST, and not with `asks_again`. The
    caller must be a page's route, whose guard has then made the CSRF check. `started_by` is whoever is
    signed in or has just given their password, and counts only for such a POST.
    """
    ending = Destination(
        return_to=urls.destination(), is_deliberate=request.method == "POST" and not asks_again
    )
    started_by = started_by if ending.is_deliberate else None
    redirect = attempts.begin(actor(), ending, organization_id, email, started_by=started_by)
    # A page goes on to the provider, because `form-action` would block a redirect to it.
    return redirect_to_provider(redirect, by_page=True)


def leave_to_reauthenticate() -> Response:
    """Send the request's SSO session to its provider, and from there to the tab's destination.

    The way back is through the re-authentication page, so that after a failure it can be tried again.
    """
    member = caller().context
    if member.sso_organization_id is None:
        raise Refusal(Code.FORBIDDEN, "This session did not begin with single sign-on.")
    redirect = attempts.begin(
        actor(),
        Destination(return_to=urls.step_url("reauthenticate")),
        member.sso_organization_id,
        member.email,
        started_by=actor(),
        is_reauthentication=True,
    )
    return redirect_to_provider(redirect, by_page=True)


def redirect_to_provider(redirect: ProviderRedirect, *, by_page: bool = False) -> Response:
    """Send the browser to the provider, with the cookie that binds it to the attempt (against login CSRF)."""
    url, form = redirect.request
    if form or by_page:
        # Browsers also hold the provider's own redirects to `form-action`, and those may lead anywhere.
        response = render_page("sso_leaving", provider_url=url, fields=form, posts_elsewhere=bool(form))
    else:
        response = redirect_to(url)
    # A test's cookie also opens its report.
    lifetime = LIFETIMES[Purpose.SSO_TEST_REPORT if redirect.is_test else Purpose.SSO_ATTEMPT]
    _set_attempt_cookie(response, redirect.state, redirect.cookie, int(lifetime.total_seconds()))
    return response


def expect_no_restart(response: Response, redirect: ProviderRedirect) -> Response:
    """Have the browser remember this attempt, so that a restart during it is known for a redirect loop."""
    _set_sso_cookie(response, _restart_cookie_name(redirect.organization_id), redirect.state, _LOOP_SECONDS)
    return response


def unanswered_attempt(organization_id: int) -> Attempt | None:
    """Return the attempt from `expect_no_restart`, if the provider has yet to answer it."""
    return attempts.find_attempt(request.cookies.get(_restart_cookie_name(organization_id), ""))


def forget_unanswered_attempt(response: Response, organization_id: int) -> Response:
    _set_sso_cookie(response, _restart_cookie_name(organization_id), "", 0)
    return response


def restart_sign_in(organization_id: int, destination: Destination) -> Response:
    """Send the browser to the organization's login URL, to begin an ordinary sign-in."""
    return redirect_to(sso_login_url(organization_id), redirect_uri=destination.redirect_uri, restart="true")


def attempt_cookie(state: str) -> str | None:
    return request.cookies.get(_cookie_name(state))


def finish_test(attempt: Attempt, admin: Actor, identify: Callable[[Transcript], Identity]) -> Response:
    """Store a test's report, and lead to its page. Unlike a cross-site POST, that GET has the cookie."""
    testing.finish_test(attempt, admin, identify)
    # A test that began on the organization's pages has its report there.
    if attempt.destination.return_to:
        return _forget_attempt(Redirect(attempt.destination.return_to), attempt)
    return redirect_to(f"{settings().public_url}/auth/sso/test", state=attempt.state)


def finish_sign_in(attempt: Attempt, identity: Identity) -> Response:
    """Send the browser to the application with a one-time code, or else sign it in on the pages.

    A re-authentication only leads back to its page. The caller must have called `require_same_browser`.
    """
    if attempt.is_reauthentication and attempt.started_by:
        cookie = callback.reauthenticate(attempt, attempt.started_by, identity)
        g.return_to = attempt.destination.return_to
        return _forget_attempt(set_browser_cookie(Redirect(urls.destination()), cookie), attempt)
    code = callback.issue_code(actor(), attempt, identity)
    redirect_uri, state = attempt.destination.redirect_uri, attempt.destination.state
    if redirect_uri:
        # With no state, as after an IdP-initiated sign-in, the application cannot rule out login CSRF. Give
        # it the organization's id, so that it can begin a sign-in of its own.
        restart_organization_id = None if state else attempt.organization_id
        response = redirect_to(redirect_uri, code=code, state=state, organization_id=restart_organization_id)
    else:
        response = _finish_on_pages(attempt.destination, callback.exchange_code(actor(), code))
    return _forget_attempt(response, attempt)


def failure_response(destination: Destination, refusal: Refusal) -> Response:
    """Send the error to the application's `redirect_uri`. With none, give a page or JSON, as Accept asks."""
    if destination.redirect_uri:
        error = {"error": str(refusal.code), "error_description": refusal.message}
        return redirect_to(destination.redirect_uri, **error, state=destination.state)
    json_error = render_refusal(refusal)
    if not _wants_page():
        return json_error
    g.return_to = destination.return_to
    link_id = refusal.organization_id if isinstance(refusal, OwnSessionRequired) else None
    return as_error_page(render_page("sso_failed", refusal=refusal, link_organization_id=link_id), json_error)


def show_errors_to_browsers(response: Response) -> Response:
    """Turn an error that no route handled, such as a database outage, into a page if Accept asks for one."""
    return show_errors_as_pages(response) if _wants_page() else response


def redirect_to(url: str, **parameters: object) -> Response:
    """Redirect to the URL, adding the parameters that are not None to its query.

    The caller must have validated the URL, or this is an open redirect.
    """
    return Redirect(urls.with_query(url, **parameters))


def _wants_page() -> bool:
    return request.accept_mimetypes.best_match(["application/json", "text/html"]) == "text/html"


def _finish_on_pages(destination: Destination, sign_in: SignIn) -> Response:
    g.return_to, g.organization_id = destination.return_to, sign_in.user.organization_id
    if destination.is_deliberate:
        return start_session(Redirect(urls.destination()), sign_in.user, sign_in.cookie)
    # Any link can lead here, so no cookie is set until the person agrees. See `app/sso/handover.py`.
    return render_page(
        "sso_continue",
        is_reloadable=False,
        user=sign_in.user,
        token=handover.offer_session(sign_in.user),
        access_token=None if destination.return_to else sign_in.token,
        signed_in=authenticate_browser(browser_cookie()),
    )


def _forget_attempt(response: Response, attempt: Attempt) -> Response:
    _set_attempt_cookie(response, attempt.state, "", 0)
    return response


def _set_attempt_cookie(response: Response, state: str, value: str, max_age: int) -> None:
    _set_sso_cookie(response, _cookie_name(state), value, max_age)


def _set_sso_cookie(response: Response, name: str, value: str, max_age: int) -> None:
    set_cookie(response, name, value, max_age, path="/auth/sso", samesite="Lax")


def _restart_cookie_name(organization_id: int) -> str:
    return f"doorward_sso_restart_{organization_id}"


def _cookie_name(state: str) -> str:
    """Return a cookie name that is unique to the attempt, so that two tabs can sign in at once."""
    return f"doorward_sso_{digest(state)[:12]}"
