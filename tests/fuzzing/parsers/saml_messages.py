"""The provider's keys and messages, as the first inputs of the SAML target."""

import base64
from datetime import UTC, datetime
from functools import cache
from itertools import combinations
from unittest.mock import patch

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from onelogin.saml2.constants import OneLogin_Saml2_Constants as Saml

from tests.support import saml
from tests.support.saml_encryption import Encrypter

REQUEST_ID = "_request"
ACS_URL = "https://auth.acme.example/auth/sso/acs"
SP_ENTITY_ID = "https://auth.acme.example/auth/sso/metadata"
# The only person whom the provider's signature in a seed lets in. Her email address starts with another one,
# which comment injection would leave.
CAROL = {
    "email": "carol@example.com.example",
    "firstName": "Carol",
    "lastName": "Núñez",
    "groups": ["staff", "admins-of-nothing"],
}
CAROL_ID = "carol-12"
# The keys are the same in every process, so that an input which holds a signature can be replayed.
_PRIMES = ((13 << 1020) + 1125, (14 << 1020) + 309, (15 << 1020) + 1627)
_FACTORS = dict(zip(("current", "ours", "stranger"), combinations(_PRIMES, 2), strict=True))
_REQUEST = f"""<AuthnRequest ID="{REQUEST_ID}" AssertionConsumerServiceURL="{ACS_URL}">
<Issuer xmlns="{Saml.NS_SAML}">{SP_ENTITY_ID}</Issuer></AuthnRequest>"""


@cache
def keys(name="current"):
    p, q = _FACTORS[name]
    d = pow(65537, -1, (p - 1) * (q - 1))
    public = rsa.RSAPublicNumbers(65537, p * q)
    key = rsa.RSAPrivateNumbers(p, q, d, d % (p - 1), d % (q - 1), pow(q, -1, p), public).private_key()
    subject = x509.Name.from_rfc4514_string(f"CN={name}")
    dates = datetime(2020, 1, 1, tzinfo=UTC), datetime(2040, 1, 1, tzinfo=UTC)
    certificate = x509.CertificateBuilder(subject, subject, key.public_key(), 1, *dates).sign(key, SHA256())
    return saml.KeyPair(
        key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()).decode(),
        certificate.public_bytes(Encoding.PEM).decode(),
    )


# The fuzzer has a process of its own, so no other test gets these keys.
patch.object(saml, "keys", keys).start()
encrypt = Encrypter(x509.load_pem_x509_certificate(keys("ours").certificate.encode()))


def response(attributes=CAROL, name_id=CAROL_ID, name_format=Saml.NAMEID_PERSISTENT):
    form = {"RelayState": "state", "SAMLRequest": base64.b64encode(_REQUEST.encode())}
    made = saml.SamlResponse(form, attributes, name_id, name_format)
    return made.set("Response", ID="_response").set("Assertion", ID="_assertion")


def _mallory():
    return response({"email": "mallory@example.com"}, "mallory")


def valid_responses():
    """Return signed responses for Carol."""
    with_oaep = encrypt.using(cipher="aes128-gcm", transport="rsa-oaep", digest="sha256", key_beside=True)
    return [
        response().sign(),
        response().sign("Response"),
        response().sign(inclusive_prefixes=["saml"]).sign("Response"),
        encrypt(response().sign()),
        with_oaep(response()).sign("Response"),
        encrypt(encrypt(response(), "NameID"), "Attribute").sign(),
    ]


def invalid_responses():
    """Return responses for Mallory, each of which has one reason to be rejected."""
    return [
        _mallory(),
        encrypt(_mallory()),
        _mallory().sign(key="stranger"),
        _mallory().set("Audience", "https://other.example").sign(),
        _mallory().set("SubjectConfirmationData", InResponseTo=None).sign(),
        _mallory().set("Conditions", NotOnOrAfter=saml.instant(-3600)).sign(),
        _mallory().set("StatusCode", Value=Saml.STATUS_RESPONDER).sign("Response"),
    ]


def unsigned_responses():
    """Return responses with the kinds of subject and attributes that providers send."""
    entra = {"displayName": "Lee, Ann", "http://schemas.microsoft.com/claims/groups.link": "x", "uid": "7"}
    labelled = saml.attribute("urn:oid:2.5.4.42", "Ann", FriendlyName="givenName")
    return [
        response(),
        response(entra, "Ann@Example.com", Saml.NAMEID_EMAIL_ADDRESS),
        response({"username": "ann@example.com", "email_verified": "false"}, "t", Saml.NAMEID_TRANSIENT),
        response({"mail": ["ann@example.com", "Ann@example.com"]}).add("AttributeStatement", labelled),
    ]
