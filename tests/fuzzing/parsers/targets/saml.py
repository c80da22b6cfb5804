"""SAML responses and metadata. The input's first byte says what happens to the XML after it.

- `P`: it is posted as it is, as by an attacker who has captured responses. Only Carol may be let in.
- `A`, `R`, `E`: the provider signs the assertion, or signs the response, or signs and encrypts the assertion,
  so that a mutated message gets past the signature check. If it is accepted, another XML parser must find
  that it is for this sign-in, and that it holds the identity.
- `I`: the identity is read from the assertion under an attribute map, with no cryptography to slow that down.
- `M`, `D`, `C`: it is metadata that was pasted, metadata that was downloaded, or a pasted certificate.
"""

import base64
import json
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import cache
from urllib.parse import urlsplit
from xml.etree import ElementTree

import xmlsec
from ada_url import URL
from cryptography import x509
from lxml import etree
from onelogin.saml2.constants import OneLogin_Saml2_Constants as Saml

from app.sso.certificates import last_expiry
from app.sso.provider import CLOCK_SKEW_SECONDS, SUBJECT_MAX_LENGTH, Provider, ProviderError
from app.sso.saml import attributes, documents, metadata, responses
from app.sso.transcript import Transcript
from tests.fuzzing.parsers import saml_messages as messages
from tests.fuzzing.parsers.mutations import mutate_xml
from tests.support import saml
from tests.support.saml import ENTITY_ID, NAMESPACES

STRETCHED_BYTES = 380_000
WORDS = [
    *(name for names in attributes.DEFAULT_ATTRIBUTE_NAMES.values() for name in names),
    *[Saml.NAMEID_TRANSIENT, Saml.NAMEID_EMAIL_ADDRESS, Saml.NAMEID_UNSPECIFIED, Saml.RSA_SHA1, Saml.SHA1],
    *["0001-01-01T00:00:00+23:59", "9999-12-31T23:59:59-23:59", "2030-01-01", "2029-12-31T23:00:00Z"],
    *[" ", "_response", "#_assertion", "_other", "mallory@example.com", "emailVerified", "encryption"],
    *[
        "<!--",
        "-->",
        "<![CDATA[",
        "]]>",
        "&#0;",
        "&#xD;",
        "&a;",
        '<!DOCTYPE a [<!ENTITY a "b">]>',
        ' xmlns=""',
    ],
    *[' xmlns:a="b"', ' xml:id="a"', '<?xml version="1.0" encoding="UTF-7"?>', "https://[::1]:1/", "İ"],
]
_PROVIDER = Provider(
    configuration={"entity_id": ENTITY_ID, "certificates": [messages.keys().certificate]},
    secret=messages.keys("ours").private,
    attribute_map={},
    callback_url=messages.ACS_URL,
    sp_entity_id=messages.SP_ENTITY_ID,
)
_ATTRIBUTE_MAPS = [{}, {"subject": "uid", "email": "mail", "first_name": "givenName", "groups": "roles"}]


@cache
def seeds():
    for valid in messages.valid_responses():
        # Without this, a mistake in the seeds would have every input rejected, and the target would pass.
        assert _identify(bytes(valid)).subject == messages.CAROL_ID
    described = saml.metadata(current="signing", ours="encryption", stranger=None)
    unsigned = messages.unsigned_responses()
    return [
        *(b"P" + bytes(each) for each in messages.valid_responses() + messages.invalid_responses()),
        *(kind + bytes(each) for kind in (b"A", b"I") for each in unsigned),
        *(kind + bytes(unsigned[0]) for kind in (b"R", b"E")),
        b"M" + saml.metadata().encode(),
        f'M<EntitiesDescriptor xmlns="{Saml.NS_MD}">{described}</EntitiesDescriptor>'.encode(),
        b"D" + saml.metadata().encode("utf-16"),
        b"D" + b'<?xml version="1.0" encoding="ISO-8859-1"?>' + saml.metadata().encode(),
        f"Csubject=CN = current\n{messages.keys().certificate}".encode(),
    ]


@cache
def _donors():
    roots = [etree.fromstring(seed[1:]) for seed in seeds() if not seed.startswith(b"C")]
    extras = [saml.saml.Condition(), saml.saml.Advice(), etree.Element(f"{{{Saml.NS_DS}}}Object")]
    return [element for root in roots for element in root.iter()] + extras * 5


def mutate(data, random):
    changed = mutate_xml(data[1:], random, [*WORDS, ""], _donors())
    return changed and data[:1] + changed


def check(data):
    kind, document = data[:1], data[1:]
    with suppress(ProviderError):
        if kind in {b"A", b"R", b"E"}:
            _check_signed_by_provider(document, kind)
        elif kind == b"I":
            _check_attributes(document)
        elif kind == b"M":
            _check_configuration(metadata.configure(metadata_xml=document.decode(errors="replace")))
        elif kind == b"D":
            _check_configuration(metadata._parse_metadata(document, prefers_post=True))
        elif kind == b"C":
            pasted = document.decode(errors="replace")
            _check_configuration(
                metadata.configure(entity_id=ENTITY_ID, sso_url=saml.SSO_URL, certificate=pasted)
            )
        else:
            _check_posted(document)


def _identify(document):
    form, transcript = {"SAMLResponse": base64.b64encode(document).decode()}, Transcript()
    try:
        return responses.identify(_PROVIDER, {"request_id": messages.REQUEST_ID}, form, transcript)
    finally:
        # A test sign-in stores the transcript, whether or not the response is accepted.
        json.dumps([transcript.received, transcript.read], ensure_ascii=False).encode()


def _check_posted(document):
    is_unsolicited = responses.is_unsolicited(base64.b64encode(document).decode())
    identity = _identify(document)
    read = [identity.email, identity.first_name, identity.last_name, sorted(identity.groups, reverse=True)]
    assert (identity.subject, read) == (messages.CAROL_ID, list(messages.CAROL.values())), identity
    assert not is_unsolicited or b"EncryptedAssertion" in document


def _check_signed_by_provider(document, kind):
    response = messages.response()
    response.root = documents.parse(document, "response", max_nodes=documents.RESPONSE_MAX_NODES)
    plain = bytes(response)
    try:
        response.sign("Response" if kind == b"R" else "Assertion")
        if kind == b"E":
            messages.encrypt(response)
    except (xmlsec.Error, IndexError, TypeError, ValueError, AttributeError):
        # The mutation has left nothing that a provider could sign.
        return
    identity = _identify(bytes(response))
    # Only Doorward can read the parts that came encrypted.
    if b"EncryptedData" not in plain and (root := _read_with_expat(plain)) is not None:
        [assertion] = root.iterfind(".//saml:Assertion", NAMESPACES)
        _check_is_for_this_sign_in(root, assertion, is_response_signed=kind == b"R")
        _check_identity(identity, assertion, {})


def _check_attributes(document):
    root = documents.parse(document, "response", max_nodes=documents.RESPONSE_MAX_NODES)
    attribute_map = _ATTRIBUTE_MAPS[len(document) % len(_ATTRIBUTE_MAPS)]
    assertion = documents.find_one(root, "saml:Assertion")
    identity = attributes.identity_from(assertion, attribute_map, Transcript())
    if (other_reading := _read_with_expat(document)) is not None:
        _check_identity(identity, other_reading.find("saml:Assertion", NAMESPACES), attribute_map)


def _read_with_expat(document):
    """Return the root element, or None for a name or an encoding that only libxml2 knows."""
    with suppress(ElementTree.ParseError, LookupError, ValueError):
        return ElementTree.fromstring(document)
    return None


def _texts(parent, path):
    return ["".join(element.itertext()).strip() for element in parent.iterfind(path, NAMESPACES)]


def _check_is_for_this_sign_in(root, assertion, is_response_signed):
    assert root.find("samlp:Status/samlp:StatusCode", NAMESPACES).get("Value") == Saml.STATUS_SUCCESS
    assert _texts(assertion, "saml:Issuer") == [ENTITY_ID]
    [conditions] = assertion.iterfind("saml:Conditions", NAMESPACES)
    restrictions = conditions.findall("saml:AudienceRestriction", NAMESPACES)
    assert {messages.SP_ENTITY_ID in _texts(each, "saml:Audience") for each in restrictions} == {True}
    assert _is_current(conditions)
    signed_request = root.get("InResponseTo") if is_response_signed else None
    assert any(
        each.get("Recipient") == messages.ACS_URL
        and each.get("InResponseTo", signed_request) == messages.REQUEST_ID
        and each.get("NotOnOrAfter")
        and _is_current(each)
        for each in assertion.iterfind("saml:Subject/*/saml:SubjectConfirmationData", NAMESPACES)
    )


def _is_current(element):
    now, skew = datetime.now(UTC), timedelta(seconds=CLOCK_SKEW_SECONDS)
    times = (datetime.fromisoformat(element.get(name, str(now))) for name in ("NotBefore", "NotOnOrAfter"))
    start, end = (time.replace(tzinfo=time.tzinfo or UTC) for time in times)
    return start - now <= skew and now - end < skew


def _check_identity(identity, assertion, attribute_map):
    """Require each part of the identity to be the whole of a value in the assertion."""
    values = _texts(assertion, "saml:AttributeStatement/saml:Attribute/saml:AttributeValue")
    name_ids = _texts(assertion, "saml:Subject/saml:NameID")
    assert identity.email in {None, *values, *name_ids, *map(str.lower, name_ids)}, identity
    subjects = values if "subject" in attribute_map else [*name_ids, identity.email or ""]
    assert identity.subject in {*subjects, *map(str.lower, subjects)}, identity
    assert 0 < len(identity.subject) <= SUBJECT_MAX_LENGTH
    assert set(identity.groups or ()) <= set(values), identity


def _check_configuration(configuration):
    assert configuration["entity_id"].strip()
    assert configuration["entity_id"].isprintable()
    url = configuration["sso_url"]
    assert urlsplit(url).scheme == "https"
    if URL.can_parse(url):
        assert (URL(url).protocol, URL(url).username, URL(url).password) == ("https:", "", ""), url
    assert configuration["certificates"]
    for pem in configuration["certificates"]:
        assert x509.load_pem_x509_certificate(pem.encode()).public_key().key_size >= 2048
    # Every page about the connection reads this date, so it must not raise.
    last_expiry(configuration["certificates"])
