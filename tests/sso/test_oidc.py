import base64
import json
import time
from urllib.parse import urlencode

import pytest
from cryptography.hazmat.primitives.asymmetric import ec, ed25519

from app.sso.oidc import signatures
from tests.support.oidc import (
    CLIENT_ID,
    CLIENT_SECRET,
    DISCOVERY,
    ODD_VALUES,
    FakeOidc,
    query_of,
    rsa_key,
    signer,
)


class Trips:
    """Sign-ins through the fake provider, each in a new browser."""

    def __init__(self, sso, idp):
        self.sso, self.idp = sso, idp

    def told(self, extra_query=None, **claims):
        browser = self.sso.site.client()
        address, _, query = self.idp.answer(self.sso.begin(browser), **claims).partition("?")
        query = urlencode({**query_of(f"?{query}"), **(extra_query or {})})
        return browser, self.sso.returned(browser, browser.get(f"{address}?{query}"))

    def user(self, **claims):
        return self.sso.exchange(*self.told(**claims)).user

    def reason(self, error="sso_failed", /, **claims):
        _, told = self.told(**claims)
        assert (told.get("error"), told.get("code")) == (error, None), claims
        return self.sso.reasons()[0]


@pytest.fixture
def trips(sso):
    with FakeOidc() as provider:
        sso.connect(**provider.connection, auto_provision=True)
        yield Trips(sso, provider)


@pytest.fixture
def idp(trips):
    return trips.idp


def person(user):
    return user["email"], user["first_name"], user["last_name"]


def test_an_issuer_is_taken_as_pasted_and_kept_as_the_provider_spells_it(trips, sso, idp):
    for spelled in (idp.issuer, f"{idp.issuer}/"):
        idp.discovery["issuer"] = spelled
        for typed in (idp.issuer, f" {idp.issuer}/ ", idp.issuer + DISCOVERY):
            assert sso.connect(**{**idp.connection, "issuer": typed})["issuer"] == spelled
    assert trips.user()["email"] == "sam@example.com"


def test_tokens_as_real_providers_write_them_are_accepted(trips, idp):
    now = int(time.time())
    for number, claims in enumerate((
        {"email_verified": None},
        {"email_verified": "true"},
        {"iss": idp.issuer.removeprefix("http://")},
        {"aud": [CLIENT_ID]},
        {"aud": ["an-api", CLIENT_ID], "azp": CLIENT_ID},
        {"iat": now + 30, "nbf": now + 30},
        {"exp": now - 5.5},
        {"sub": 12345},
    )):  # fmt: skip
        email = f"person{number}@example.com"
        assert trips.user(**{"sub": email, "email": email, **claims})["email"] == email


def test_expired_misdirected_and_replayed_tokens_are_refused(trips, sso, idp):
    now, earlier_nonce = int(time.time()), query_of(sso.begin(sso.site.client()))["nonce"]
    for claims, expected in (
        ({"iss": f"{idp.issuer}/other"}, "as its issuer"),
        ({"iss": f"{idp.issuer}/"}, "as its issuer"),
        ({"aud": f"{CLIENT_ID}-2"}, "(aud)"),
        ({"aud": [CLIENT_ID, "another"]}, "(azp)"),
        ({"azp": "another"}, "(azp)"),
        ({"exp": now - 61}, "has expired"),
        ({"exp": float("inf")}, "not a time"),
        ({"exp": float("nan")}, "not a time"),
        ({"iat": now + 180}, "not valid yet"),
        ({"nbf": now + 180}, "not valid yet"),
        ({"nonce": earlier_nonce}, "nonce"),
        ({"sub": "s" * 513}, "512 characters"),
        ({"sub": "\x00\ud800"}, "not text"),
        *(
            ({name: odd}, name)
            for name in ("iss", "aud", "exp", "iat", "nonce", "sub")
            for odd in (None, [{}])
        ),
    ):
        assert expected in trips.reason(**claims), claims
    assert len(sso.site.sql("SELECT id FROM users")) == 1


def test_a_code_from_another_sign_in_is_worth_nothing(trips, sso, idp):
    stolen = query_of(idp.answer(sso.begin(sso.site.client())))["code"]
    assert "invalid_grant" in trips.reason(extra_query={"code": stolen})


@pytest.mark.filterwarnings("ignore:The RSA key is")
def test_forged_tokens_are_refused(trips, idp):
    genuine, stranger = idp.sign, rsa_key("stranger")

    def with_part(index, replace):
        def sign(claims):
            parts = genuine(claims).split(".")
            parts[index] = base64.urlsafe_b64encode(json.dumps(replace(claims)).encode()).decode().rstrip("=")
            return ".".join(parts)

        return sign

    idp.use_key("stranger", stranger)
    strangers_key = idp.keys.pop()
    idp.use_key("weak", rsa_key("weak", 1024))
    for sign, expected in (
        (idp.sign, "signature"),
        (with_part(1, lambda claims: {**claims, "email": "ann@example.com"}), "signature"),
        (signer(stranger, kid="first"), "signature"),
        (signer(stranger, jwk=strangers_key, jku=f"{idp.issuer}/strangers-keys"), "signature"),
        (signer(None, "none"), "'none' as its algorithm"),
        (signer(CLIENT_SECRET, "HS256"), "'HS256' as its algorithm"),
        (with_part(0, lambda _: {"alg": ["RS256"]}), "as its algorithm"),
        (with_part(0, lambda _: {"alg": "RS256", "kid": {}}), "not a signed JWT"),
        (lambda _: "\ud800.a.b", "not a signed JWT"),
        (lambda claims: genuine([claims]), "not a JSON object"),
        (lambda _: None, "no ID token"),
    ):
        idp.sign = sign
        assert expected in trips.reason()
    assert "/strangers-keys" not in idp.requests


def test_keys_are_cached_and_fetched_once_more_for_a_new_one(trips, idp):
    def requests_of(sign_in):
        idp.requests.clear()
        sign_in()
        return idp.requests

    assert requests_of(trips.user) == ["/token"]
    idp.keys += [*ODD_VALUES, *({"kty": kty, "n": odd, "x": odd} for kty in ("RSA", "EC") for odd in ("", 1))]
    for kid, key, algorithm in (
        ("second", rsa_key("first"), "PS256"),
        ("third", ec.generate_private_key(ec.SECP256R1()), "ES256"),
        ("third", ed25519.Ed25519PrivateKey.generate(), "EdDSA"),
    ):
        idp.use_key(kid, key, algorithm)
        assert requests_of(trips.user) == ["/token", "/keys"]
        assert requests_of(trips.user) == ["/token"]
    idp.sign = signer(rsa_key("first"))
    assert requests_of(trips.user) == ["/token"]
    idp.sign = signer(rsa_key("first"), kid="unpublished")
    assert requests_of(trips.reason) == ["/token", "/keys"]


def test_a_withdrawn_key_is_soon_distrusted(trips, idp, wait):
    idp.keys[0]["kid"] = "renamed"
    wait(minutes=11)
    assert "signature" in trips.reason()


def test_the_key_cache_is_bounded(trips, sso, idp, monkeypatch):
    monkeypatch.setattr(signatures, "CACHED_PROVIDERS", 1)
    with FakeOidc() as other, sso.site.app.app_context():
        signatures.download_keys(other.discovery["jwks_uri"])
    idp.requests.clear()
    trips.user()
    assert idp.requests == ["/token", "/keys"]


def test_the_secret_is_sent_in_the_way_that_the_provider_takes_it(trips, sso, idp):
    idp.client_authentication = "client_secret_post"
    trips.user()
    assert idp.requests.count("/token") == 2
    idp.discovery["token_endpoint_auth_methods_supported"] = ["client_secret_post"]
    sso.connect(**idp.connection)
    trips.user()
    assert idp.requests.count("/token") == 3
    sso.connect(**{**idp.connection, "client_secret": "outdated"})
    assert "invalid_client. Check the client_id and client_secret" in trips.reason()


def test_the_callbacks_own_parameters_are_checked_before_the_code_is_sent(trips, sso, idp):
    idp.discovery["authorization_response_iss_parameter_supported"] = True
    sso.connect(**idp.connection)
    denial = {"error": "access_denied", "error_description": "AADSTS50105: sam@example.com is not assigned"}
    for error, query, expected in (
        ("access_denied", denial, "The provider answered with access_denied (AADSTS50105)."),
        ("sso_failed", {"error": "server_error"}, "server_error"),
        ("sso_failed", {"error": "<b>\x00"}, "an unnamed error"),
        ("sso_failed", {}, "no iss parameter"),
        ("sso_failed", {"iss": f"{idp.issuer}/other\x00"}, "as its issuer"),
        ("sso_failed", {"iss": idp.issuer, "code": ""}, "no usable authorization code"),
    ):
        assert expected in trips.reason(error, extra_query=query)
    assert "/token" not in idp.requests
    assert trips.user(extra_query={"iss": idp.issuer})["email"] == "sam@example.com"


def test_claims_are_found_in_unexpected_places(trips, sso, idp):
    bare = dict.fromkeys(("email", "email_verified", "given_name", "family_name"))
    idp.userinfo = {"email": "a@example.com", "given_name": "Zoë", "family_name": "李"}
    assert person(trips.user(**bare, sub="a", upn="other@example.com")) == ("a@example.com", "Zoë", "李")

    idp.replies["/userinfo"] = 200, idp.sign({"sub": "b", **idp.userinfo, "email": "b@example.com"}).encode()
    assert person(trips.user(**bare, sub="b")) == ("b@example.com", "Zoë", "李")

    idp.replies["/userinfo"] = 401, b""
    for email, claims in {
        "c@example.com": {"preferred_username": "C@example.com"},
        "d@example.com": {"upn": "d@example.com", "preferred_username": "dee"},
        "e@example.com": {"emails": ["e@example.com"]},
    }.items():
        assert person(trips.user(**bare, **claims, sub=email, name="Jo van Dam")) == (email, "Jo", "van Dam")

    mapped = {"subject": "oid", "email": "https://example.com/mail", "first_name": "profile.first"}
    sso.connect(attribute_map=mapped)
    claims = {"oid": "f", "https://example.com/mail": "f@example.com", "profile": {"first": "Fay"}}
    user = trips.user(**claims)
    assert person(user) == ("f@example.com", "Fay", "Reed")
    assert trips.user(**claims, sub="another")["id"] == user["id"]
    del idp.replies["/userinfo"]
    assert "'oid'" in trips.reason()
    assert "no valid email address" in trips.reason(oid="g", upn="g@example.com")


def test_an_address_called_unverified_anywhere_is_refused(trips, idp):
    for verdict in (False, "false", "False", 0):
        assert "not verified" in trips.reason("sso_email_not_verified", email_verified=verdict)
    idp.userinfo = {"email_verified": False}
    assert "not verified" in trips.reason("sso_email_not_verified", email_verified=None)


def test_userinfo_about_someone_else_is_refused(trips, idp):
    for subject in ("someone-else", None):
        idp.userinfo = {"sub": subject, "email": "ann@example.com"}
        assert "another subject" in trips.reason(email=None)


def test_nonsense_from_the_provider_is_a_reason_and_never_a_crash(trips, idp):
    for path, name in {"/token": "token endpoint", "/userinfo": "userinfo"}.items():
        for status, body in ((503, b"<html>"), (400, {"error": [1]}), (200, b"[" * 50_000), (200, b"\xff")):
            idp.replies = {path: (status, body)}
            assert name in trips.reason(email=None)
    idp.replies = {}
    for number, odd in enumerate(ODD_VALUES):
        email = f"person{number}@example.com"
        names = dict.fromkeys(("given_name", "family_name", "name"), odd)
        assert trips.user(sub=email, email=email, **names)["email"] == email
