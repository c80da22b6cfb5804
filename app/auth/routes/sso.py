"""The JSON routes of single sign-on. Those that a browser navigates to are in `app/pages/`."""

from flask import Response

from app.accounts.one_time_tokens import Purpose
from app.auth.blueprint import auth
from app.auth.contract import accepts_one_time_token, body, needs_only_account, public, refuses, sensitive
from app.auth.guards import actor
from app.auth.replies import data_reply, raw_reply, sign_in_reply
from app.auth.schemas.passwords import Address
from app.auth.schemas.sso import Discovery, OwnLink, SsoCode, StartLink
from app.core.errors import Code
from app.sessions.issuing import SignIn
from app.sso import attempts, callback, description, start_links


@auth.post("/sso/discover")
@public
@body(Address)
@data_reply(Discovery)
def discover(email: str) -> dict[str, object]:
    """Find out whether an email address uses single sign-on.

    The reply depends only on the domain, and does not show whether an account exists.
    """
    return attempts.discover(email)


@auth.post("/sso/exchange")
@public
@body(SsoCode)
@sign_in_reply()
@refuses(Code.INVALID_TOKEN, Code.RATE_LIMITED)
@refuses(Code.SSO_REQUIRED, status=403)
def exchange_code(code: str) -> SignIn:
    """Exchange a single sign-on code for a token.

    A code lasts one minute. The session can reach only the organization whose provider was used.
    """
    return callback.exchange_code(actor(), code)


@auth.post("/sso/link")
@sensitive
@needs_only_account
@accepts_one_time_token(Purpose.SETUP)
@body(OwnLink)
@data_reply(StartLink, 201)
@refuses(Code.NOT_FOUND, Code.SSO_NOT_CONFIGURED)
def link_own_account(
    organization_id: int, redirect_uri: str | None = None, state: str | None = None
) -> dict[str, str]:
    """Link your account to an identity provider.

    The reply has a sign-in URL. That sign-in can link your account even if its email address is unverified.
    """
    destination = attempts.destination_for(redirect_uri, state)
    return {"url": start_links.link_for_own_account(actor(), organization_id, destination)}


@auth.get("/sso/saml/<id:organization_id>/metadata")
@public
@raw_reply("application/samlmetadata+xml")
def saml_metadata(organization_id: int) -> Response:
    """Get Doorward's SAML metadata.

    Give this to the organization's SAML provider. It is available before a connection is saved.
    """
    metadata = description.saml_metadata(organization_id)
    return Response(metadata, content_type="application/samlmetadata+xml")
