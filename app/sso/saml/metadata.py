"""Reading a SAML provider's entity ID, sign-in URL and certificates, from its metadata or as entered."""

import base64
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import Encoding
from onelogin.saml2.constants import OneLogin_Saml2_Constants as Saml

from app.internals.lxml import Element
from app.sso.fetching import fetch, require_browser_url
from app.sso.provider import ProviderError
from app.sso.saml.documents import find_all, in_own_thread, parse, quoted, text_of

MAX_BYTES = 1024 * 1024
_MAX_NODES = 20_000
_MAX_CERTIFICATES = 10
_ENTITY_ID_MAX_LENGTH = 1024
_PEM_BLOCK = re.compile("-----BEGIN CERTIFICATE-----([^-]*)-----END CERTIFICATE-----")
_PEM_BOUNDARY = re.compile("-----(?:BEGIN|END) CERTIFICATE-----")
_WEB_PAGE = re.compile(rb"\s*<(?:!doctype html|html)", re.IGNORECASE)


def configure(
    *,
    metadata_xml: str | None = None,
    metadata_url: str | None = None,
    entity_id: str | None = None,
    sso_url: str | None = None,
    certificate: str | None = None,
    sso_binding: str | None = None,
) -> dict[str, Any]:
    """Validate a provider's settings, and return the configuration to save.

    `metadata_xml` is used if it is given, or else `metadata_url`, or else the next three values. With
    metadata, `sso_binding` only chooses between the bindings that it offers.
    """
    uses_post = sso_binding == "post"
    if metadata_xml:
        with _errors_on_field("metadata_xml"):
            # Pasted text is already decoded, whatever its declaration says.
            pasted = metadata_xml.lstrip("\ufeff \t\r\n").encode(errors="replace")
            return {**_parse_metadata(pasted, uses_post, encoding="utf-8"), "metadata_url": None}
    if metadata_url:
        with _errors_on_field("metadata_url"):
            return {**_parse_metadata(_download(metadata_url), uses_post), "metadata_url": metadata_url}
    if not (entity_id or sso_url or certificate):
        reason = "Give metadata_xml, or metadata_url, or entity_id, sso_url and certificate."
        raise ProviderError(reason, field="metadata_xml")
    with _errors_on_field("entity_id"):
        entity_id = _valid_entity_id(entity_id)
    with _errors_on_field("sso_url"):
        sso_url = _valid_sso_url(sso_url)
    with _errors_on_field("certificate"):
        certificates = _valid_certificates(_certificate_bodies(certificate or ""))
    return {
        "entity_id": entity_id,
        "sso_url": sso_url,
        "uses_post": uses_post,
        "certificates": certificates,
        "metadata_url": None,
    }


def refresh(configuration: Mapping[str, Any]) -> dict[str, Any]:
    """Read the saved `metadata_url` again. Only the certificates and the sign-in URL may change."""
    current = _parse_metadata(_download(configuration["metadata_url"]), bool(configuration.get("uses_post")))
    # Another entity is another provider, whose subjects must not be matched to the linked members.
    if current["entity_id"] != configuration["entity_id"]:
        raise ProviderError(
            f"The metadata now describes another entity, {quoted(current['entity_id'])}. "
            "Save the connection again to change over to it."
        )
    return {**configuration, **{name: current[name] for name in ("sso_url", "uses_post", "certificates")}}


@contextmanager
def _errors_on_field(field: str) -> Iterator[None]:
    """Report a ProviderError from the block as an error in this field of the request."""
    try:
        yield
    except ProviderError as error:
        error.field = field
        raise


def _download(url: str) -> bytes:
    reply = fetch(url, max_bytes=MAX_BYTES)
    if reply.status != 200:
        raise ProviderError(f"The metadata's address answered with status {reply.status}.")
    if _WEB_PAGE.match(reply.body):
        raise ProviderError("The metadata's address gives a web page, such as a login form, instead of XML.")
    # XML allows nothing before its declaration, but some servers send a blank line.
    return reply.body.lstrip(b" \t\r\n")


@in_own_thread
def _parse_metadata(document: bytes, prefers_post: bool, encoding: str | None = None) -> dict[str, Any]:
    if len(document) > MAX_BYTES:
        raise ProviderError("The metadata is larger than 1 MiB.")
    root = parse(document, "metadata", max_nodes=_MAX_NODES, encoding=encoding)
    providers = [
        (entity, descriptor)
        for entity in root.iter(f"{{{Saml.NS_MD}}}EntityDescriptor")
        for descriptor in find_all(entity, "md:IDPSSODescriptor")
        if Saml.NS_SAMLP in descriptor.get("protocolSupportEnumeration", Saml.NS_SAMLP)
    ]
    if len(providers) != 1:
        raise ProviderError(
            f"The metadata must describe one SAML 2.0 identity provider, and describes {len(providers)}."
        )
    [(entity, descriptor)] = providers
    service = _sign_in_service(descriptor, prefers_post)
    return {
        "entity_id": _valid_entity_id(entity.get("entityID")),
        "sso_url": _valid_sso_url(service.get("Location")),
        "uses_post": service.get("Binding") == Saml.BINDING_HTTP_POST,
        "wants_signed_requests": descriptor.get("WantAuthnRequestsSigned", "").strip() in {"true", "1"},
        "certificates": _valid_certificates(_signing_certificates(descriptor)),
    }


def _sign_in_service(descriptor: Element, prefers_post: bool) -> Element:
    bindings = [Saml.BINDING_HTTP_REDIRECT, Saml.BINDING_HTTP_POST]
    for binding in reversed(bindings) if prefers_post else bindings:
        if services := find_all(descriptor, f"md:SingleSignOnService[@Binding='{binding}']"):
            return services[0]
    raise ProviderError("The metadata has no sign-in address with the HTTP-Redirect or HTTP-POST binding.")


def _signing_certificates(descriptor: Element) -> list[str]:
    return [
        text_of(certificate)
        for key in find_all(descriptor, "md:KeyDescriptor")
        if key.get("use") != "encryption"
        for certificate in find_all(key, "ds:KeyInfo/ds:X509Data/ds:X509Certificate")
    ]


def _valid_entity_id(given: str | None) -> str:
    entity_id = (given or "").strip()
    if not (0 < len(entity_id) <= _ENTITY_ID_MAX_LENGTH and entity_id.isprintable()):
        raise ProviderError(f"The entity ID must be 1 to {_ENTITY_ID_MAX_LENGTH} printable characters.")
    return entity_id


def _valid_sso_url(given: str | None) -> str:
    url = (given or "").strip()
    if not url:
        raise ProviderError("The provider's sign-in address is missing.")
    require_browser_url(url)
    return url


def _certificate_bodies(pasted: str) -> list[str]:
    """Return the base64 of each pasted certificate, without the notes that openssl writes around one."""
    if "PRIVATE KEY-----" in pasted:
        raise ProviderError(
            "This holds a private key. Keep that secret, and give only the X.509 certificate."
        )
    blocks = _PEM_BLOCK.findall(pasted)
    # A block that was cut short must be an error, and not be dropped as a note.
    is_whole = blocks and 2 * len(blocks) == len(_PEM_BOUNDARY.findall(pasted))
    return blocks if is_whole else _PEM_BOUNDARY.split(pasted.lstrip("\ufeff"))


def _valid_certificates(texts: list[str]) -> list[str]:
    bodies = dict.fromkeys(filter(None, ("".join(text.split()) for text in texts)))
    if not bodies:
        raise ProviderError("The provider's signing certificate is missing.")
    if len(bodies) > _MAX_CERTIFICATES:
        raise ProviderError(f"A provider may have at most {_MAX_CERTIFICATES} signing certificates.")
    return [*map(_valid_pem, bodies)]


def _valid_pem(body: str) -> str:
    """Check that a base64 certificate has a strong enough key, and return it as PEM.

    Its dates and issuer are ignored: the key is trusted because the admin entered it.
    """
    try:
        certificate = x509.load_der_x509_certificate(base64.b64decode(body, validate=True))
        key = certificate.public_key()
    except (ValueError, x509.InvalidVersion, UnsupportedAlgorithm):
        raise ProviderError("The certificate is not an X.509 certificate in PEM or base64.") from None
    is_strong_rsa = isinstance(key, rsa.RSAPublicKey) and key.key_size >= 2048
    is_strong_curve = isinstance(key, ec.EllipticCurvePublicKey) and key.key_size >= 256
    if not (is_strong_rsa or is_strong_curve):
        raise ProviderError("The certificate's key must be RSA of 2048 bits or more, or EC of 256 or more.")
    return certificate.public_bytes(Encoding.PEM).decode()
