"""Building the XML that we send to a SAML provider: our metadata, and the AuthnRequest."""

import secrets
from base64 import b64encode
from datetime import UTC, datetime
from urllib.parse import urlencode, urlsplit

import xmlsec
from lxml import etree
from lxml.builder import ElementMaker
from onelogin.saml2.constants import OneLogin_Saml2_Constants as Saml
from onelogin.saml2.utils import OneLogin_Saml2_Utils as SamlUtils
from xmlsec import constants

from app.internals.lxml import Element
from app.sso.provider import Provider, ProviderRequest
from app.sso.saml.encryption import CIPHERS, KEY_TRANSPORTS
from app.sso.saml.keys import private_key

_ds = ElementMaker(namespace=Saml.NS_DS, nsmap={"ds": Saml.NS_DS})
_md = ElementMaker(namespace=Saml.NS_MD, nsmap={"md": Saml.NS_MD})
_saml = ElementMaker(namespace=Saml.NS_SAML, nsmap={"saml": Saml.NS_SAML})
_samlp = ElementMaker(namespace=Saml.NS_SAMLP, nsmap={"samlp": Saml.NS_SAMLP})


def sp_metadata(sp_entity_id: str, acs_url: str, certificate: str | None, *, signs_requests: bool) -> bytes:
    """Return the metadata that describes us to the provider as a service provider."""
    descriptor = _md.SPSSODescriptor(
        *(_key_descriptors(certificate) if certificate else ()),
        _md.AssertionConsumerService(Binding=Saml.BINDING_HTTP_POST, Location=acs_url, index="0"),
        AuthnRequestsSigned=str(signs_requests).lower(),
        WantAssertionsSigned="true",
        protocolSupportEnumeration=Saml.NS_SAMLP,
    )
    entity = _md.EntityDescriptor(descriptor, entityID=sp_entity_id)
    return etree.tostring(entity, encoding="UTF-8", xml_declaration=True, pretty_print=True)


def begin(
    provider: Provider, state: str, login_hint: str | None, *, forces_login: bool = False
) -> tuple[ProviderRequest, dict[str, str]]:
    """Return how the browser takes an AuthnRequest to the provider, and its ID to store for `identify`."""
    request_id = f"_{secrets.token_hex(20)}"
    request = _authn_request(provider, request_id)
    if forces_login:
        request.set("ForceAuthn", "true")
    if provider.configuration.get("uses_post"):
        return _by_post(provider, request, state), {"request_id": request_id}
    return _by_redirect(provider, request, state, login_hint), {"request_id": request_id}


def _key_descriptors(certificate: str) -> list[Element]:
    def key_info() -> object:
        return _ds.KeyInfo(_ds.X509Data(_ds.X509Certificate("".join(certificate.splitlines()[1:-1]))))

    methods = [_md.EncryptionMethod(Algorithm=algorithm) for algorithm in (*CIPHERS, *KEY_TRANSPORTS)]
    return [
        _md.KeyDescriptor(key_info(), use="signing"),
        _md.KeyDescriptor(key_info(), *methods, use="encryption"),
    ]


def _authn_request(provider: Provider, request_id: str) -> Element:
    # There is no NameIDPolicy, and no RequestedAuthnContext unless the admin names one, because providers
    # refuse a request that asks for one which they do not use.
    request: Element = _samlp.AuthnRequest(
        _saml.Issuer(provider.sp_entity_id),
        ID=request_id,
        Version="2.0",
        IssueInstant=datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
        Destination=provider.configuration["sso_url"],
        ProtocolBinding=Saml.BINDING_HTTP_POST,
        AssertionConsumerServiceURL=provider.callback_url,
    )
    if provider.required_acrs:
        classes = map(_saml.AuthnContextClassRef, provider.required_acrs)
        request.append(_samlp.RequestedAuthnContext(*classes, Comparison="exact"))
    return request


def _by_redirect(provider: Provider, request: Element, state: str, login_hint: str | None) -> ProviderRequest:
    """Put the request in a URL. In this binding the query is signed, exactly as it is sent."""
    encoded = SamlUtils.deflate_and_base64_encode(etree.tostring(request))
    query = urlencode({"SAMLRequest": encoded, "RelayState": state})
    if provider.signs_requests:
        query += "&" + urlencode({"SigAlg": Saml.RSA_SHA256})
        signature = _signer(provider).sign_binary(query.encode(), constants.TransformRsaSha256)
        query += "&" + urlencode({"Signature": b64encode(signature)})
    hint = urlencode({"login_hint": login_hint}) if login_hint else ""
    url_parts = urlsplit(provider.configuration["sso_url"])
    whole_query = "&".join(filter(None, [url_parts.query, query, hint]))
    return ProviderRequest(url_parts._replace(query=whole_query).geturl())


def _by_post(provider: Provider, request: Element, state: str) -> ProviderRequest:
    if provider.signs_requests:
        _add_signature(provider, request)
    form = {"SAMLRequest": b64encode(etree.tostring(request)).decode(), "RelayState": state}
    return ProviderRequest(provider.configuration["sso_url"], form)


def _add_signature(provider: Provider, request: Element) -> None:
    template = xmlsec.template
    signature = template.create(request, constants.TransformExclC14N, constants.TransformRsaSha256, ns="ds")
    # The schema wants it just after the Issuer.
    request.insert(1, signature)
    reference = template.add_reference(signature, constants.TransformSha256, uri=f"#{request.get('ID')}")
    template.add_transform(reference, constants.TransformEnveloped)
    template.add_transform(reference, constants.TransformExclC14N)
    template.add_x509_data(template.ensure_key_info(signature))
    signer = _signer(provider)
    signer.register_id(request, "ID")
    signer.sign(signature)


def _signer(provider: Provider) -> xmlsec.SignatureContext:
    key = private_key(provider)
    key.load_cert_from_memory(provider.sp_certificate or "", constants.KeyDataFormatPem)
    signer = xmlsec.SignatureContext()
    signer.key = key
    return signer
