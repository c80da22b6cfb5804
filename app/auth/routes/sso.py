"""Routes for signing in through an organization's OIDC or SAML provider."""

from collections.abc import Callable

from flask import Response, request

from app.auth.blueprint import auth
from app.auth.contract import body, declare, public, query, refuses
from app.auth.guards import actor
from app.auth.replies import data_reply, raw_reply, sign_in_reply
from app.auth.routes import sso_browser
from app.auth.routes.sso_browser import browser_route
from app.auth.schemas.passwords import Address
from app.auth.schemas.sso import Discovery, OidcCallbackQuery, SamlAnswer, SamlFinishQuery, SsoCode, SsoLogin
from app.core.errors import Code, Refusal
from app.sessions.issuing import SignIn
from app.sso import attempts, callback, saml, urls
from app.sso.attempts import Attempt
from app.sso.configuration import OIDC, SAML

FORM = "application/x-www-form-urlencoded"
SAML_MAX_BYTES = 500_000


@auth.post("/sso/discover")
@public
@body(Address)
@data_reply(Discovery)
def discover(email: str) -> dict[str, object]:
    """Whether an address's domain uses single sign-on. It says nothing of the account."""
    return attempts.discover(email)


@auth.get("/sso/login")
@browser_route
@query(SsoLogin)
def sso_login(
    email: str | None = None,
    organization_id: int | None = None,
    redirect_uri: str | None = None,
    state: str | None = None,
) -> Response:
    """Send the browser to the provider.

    It comes back to `redirect_uri` with the `state`, and a `code` or an `error`. With no `redirect_uri`,
    a built-in page shows the outcome.
    """
    destination = attempts.destination_for(redirect_uri, state)
    try:
        return sso_browser.redirect_to_provider(attempts.begin(actor(), destination, organization_id, email))
    except Refusal as refusal:
        return sso_browser.failure_response(destination, refusal)


@auth.post("/sso/exchange")
@public
@body(SsoCode)
@sign_in_reply()
@refuses(Code.INVALID_TOKEN, Code.RATE_LIMITED)
def exchange_code(code: str) -> SignIn:
    """Trade the code for a session that is confined to the organization. A code lasts one minute."""
    return callback.exchange_code(actor(), code)


@auth.get("/sso/oidc/<id:organization_id>/callback")
@browser_route
@declare(query=OidcCallbackQuery(), refuses_bad_query=False)
def oidc_callback(organization_id: int) -> Response:
    """Where an OIDC provider sends the browser back."""

    def finish(attempt: Attempt) -> Response:
        callback.require_same_browser(attempt, sso_browser.attempt_cookie(attempt))
        return sso_browser.finish_sign_in(
            attempt, callback.identify(attempt, OIDC, organization_id, request.args)
        )

    return _resume_attempt(request.args.get("state", ""), finish)


@auth.post("/sso/saml/<id:organization_id>/acs")
@browser_route
@declare(body=SamlAnswer(), body_type=FORM, max_body_bytes=SAML_MAX_BYTES)
def saml_acs(organization_id: int) -> Response:
    """Where a SAML provider posts its answer. One that we did not ask for only starts a fresh sign-in."""
    relay_state = request.form.get("RelayState", "")
    if saml.is_unsolicited(request.form.get("SAMLResponse", "")) and not attempts.is_pending(relay_state):
        # An IdP-initiated response is bound to no browser or request, so accepting it would allow login CSRF
        # and replay.
        return sso_browser.restart_sign_in(
            organization_id, attempts.destination_for_idp_initiated(relay_state)
        )

    def finish(attempt: Attempt) -> Response:
        identity = callback.identify(attempt, SAML, organization_id, request.form)
        if (cookie := sso_browser.attempt_cookie(attempt)) is None:
            # Browsers leave the SameSite=Lax cookie out of a cross-site POST. So redirect to a GET, which
            # will carry it, and check the browser there.
            token = callback.store_saml_identity(actor(), attempt, identity)
            return sso_browser.redirect_to(
                urls.saml_url(organization_id, "finish"), state=attempt.state, answer=token
            )
        callback.require_same_browser(attempt, cookie)
        return sso_browser.finish_sign_in(attempt, identity)

    return _resume_attempt(relay_state, finish)


@auth.get("/sso/saml/<id:organization_id>/finish")
@browser_route
@declare(query=SamlFinishQuery(), refuses_bad_query=False)
def saml_finish(organization_id: int) -> Response:
    """Where the browser shows that it is the one that began a SAML sign-in."""

    def finish(attempt: Attempt) -> Response:
        identity = callback.consume_saml_identity(attempt, request.args.get("answer", ""))
        callback.require_same_browser(attempt, sso_browser.attempt_cookie(attempt))
        return sso_browser.finish_sign_in(attempt, identity)

    return _resume_attempt(request.args.get("state", ""), finish)


@auth.get("/sso/saml/<id:organization_id>/metadata")
@public
@raw_reply("application/samlmetadata+xml")
def saml_metadata(organization_id: int) -> Response:
    """Our metadata towards an organization's SAML provider. It needs no saved connection."""
    metadata = saml.sp_metadata(urls.sp_entity_id(organization_id), urls.acs_url(organization_id))
    return Response(metadata, content_type="application/samlmetadata+xml")


def _resume_attempt(state: str, finish: Callable[[Attempt], Response]) -> Response:
    """Find the attempt that has this `state`, and return what `finish` makes of it.

    A failure is audited, and reported at the attempt's destination.
    """
    destination = attempts.Destination()
    try:
        attempt = attempts.read_attempt(state)
        destination = attempt.destination
        with callback.auditing_failures(actor(), attempt):
            return finish(attempt)
    except Refusal as refusal:
        return sso_browser.failure_response(destination, refusal)
