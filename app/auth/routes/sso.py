"""The JSON routes of single sign-on. Those that a browser navigates to are in `app/pages/`."""

from flask import Response

from app.auth.blueprint import auth
from app.auth.contract import body, public, refuses
from app.auth.guards import actor
from app.auth.replies import data_reply, raw_reply, sign_in_reply
from app.auth.schemas.passwords import Address
from app.auth.schemas.sso import Discovery, SsoCode
from app.core.errors import Code
from app.sessions.issuing import SignIn
from app.sso import attempts, callback, saml, urls


@auth.post("/sso/discover")
@public
@body(Address)
@data_reply(Discovery)
def discover(email: str) -> dict[str, object]:
    """Whether an address's domain uses single sign-on. It says nothing of the account."""
    return attempts.discover(email)


@auth.post("/sso/exchange")
@public
@body(SsoCode)
@sign_in_reply()
@refuses(Code.INVALID_TOKEN, Code.RATE_LIMITED)
def exchange_code(code: str) -> SignIn:
    """Trade the code for a session that is confined to the organization. A code lasts one minute."""
    return callback.exchange_code(actor(), code)


@auth.get("/sso/saml/<id:organization_id>/metadata")
@public
@raw_reply("application/samlmetadata+xml")
def saml_metadata(organization_id: int) -> Response:
    """Our metadata towards an organization's SAML provider. It needs no saved connection."""
    metadata = saml.sp_metadata(urls.sp_entity_id(organization_id), urls.acs_url(organization_id))
    return Response(metadata, content_type="application/samlmetadata+xml")
