"""The routes that a browser passes on its way through an organization's OIDC or SAML provider."""

from collections.abc import Callable
from functools import partial
from typing import NoReturn

from flask import Response, request

from app.auth.contract import declare, public, query
from app.auth.guards import actor
from app.auth.parsing import FORM
from app.auth.schemas.sso import (
    OidcCallbackQuery,
    SamlAnswer,
    SamlFinishQuery,
    SsoLogin,
    StartQuery,
    TestReportQuery,
)
from app.core.errors import Code, Refusal
from app.pages import sso_responses
from app.pages.blueprints import documented, essential
from app.pages.cookies import start_session
from app.pages.rendering import Redirect, render_page
from app.pages.sso_responses import browser_route
from app.pages.urls import destination, wanted_organization_id
from app.sso import attempts, callback, handover, saml, start_links, testing, urls
from app.sso.attempts import Attempt
from app.sso.callback import ProviderResponse
from app.sso.configuration import OIDC, SAML
from app.sso.provider import TILE_LINK_ADVICE, Identity, SsoFailure
from app.sso.transcript import Transcript

SAML_MAX_BYTES = 500_000

documented.after_request(sso_responses.show_errors_to_browsers)


@documented.get("/auth/sso/login")
@browser_route
@query(SsoLogin)
def sso_login(
    email: str | None = None,
    organization_id: int | None = None,
    redirect_uri: str | None = None,
    state: str | None = None,
    return_to: str | None = None,
    restart: bool = False,
) -> Response:
    """Send the browser to the identity provider.

    The browser comes back to `redirect_uri` with the `state`, and a `code` or an `error`. With no
    `redirect_uri`, a built-in page shows the outcome, and offers to sign the browser in and go on to
    `return_to`.
    """
    ending = attempts.destination_for(redirect_uri, state)
    if return_to:
        ending = ending._replace(return_to=destination())
    if restart and organization_id and (attempt := sso_responses.unanswered_attempt(organization_id)):
        return sso_responses.forget_unanswered_attempt(_explain_loop(attempt), organization_id)
    try:
        redirect = attempts.begin(actor(), ending, organization_id, email)
    except Refusal as refusal:
        return sso_responses.failure_response(ending, refusal)
    response = sso_responses.redirect_to_provider(redirect)
    return sso_responses.expect_no_restart(response, redirect) if restart else response


@documented.get("/auth/sso/start")
@browser_route
@declare(query=StartQuery(), refuses_bad_query=False)
def sso_start() -> Response:
    """Open a test sign-in or an account link.

    This sends the browser to the identity provider.
    """
    try:
        redirect = start_links.begin_from_link(actor(), request.args.get("token", ""))
    except Refusal as refusal:
        return sso_responses.failure_response(attempts.Destination(), refusal)
    response = sso_responses.redirect_to_provider(redirect)
    return sso_responses.expect_no_restart(response, redirect) if redirect.is_test else response


@documented.get("/auth/sso/test")
@browser_route
@declare(query=TestReportQuery(), refuses_bad_query=False)
def sso_test_report() -> Response:
    """Show the report of a test sign-in.

    Only the browser that ran the test can see the report.
    """
    state = request.args.get("state", "")
    report = testing.report_for_browser(state, sso_responses.attempt_cookie(state))
    return render_page("sso_test_report", report=report)


@documented.get("/auth/sso/oidc/<id:organization_id>/callback")
@browser_route
@declare(query=OidcCallbackQuery(), refuses_bad_query=False)
def oidc_callback(organization_id: int) -> Response:
    """Receive the browser back from an OIDC provider."""
    response = ProviderResponse(OIDC, organization_id, request.args)

    def finish(attempt: Attempt) -> Response:
        callback.require_same_browser(attempt, sso_responses.attempt_cookie(attempt.state))
        return sso_responses.finish_sign_in(attempt, callback.identify(attempt, response))

    return _resume_attempt(request.args.get("state", ""), finish, response)


@documented.post("/auth/sso/saml/<id:organization_id>/acs")
@browser_route
@declare(body=SamlAnswer(), body_type=FORM, max_body_bytes=SAML_MAX_BYTES)
def saml_acs(organization_id: int) -> Response:
    """Receive a SAML provider's response.

    A response that Doorward did not ask for signs nobody in, and starts a new sign-in instead.
    """
    response = ProviderResponse(SAML, organization_id, request.form)
    relay_state = request.form.get("RelayState", "")
    if saml.is_unsolicited(request.form.get("SAMLResponse", "")) and not attempts.find_attempt(relay_state):
        # An IdP-initiated response is bound to no browser or request, so accepting it would allow login CSRF
        # and replay.
        return sso_responses.restart_sign_in(
            organization_id, attempts.destination_for_idp_initiated(relay_state)
        )

    def finish(attempt: Attempt) -> Response:
        identity = callback.identify(attempt, response)
        if (cookie := sso_responses.attempt_cookie(attempt.state)) is None:
            # Browsers leave the SameSite=Lax cookie out of a cross-site POST. So redirect to a GET, which
            # will carry it, and check the browser there.
            token = callback.store_saml_identity(actor(), attempt, identity)
            return sso_responses.redirect_to(
                urls.saml_url(organization_id, "finish"), state=attempt.state, answer=token
            )
        callback.require_same_browser(attempt, cookie)
        return sso_responses.finish_sign_in(attempt, identity)

    return _resume_attempt(relay_state, finish, response)


@documented.get("/auth/sso/saml/<id:organization_id>/finish")
@browser_route
@declare(query=SamlFinishQuery(), refuses_bad_query=False)
def saml_finish(organization_id: int) -> Response:
    """Finish a SAML sign-in.

    This checks that the browser is the one that started the sign-in.
    """

    def finish(attempt: Attempt) -> Response:
        identity = callback.consume_saml_identity(attempt, request.args.get("answer", ""))
        callback.require_same_browser(attempt, sso_responses.attempt_cookie(attempt.state))
        return sso_responses.finish_sign_in(attempt, identity)

    return _resume_attempt(request.args.get("state", ""), finish)


@essential.post("/auth/sso/continue")
@public
def continue_to_organization() -> Response:
    """Take the session that the outcome page offered. If it is too late for that, sign in again."""
    try:
        context, refresh_cookie = handover.take_session(request.form.get("token", ""))
    except Refusal:
        if organization_id := wanted_organization_id():
            # The provider may now answer with someone other than the person whom the page named.
            return sso_responses.leave_for_provider(organization_id=organization_id, asks_again=True)
        raise
    return start_session(Redirect(destination()), context, refresh_cookie)


def _resume_attempt(
    state: str, finish: Callable[[Attempt], Response], response: ProviderResponse | None = None
) -> Response:
    """Find the attempt that has this `state`, and return what `finish` makes of it.

    A failure is audited, and reported at the attempt's destination. A test ends at its report on the
    provider's `response` instead.
    """
    try:
        attempt = attempts.read_attempt(state)
    except Refusal as refusal:
        ending = attempts.Destination(return_to=attempts.return_to_of(state))
        return sso_responses.failure_response(ending, refusal)
    return _finish(attempt, finish, partial(callback.identify, attempt, response) if response else None)


def _explain_loop(attempt: Attempt) -> Response:
    """Fail an attempt that the provider has answered with a response for no request."""

    def fail(_: object) -> NoReturn:
        reason = f"The provider's response answers no request of ours. {TILE_LINK_ADVICE}"
        # The attempt stays open, in case this was only a second click on the tile.
        raise SsoFailure(Code.SSO_FAILED, reason, ends_attempt=False)

    return _finish(attempt, fail, fail)


def _finish(
    attempt: Attempt,
    finish: Callable[[Attempt], Response],
    identify_for_test: Callable[[Transcript], Identity] | None,
) -> Response:
    try:
        with callback.auditing_failures(actor(), attempt):
            if not attempt.is_test:
                return finish(attempt)
            if not (attempt.started_by and identify_for_test):
                raise Refusal(Code.SSO_ATTEMPT_EXPIRED)
            return sso_responses.finish_test(attempt, attempt.started_by, identify_for_test)
    except Refusal as refusal:
        return sso_responses.failure_response(attempt.destination, refusal)
