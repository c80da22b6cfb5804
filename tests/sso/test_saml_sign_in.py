"""SAML sign-ins that must work, and their defences against replay and login CSRF."""

from functools import partial

import pytest
from onelogin.saml2.constants import OneLogin_Saml2_Constants as Saml

from tests.sso.conftest import APP, SETTINGS, Sso
from tests.support.clients import outcome
from tests.support.saml import CAROL, SamlResponse, attribute, instant, keys, metadata

CLAIMS = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims"


@pytest.fixture
def sso(sso):
    sso.connect(protocol="saml", metadata_xml=metadata(), auto_provision=True)
    return sso


@pytest.fixture(scope="module")
def connected_sso(shared_sso):
    """Shared by the module, with a provider that has three signing keys."""
    three_keys = metadata(current="signing", next="signing", curve=None)
    shared_sso.connect(protocol="saml", metadata_xml=three_keys, auto_provision=True)
    return shared_sso


def sign_in(sso, prepare=SamlResponse.sign, **person):
    browser = sso.site.client()
    response = prepare(SamlResponse(sso.begin(browser), **person))
    return sso.exchange(browser, sso.returned(browser, response.post(browser))).user


def many_groups():
    return attribute("groups", [f"group {number}" for number in range(1000)])


SIGNED_RESPONSES = {
    "the assertion": lambda r: r.sign("Assertion"),
    "the response": lambda r: r.sign("Response"),
    "both": lambda r: r.sign("Assertion").sign("Response"),
    "a second key": lambda r: r.sign(key="next"),
    "ECDSA": lambda r: r.sign(key="curve", method="ECDSA_SHA256"),
    "SHA-512": lambda r: r.sign(method="RSA_SHA512", digest="SHA512"),
    "Conditions start within the skew": lambda r: r.set("Conditions", NotBefore=instant(30)).sign(),
    "the confirmation starts within the skew": lambda r: r.set(
        "SubjectConfirmationData", NotBefore=instant(30)
    ).sign(),
    "expired within the skew": lambda r: r.set("Conditions", NotOnOrAfter=instant(-30)).sign(),
    "InResponseTo on the response only": lambda r: r.set("SubjectConfirmationData", InResponseTo=None).sign(
        "Response"
    ),
    "InResponseTo on the assertion only": lambda r: r.set("Response", InResponseTo=None).sign(),
    "1000 groups": lambda r: r.add("AttributeStatement", many_groups()).sign(),
}


@pytest.mark.parametrize("case", SIGNED_RESPONSES)
def test_providers_differ_in_what_they_sign_and_when(connected_sso, case):
    assert sign_in(connected_sso, SIGNED_RESPONSES[case])["email"] == "carol@example.com"


def test_a_certificate_can_be_replaced_without_new_metadata(sso):
    assert sign_in(sso)["email"] == "carol@example.com"
    sso.connect(certificate=keys("next").bare_certificate)
    assert sign_in(sso, lambda r: r.sign(key="next"))["email"] == "carol@example.com"


ATTRIBUTE_NAMES = {
    "entra": (f"{CLAIMS}/emailaddress", f"{CLAIMS}/givenname", f"{CLAIMS}/surname"),
    "okta": ("email", "firstName", "lastName"),
    "google": ("Email", "first_name", "last_name"),
    "oids": ("urn:oid:0.9.2342.19200300.100.1.3", "urn:oid:2.5.4.42", "urn:oid:2.5.4.4"),
}


@pytest.mark.parametrize("provider", ATTRIBUTE_NAMES)
def test_common_attribute_names_need_no_map(connected_sso, provider):
    values = (f"{provider}@example.com", "Zoë", "O'Neil <b>")
    attributes = dict(zip(ATTRIBUTE_NAMES[provider], values, strict=True))
    user = sign_in(connected_sso, name_id=provider, attributes=attributes)
    assert (user["email"], user["first_name"], user["last_name"]) == values


def test_with_no_attributes_the_name_id_is_the_email_address(connected_sso):
    user = sign_in(
        connected_sso, name_id="dan@example.com", name_format=Saml.NAMEID_UNSPECIFIED, attributes={}
    )
    assert user["email"] == "dan@example.com"


def test_with_a_transient_name_id_the_subject_is_the_mapped_attribute_or_the_email_address(sso):
    def transient(name_id, **attributes):
        return sign_in(sso, name_id=name_id, name_format=Saml.NAMEID_TRANSIENT, attributes=attributes)

    assert (
        transient("_1", email="carol@example.com")["id"] == transient("_2", email="Carol@example.com")["id"]
    )

    sso.connect(attribute_map={"subject": "staffNumber", "email": "work"})
    dan = transient("_3", staffNumber="17", work="dan@example.com", email="private@example.org")
    assert dan["email"] == "dan@example.com"
    assert transient("_4", staffNumber="17", work="daniel@example.com")["id"] == dan["id"]

    browser = sso.site.client()
    assert "error" in sso.returned(browser, SamlResponse(sso.begin(browser)).sign().post(browser))
    assert "staffNumber" in sso.reasons()[0]


def test_case_counts_in_a_name_id_unless_it_is_an_email_address(sso):
    dan = partial(
        sign_in, sso, name_format=Saml.NAMEID_EMAIL_ADDRESS, attributes={"email": "dan@example.com"}
    )
    assert dan(name_id="Dan@example.com")["id"] == dan(name_id="dan@example.com")["id"]

    opaque = partial(sign_in, sso, name_format=Saml.NAMEID_PERSISTENT)
    carol = opaque(name_id="aB", attributes={"email": "carol@example.com"})
    assert opaque(name_id="Ab", attributes={"email": "eve@example.com"})["id"] != carol["id"]


@pytest.mark.parametrize("inserted", [b"<!---->", b"<?cut?>"], ids=["a comment", "a processing instruction"])
def test_comment_injection_does_not_cut_a_signed_email_address_short(connected_sso, inserted):
    browser, email = connected_sso.site.client(), "ann@example.com.example.org"
    response = SamlResponse(connected_sso.begin(browser), {"email": email}, name_id=email).sign()
    cut = bytes(response).replace(b"ann@example.com", b"ann@example.com" + inserted)
    assert connected_sso.returned(browser, response.post(browser, cut))["error"] == "sso_domain_not_proven"


def test_an_email_address_called_unverified_is_refused(sso):
    browser = sso.site.client()
    response = SamlResponse(sso.begin(browser), {**CAROL, "email_verified": "false"}).sign()
    assert sso.returned(browser, response.post(browser))["error"] == "sso_email_not_verified"


def test_an_answer_counts_once(sso):
    browser = sso.site.client()
    response = SamlResponse(sso.begin(browser)).sign()
    twin = sso.site.client(cookies=browser.cookies)
    assert "code" in sso.returned(browser, response.post(browser))
    assert outcome(response.post(twin))[1] == "sso_attempt_expired"

    response.relay_state = SamlResponse(sso.begin(browser)).relay_state
    assert sso.returned(browser, response.post(browser))["error"] == "sso_failed"
    assert "another request" in sso.reasons()[0]


def test_a_response_is_no_use_in_another_browser(sso):
    browser, other = sso.site.client(), sso.site.client()
    sso.begin(other)
    response = SamlResponse(sso.begin(browser)).sign()
    assert sso.returned(other, response.post(other))["error"] == "sso_wrong_browser"


def test_an_unsolicited_answer_only_starts_a_sign_in(sso):
    browser = sso.site.client()
    response = SamlResponse(sso.begin(sso.site.client()))
    response.set("Response", InResponseTo=None).set("SubjectConfirmationData", InResponseTo=None).sign()
    response.relay_state = "https://elsewhere.example/"
    before = sso.site.dump()
    restart = response.post(browser)
    assert sso.site.dump() == before

    fresh = SamlResponse(browser.get(restart.headers["Location"]).headers["Location"]).sign().post(browser)
    assert fresh.headers["Location"].startswith(f"{APP}?code=")


def test_a_cross_site_post_behind_a_proxy_finishes_on_another_worker(make_site):
    public = "https://auth.example/api"
    first, second, third = (make_site(**SETTINGS, PUBLIC_URL=public) for _ in range(3))
    sso = Sso(first)
    sso.connect(protocol="saml", metadata_xml=metadata(), auto_provision=True)
    redirect = first.client().get("/auth/sso/login", params={"email": CAROL["email"], "redirect_uri": APP})
    cookie, *cookie_attributes = redirect.headers["Set-Cookie"].split("; ")
    response = SamlResponse(redirect.headers["Location"]).sign()
    assert response.acs_url.startswith(f"{public}/auth/sso/")
    assert {"Path=/api/auth/sso", "Secure", "HttpOnly"} <= {*cookie_attributes}

    # The proxy takes /api off, and speaks plain http to another host name.
    posted = second.client().post(
        response.acs_url.removeprefix(public), data=response.form(), headers={"Origin": "https://idp.example"}
    )
    assert posted.status_code == 303
    browser = third.client()
    finished = browser.get(posted.headers["Location"].removeprefix(public), headers={"Cookie": cookie})
    assert sso.exchange(browser, sso.returned(browser, finished)).user["email"] == CAROL["email"]
