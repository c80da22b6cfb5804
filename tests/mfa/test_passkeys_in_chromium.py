"""Passkeys through the browser's own JSON helpers, with Chromium's virtual authenticator."""

import pytest
from playwright.sync_api import expect

from tests.pages.steps import expect_alert, expect_step, submit
from tests.support.authenticator import creation_options, request_options
from tests.support.clients import PASSWORD, data, outcome
from tests.support.factors import verify_email_address
from tests.support.loopback import serving_application
from tests.support.programs import free_port

CREATE = """async (options) => {
    const publicKey = PublicKeyCredential.parseCreationOptionsFromJSON(options);
    return (await navigator.credentials.create({ publicKey })).toJSON();
}"""
GET = """async (options) => {
    const publicKey = PublicKeyCredential.parseRequestOptionsFromJSON(options);
    return (await navigator.credentials.get({ publicKey })).toJSON();
}"""
BUILT_IN_AUTHENTICATOR = {
    "protocol": "ctap2",
    "transport": "internal",
    "hasResidentKey": True,
    "hasUserVerification": True,
    "isUserVerified": True,
}


@pytest.fixture
def site(make_site):
    """A site served on localhost, because browsers refuse an IP address as a relying party."""
    port = free_port()
    site = make_site(PUBLIC_URL=f"http://localhost:{port}")
    with serving_application(site.app, port):
        yield site


def test_a_passkey_is_enrolled_signs_in_alone_and_answers_the_invitation_page(site, ann, page):
    devtools = page.context.new_cdp_session(page)
    devtools.send("WebAuthn.enable")
    device = devtools.send("WebAuthn.addVirtualAuthenticator", {"options": BUILT_IN_AUTHENTICATOR})
    verify_email_address(site, ann)
    inviter = site.register("cy@example.com", organization_name="Globex")
    inviter.post("/auth/organization/invitations", {"email": "ann@example.com", "role": "user"})
    page.goto(site.link("accept-invitation"))
    expect_step(page, "Sign in to join")

    assert outcome(ann.post("/auth/passkeys", page.evaluate(CREATE, creation_options(ann)))) == 201
    again = f"(options) => ({CREATE})(options).catch((error) => error.name)"
    assert page.evaluate(again, creation_options(ann)) == "InvalidStateError"

    visitor = site.client()
    visitor.adopt(visitor.post("/auth/login/passkey", page.evaluate(GET, request_options(visitor))))
    assert data(visitor.me())["id"] == ann.id

    submit(page, "Sign in and join", {"Password": PASSWORD})
    expect(page.get_by_text("Enter one of your recovery codes.")).to_be_visible()
    devtools.send("WebAuthn.setUserVerified", {**device, "isUserVerified": False})
    submit(page, "Use a passkey")
    expect_alert(page, "No passkey was used")
    devtools.send("WebAuthn.setUserVerified", {**device, "isUserVerified": True})
    submit(page, "Use a passkey")
    expect(page.get_by_role("main")).to_contain_text("GlobexYour organization")
