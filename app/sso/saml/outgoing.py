"""Building the XML that we send to a SAML provider: our metadata, and the AuthnRequest."""

import secrets
from datetime import UTC, datetime
from urllib.parse import urlencode, urlsplit

from lxml import etree
from lxml.builder import ElementMaker
from onelogin.saml2.constants import OneLogin_Saml2_Constants as Saml
from onelogin.saml2.utils import OneLogin_Saml2_Utils as SamlUtils

from app.sso.provider import Provider

_md = ElementMaker(namespace=Saml.NS_MD, nsmap={"md": Saml.NS_MD})
_saml = ElementMaker(namespace=Saml.NS_SAML, nsmap={"saml": Saml.NS_SAML})
_samlp = ElementMaker(namespace=Saml.NS_SAMLP, nsmap={"samlp": Saml.NS_SAMLP})


def sp_metadata(sp_entity_id: str, acs_url: str) -> bytes:
    """Return the metadata that describes us to the provider as a service provider."""
    consumer = _md.AssertionConsumerService(Binding=Saml.BINDING_HTTP_POST, Location=acs_url, index="0")
    descriptor = _md.SPSSODescriptor(
        consumer,
        AuthnRequestsSigned="false",
        WantAssertionsSigned="true",
        protocolSupportEnumeration=Saml.NS_SAMLP,
    )
    entity = _md.EntityDescriptor(descriptor, entityID=sp_entity_id)
    return etree.tostring(entity, encoding="UTF-8", xml_declaration=True, pretty_print=True)


def begin(provider: Provider, state: str, login_hint: str | None) -> tuple[str, dict[str, str]]:
    """Return the URL that takes an AuthnRequest to the provider, and its ID to store for `identify`."""
    sso_url: str = provider.configuration["sso_url"]
    request_id = f"_{secrets.token_hex(20)}"
    # There is no RequestedAuthnContext or NameIDPolicy, because providers refuse a request that asks for one
    # which they do not use.
    request = _samlp.AuthnRequest(
        _saml.Issuer(provider.sp_entity_id),
        ID=request_id,
        Version="2.0",
        IssueInstant=datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
        Destination=sso_url,
        ProtocolBinding=Saml.BINDING_HTTP_POST,
        AssertionConsumerServiceURL=provider.callback_url,
    )
    query = {"SAMLRequest": SamlUtils.deflate_and_base64_encode(etree.tostring(request)), "RelayState": state}
    if login_hint:
        query["login_hint"] = login_hint
    url_parts = urlsplit(sso_url)
    whole_query = "&".join(filter(None, [url_parts.query, urlencode(query)]))
    return url_parts._replace(query=whole_query).geturl(), {"request_id": request_id}
