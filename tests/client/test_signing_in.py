"""Signing in and up through the client, with each next step."""

import pytest
from playwright.sync_api import Error

from tests.client.parts import identity, new_email
from tests.support.clients import PASSWORD, data
from tests.support.factors import Totp, verify_email_address

REGISTRATION = {"organization_name": "Acme", "first_name": "Ann", "last_name": "Lee", "password": PASSWORD}


@pytest.fixture
def unverified_enrolment(installation, tab, ann, globex):
    """The step that Ann is given, once her only organization requires a factor that she lacks."""
    installation.remove_member(ann, ann)
    installation.require_mfa(globex)
    step = tab.sign_in(ann)
    assert step["code"] == "mfa_enrollment_required"
    return step


@pytest.fixture
def enrolment(installation, ann, globex, unverified_enrolment):
    link = installation.server.link_token("verify-email", ann.user["email"])
    assert ann.post("/auth/verify-email", {"token": link, "password": PASSWORD}).is_success
    return unverified_enrolment


@pytest.fixture
def passkey(tab, authenticator, enrolment):
    """Ann has a passkey on the page's device, and is signed out."""
    assert tab.call("enrollPasskey", enrolment, PASSWORD)["code"] == "signed_in"
    tab.call("signOut")


def test_a_password_signs_in_and_the_result_has_no_token(tab, ann):
    result = tab.sign_in(ann)
    assert (result["code"], result["user"]) == ("signed_in", ann.user)
    assert "token" not in result
    assert tab.run("changes") == [identity(ann)]
    assert tab.status() == 200


def test_a_wrong_password_is_a_result(tab, ann):
    assert tab.sign_in(ann, "a wrong password") == {
        "success": False,
        "code": "invalid_credentials",
        "message": "The email address or the password is wrong.",
    }
    assert tab.status() == 401


def test_a_failed_sign_in_leaves_the_tab_as_it_was(anns_tab, ann):
    assert anns_tab.sign_in(ann, "a wrong password")["code"] == "invalid_credentials"
    assert anns_tab.run("changes") == [identity(ann)]


def test_a_throttled_sign_in_says_how_long_to_wait(tab, ann):
    throttled = {"success": False, "code": "rate_limited", "message": "Too many attempts."}
    tab.page.route(
        "**/login", lambda route: route.fulfill(status=429, json=throttled, headers={"Retry-After": "7"})
    )
    assert tab.sign_in(ann) == {**throttled, "retry_after": 7}


def test_signing_up_signs_in(tab):
    email = new_email()
    assert tab.call("signUp", {**REGISTRATION, "email": email})["code"] == "signed_in"
    assert tab.reload().call("load")["email"] == email


def test_signing_up_names_the_fields_at_fault(tab):
    result = tab.call("signUp", {**REGISTRATION, "email": "ann", "first_name": ""})
    assert (result["code"], sorted(result["errors"])) == ("validation_failed", ["email", "first_name"])


@pytest.mark.parametrize(
    "code_of", [Totp.code, lambda totp: totp.recovery_codes[0]], ids=["app's code", "recovery code"]
)
def test_a_code_finishes_the_sign_in_even_after_a_wrong_one(installation, tab, ann, code_of):
    totp = installation.enrol(ann)
    step = tab.sign_in(ann)
    assert (step["code"], step["methods"]) == ("mfa_required", ["totp", "recovery_code"])
    assert tab.call("submitCode", step, totp.code_at(10))["code"] == "invalid_code"
    assert tab.identity() is None
    assert tab.call("submitCode", step, code_of(totp))["code"] == "signed_in"
    assert tab.reload().load() == identity(ann)


def test_enrolling_an_app_signs_in_and_gives_the_recovery_codes(tab, ann, globex, enrolment):
    begun = tab.call("beginTotp", enrolment, PASSWORD)
    assert (begun["code"], tab.identity()) == ("ok", None)
    result = tab.call("confirmTotp", enrolment, Totp(begun["data"]["secret"]).code())
    assert (result["code"], len(result["data"]["recovery_codes"])) == ("signed_in", 10)
    assert tab.identity() == identity(ann, globex)


def test_someone_removed_while_enrolling_still_gets_the_recovery_codes(
    installation, tab, ann, globex, enrolment
):
    totp = Totp(tab.call("beginTotp", enrolment, PASSWORD)["data"]["secret"])
    installation.remove_member(globex, ann)
    result = tab.call("confirmTotp", enrolment, totp.code())
    assert (result["code"], len(result["data"]["recovery_codes"]), tab.identity()) == ("ok", 10, None)


def test_an_unverified_member_can_ask_for_another_link(installation, tab, ann, unverified_enrolment):
    assert tab.call("beginTotp", unverified_enrolment, PASSWORD)["code"] == "email_not_verified"
    first_link = installation.server.link("verify-email", ann.user["email"])
    assert tab.call("resendVerification", unverified_enrolment)["code"] == "ok"
    assert installation.server.link("verify-email", ann.user["email"]) != first_link


def test_enrolling_a_passkey_signs_in_and_gives_the_recovery_codes(tab, authenticator, enrolment):
    result = tab.call("enrollPasskey", enrolment, PASSWORD, "Laptop")
    assert (result["code"], len(result["data"]["recovery_codes"])) == ("signed_in", 10)
    assert tab.run("(await (await auth.fetch('/auth/passkeys')).json()).data[0].name") == "Laptop"


def test_enrolling_a_passkey_with_a_wrong_password_names_the_field(tab, enrolment):
    assert list(tab.call("enrollPasskey", enrolment, "a wrong password")["errors"]) == ["current_password"]


def test_a_passkey_signs_in_alone(tab, ann, globex, passkey):
    assert tab.call("signInWithPasskey")["code"] == "signed_in"
    assert tab.identity() == identity(ann, globex)


def test_a_passkey_answers_for_the_second_factor(tab, ann, passkey):
    step = tab.sign_in(ann)
    assert "passkey" in step["methods"]
    assert tab.call("submitPasskey", step)["code"] == "signed_in"


def test_a_failed_prompt_is_a_result(tab, authenticator, passkey):
    authenticator("setUserVerified", isUserVerified=False)
    assert tab.call("signInWithPasskey")["code"] == "no_passkey"


def test_the_passkey_button_takes_over_from_a_waiting_autofill(tab, authenticator, passkey):
    tab.run("""{
        const get = navigator.credentials.get.bind(navigator.credentials);
        navigator.credentials.get = (options) => ((window.mediation = options.mediation), get(options));
    }""")
    authenticator("setAutomaticPresenceSimulation", enabled=False)
    tab.run("void auth.signInWithPasskey({ autofill: true }).then((result) => (window.autofilled = result))")
    tab.page.wait_for_function("window.mediation === 'conditional'")
    button = tab.hold("**/passkey/options", "auth.signInWithPasskey()")
    tab.page.wait_for_function("window.autofilled?.code === 'no_passkey'")
    authenticator("setAutomaticPresenceSimulation", enabled=True)
    button.continue_()
    assert tab.run("pending")["code"] == "signed_in"


def test_a_browser_without_passkeys_gets_a_result(tab):
    tab.run("delete window.PublicKeyCredential")
    assert tab.call("signInWithPasskey")["code"] == "no_passkey"


def test_a_page_that_the_passkeys_are_not_for_gets_the_browsers_error(installation, tab, authenticator):
    tab.open(f"https://127.0.0.1:{installation.other.port}")
    with pytest.raises(Error, match="SecurityError"):
        tab.call("signInWithPasskey")


def test_someone_with_no_organization_can_make_one(installation, tab, ann):
    installation.remove_member(ann, ann)
    step = tab.sign_in(ann)
    assert step["code"] == "no_organization"
    result = tab.call("createOrganization", step, "Initech")
    assert result["code"] == "signed_in"
    assert tab.reload().load() == [ann.id, result["data"]["id"]]


def test_enforced_sso_is_a_result_and_the_providers_code_signs_in(installation, tab, ann, oidc):
    verify_email_address(installation.server, ann)
    installation.connect_sso(ann, oidc)
    ann.adopt(ann.post("/auth/sso/exchange", {"code": installation.sso_code(ann, oidc)}))
    data(ann.put("/auth/organization/sso", {"mode": "enforced"}))

    step = tab.sign_in(ann)
    assert (step["code"], step["login_url"].rpartition("=")[2]) == ("sso_required", str(ann.organization_id))
    assert tab.call("signInWithSsoCode", installation.sso_code(ann, oidc))["code"] == "signed_in"
    assert tab.reload().load() == identity(ann)
