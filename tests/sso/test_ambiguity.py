"""A response that is ambiguous about who is signing in is refused, and the admin is told why."""

import json

import jwt
import pytest
from onelogin.saml2.constants import OneLogin_Saml2_Constants as Saml

from tests.support.oidc import rsa_key
from tests.support.saml import SamlResponse, attribute, metadata, saml

ADMIN, EVE = "ann@example.com", "eve@example.com"
AUTH0 = "http://schemas.auth0.com/email_verified"


@pytest.fixture
def by_saml(sso):
    """A function that posts a signed assertion, and returns the application's query."""
    sso.connect(protocol="saml", metadata_xml=metadata(), auto_provision=True)

    def post(attributes, *more_attributes, **name_id):
        browser = sso.site.client()
        response = SamlResponse(sso.begin(browser), attributes, **name_id).add(
            "AttributeStatement", *more_attributes
        )
        return sso.returned(browser, response.sign().post(browser))

    return post


@pytest.fixture
def by_oidc(sso, oidc):
    sso.connect(**oidc.connection, auto_provision=True)
    return lambda **claims: sso.attempt(oidc, **claims)[1]


def signed_in_as(sso, result):
    return sso.exchange(sso.site.client(), result).user["email"]


def assert_refused(sso, result, error, *causes):
    assert (result.get("error"), result.get("code")) == (error, None)
    reason = sso.reasons()[0]
    assert [cause for cause in causes if cause not in reason] == [], reason
    assert "@" not in reason


@pytest.mark.parametrize(
    ("attributes", "more", "names"),
    [
        pytest.param({"email": [ADMIN, EVE]}, [], ["'email'"], id="two values"),
        pytest.param({"email": ["", ADMIN, " ", EVE]}, [], ["'email'"], id="among blanks"),
        pytest.param({"email": ADMIN}, [("email", {})], ["'email'"], id="the attribute twice"),
        pytest.param({"email": ADMIN, "EMAIL": EVE}, [], ["'email'"], id="names that differ in case"),
        pytest.param({"email": ADMIN, "mail": EVE}, [], ["'email'", "'mail'"], id="two usual names"),
        pytest.param({"mail": ADMIN}, [("x", {"FriendlyName": "mail"})], ["'mail'"], id="a friendly name"),
    ],
)
def test_differing_email_addresses_in_an_assertion_are_refused(sso, by_saml, attributes, more, names):
    result = by_saml(attributes, *(attribute(name, EVE, **labels) for name, labels in more))
    assert_refused(sso, result, "sso_failed", "several different values for the email", *names)


def test_a_subject_attribute_with_differing_values_is_refused(sso, by_saml):
    sso.connect(attribute_map={"subject": "memberOf"})
    result = by_saml({"email": EVE, "memberOf": ["staff", "e1"]})
    assert_refused(sso, result, "sso_failed", "several different values for the subject", "'memberOf'")


def test_two_name_ids_are_refused(sso, by_saml):
    browser = sso.site.client()
    response = SamlResponse(sso.begin(browser)).add("Subject", saml.NameID("someone else")).sign()
    assert_refused(sso, sso.returned(browser, response.post(browser)), "sso_failed", "'NameID'")


@pytest.mark.parametrize(
    "attributes",
    [
        pytest.param({"email": [EVE, EVE]}, id="a repeated value"),
        pytest.param({"email": [EVE, "Eve@Example.com"], "mail": EVE}, id="two spellings"),
        pytest.param({"email": ["", EVE]}, id="a blank value"),
        pytest.param(
            {"email": EVE, "role": ["staff", "sales"], "givenName": ["Eve", "Evie"]}, id="many roles"
        ),
        pytest.param({"email": EVE, AUTH0: "true"}, id="verified by Auth0"),
        pytest.param({"email": EVE, "phone_verified": "false"}, id="an unverified phone"),
    ],
)
def test_an_assertion_that_leaves_no_doubt_is_accepted(sso, by_saml, attributes):
    assert signed_in_as(sso, by_saml(attributes)) == EVE


def test_the_attribute_map_decides_which_of_two_attributes_is_the_email(sso, by_saml):
    sso.connect(attribute_map={"email": "mail"})
    result = by_saml({"email": ADMIN, "mail": EVE}, attribute("x", ADMIN, FriendlyName="mail"))
    assert signed_in_as(sso, result) == EVE


@pytest.mark.parametrize(
    ("name", "value"),
    [
        (AUTH0, "false"),
        ("emailVerified", "False"),
        ("urn:example:claims:email-verified", "0"),
        ("email_verified", ["true", "false"]),
        ("email_verified", "no"),
        ("email_verified", "pending"),
        ("email_verified", ""),
    ],
    ids=str,
)
def test_a_verification_attribute_that_is_not_true_is_refused(sso, by_saml, name, value):
    result = by_saml({"email": ADMIN, name: value})
    assert_refused(sso, result, "sso_email_not_verified", name.lower())


@pytest.mark.parametrize(
    "name_format", [Saml.NAMEID_TRANSIENT, Saml.NAMEID_EMAIL_ADDRESS], ids=["transient", "address"]
)
def test_an_unverified_address_does_not_reach_the_member_whose_subject_it_is(sso, by_saml, name_format):
    name_id = {"name_id": ADMIN, "name_format": name_format}
    assert signed_in_as(sso, by_saml({"email": ADMIN}, **name_id)) == ADMIN
    assert_refused(sso, by_saml({"email": ADMIN, AUTH0: "false"}, **name_id), "sso_email_not_verified", AUTH0)


@pytest.mark.parametrize("mail", [{}, {"mail": EVE}], ids=["no address", "another address"])
def test_an_unverified_login_name_does_not_reach_the_member_whose_subject_it_is(sso, by_saml, mail):
    sso.connect(attribute_map={"subject": "login", "email": "mail"})
    assert signed_in_as(sso, by_saml({"login": ADMIN, "mail": ADMIN})) == ADMIN
    assert_refused(sso, by_saml({"login": ADMIN, AUTH0: "false", **mail}), "sso_email_not_verified", AUTH0)


def test_a_member_with_an_opaque_subject_needs_no_verified_address_again(sso, by_saml):
    by_saml({"email": EVE})
    assert signed_in_as(sso, by_saml({"email": ADMIN, AUTH0: "false"})) == EVE


@pytest.mark.parametrize(
    ("claims", "userinfo", "cause"),
    [
        pytest.param({"email": [ADMIN, EVE]}, {}, "'email (the ID token)'", id="a list"),
        pytest.param({"email": None}, {"email": [ADMIN, EVE]}, "'email (userinfo)'", id="a list in userinfo"),
        pytest.param(
            {"email": ADMIN, "email_verified": None},
            {"email": EVE, "email_verified": True},
            "'email (the ID token)' and 'email (userinfo)'",
            id="the token against userinfo",
        ),
        pytest.param({"email": None, "emails": [ADMIN, EVE]}, {}, "'emails", id="a list of emails"),
        pytest.param(
            {"email": None, "upn": ADMIN, "preferred_username": EVE}, {}, "'upn", id="two login names"
        ),
        pytest.param({"email": {"value": EVE}, "upn": ADMIN}, {}, "not text", id="an object"),
        pytest.param({"email": [ADMIN, {"value": EVE}]}, {}, "not text", id="a mixed list"),
    ],
)
def test_differing_email_addresses_in_claims_are_refused(sso, oidc, by_oidc, claims, userinfo, cause):
    oidc.userinfo = userinfo
    assert_refused(sso, by_oidc(**claims), "sso_failed", cause)


@pytest.mark.parametrize(
    ("in_token", "in_userinfo"), [(["staff", "e1"], None), ("e1", "e2")], ids=["a list", "two sources"]
)
def test_a_subject_claim_with_differing_values_is_refused(sso, oidc, by_oidc, in_token, in_userinfo):
    sso.connect(attribute_map={"subject": "groups"})
    oidc.userinfo = {"groups": in_userinfo}
    result = by_oidc(groups=in_token, email_verified=None)
    assert_refused(sso, result, "sso_failed", "several different values for the subject", "'groups")


def test_a_claim_that_is_written_twice_in_the_token_is_refused(sso, oidc, by_oidc):
    def sign(claims):
        payload = f'{json.dumps(claims)[:-1]}, "email": "{ADMIN}"}}'
        return jwt.PyJWS().encode(payload.encode(), rsa_key("first"), "RS256")

    oidc.sign = sign
    assert_refused(sso, by_oidc(email=EVE), "sso_failed", "several different values for the email")


def test_a_claim_that_is_written_twice_in_userinfo_is_refused(sso, oidc, by_oidc):
    oidc.replies["/userinfo"] = 200, f'{{"sub": "e", "email": "{EVE}", "email": "{ADMIN}"}}'.encode()
    assert_refused(sso, by_oidc(sub="e", email=None), "sso_failed", "several different values for the email")


@pytest.mark.parametrize(
    "claims",
    [
        pytest.param(
            {"email": [EVE, "EVE@example.com"], "groups": ["staff", "sales"]}, id="a repeated value"
        ),
        pytest.param({"email": EVE, "upn": "e123@example.com"}, id="a login name beside the address"),
        pytest.param({"email": None, "mail": EVE, "upn": "e123@example.com"}, id="a login name beside mail"),
        pytest.param({"email": EVE, "email_verified": ["true"], "xms_edov": True}, id="verified twice"),
    ],
)
def test_claims_that_leave_no_doubt_are_accepted(sso, by_oidc, claims):
    assert signed_in_as(sso, by_oidc(**claims)) == EVE


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("email_verified", ["false"]),
        ("email_verified", [True, False]),
        ("email_verified", "no"),
        ("email_verified", {}),
        ("https://example.com/email_verified", False),
        ("verified_email", False),
        ("xms_edov", False),
    ],
    ids=str,
)
def test_a_verification_claim_that_is_not_true_is_refused(sso, by_oidc, name, value):
    assert_refused(sso, by_oidc(email=ADMIN, **{name: value}), "sso_email_not_verified", name)


@pytest.mark.parametrize(
    ("mapped", "claims"),
    [
        ("work", {"work": ADMIN, "work_verified": False}),
        ("profile.email", {"profile": {"email": ADMIN, "email_verified": False}}),
    ],
    ids=["beside it", "in its object"],
)
def test_a_mapped_email_claim_is_checked_against_its_own_verification_claim(sso, by_oidc, mapped, claims):
    sso.connect(attribute_map={"email": mapped})
    assert_refused(sso, by_oidc(**claims), "sso_email_not_verified")
