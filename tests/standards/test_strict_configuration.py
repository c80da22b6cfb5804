"""What docs/asvs.md claims of its strict configuration. The settings are read from that page."""

import re
import time

import pytest

from tests.sso.conftest import SETTINGS, Sso
from tests.support.breach_service import BREACHED, breach_service
from tests.support.clients import PASSWORD, data, field_errors, outcome
from tests.support.factors import enrol_totp, verify_email_address
from tests.support.oidc import query_of
from tests.support.routes import ROUTES
from tests.support.saml import SamlResponse, instant, metadata
from tests.support.sites import ROOT
from tests.support.visitor import Visitor

STRICT = dict(
    re.findall(r"^([A-Z_]+)=(.*)", (ROOT / "docs/asvs.md").read_text(encoding="utf-8"), re.MULTILINE)
)
STALE = (403, "reauthentication_required")


@pytest.fixture
def site(make_site):
    """The same database with the default settings, for setting a scene and as a control."""
    return make_site(**SETTINGS)


@pytest.fixture
def strict(make_site):
    with breach_service() as service:
        yield make_site(**SETTINGS, **{**STRICT, "PWNED_PASSWORDS_URL": service.url})


@pytest.fixture
def sso(site, strict, wait):
    """Acme, whose admin Ann has an authenticator app. The clock is early in one of the app's steps."""
    wait(seconds=31 - time.time() % 30)
    sso = Sso(site)
    verify_email_address(site, sso.admin)
    sso.totp = enrol_totp(sso.admin)
    wait(seconds=30)
    return sso


def sign_in(site, code, client=None):
    client = client or site.client()
    mfa_token = client.login().json()["mfa_token"]
    return client, client.adopt(client.post("/auth/login/mfa", {"mfa_token": mfa_token, "code": code}))


@pytest.fixture
def ann(strict, sso):
    """Ann, just signed in under the strict configuration."""
    return sign_in(strict, sso.totp.recovery_codes.pop())[0]


def test_a_breached_password_is_refused(strict):
    assert STRICT["PWNED_PASSWORDS_URL"] == "https://api.pwnedpasswords.com/range"
    assert "data breach" in field_errors(strict.client().register(password=BREACHED))["password"]


def test_a_password_alone_gives_no_session(site, strict):
    site.register()
    assert outcome(strict.client().login()) == (401, "mfa_enrollment_required")


@pytest.mark.parametrize(
    ("step", "expected"), [(-1, (401, "invalid_code")), (0, 200), (1, (401, "invalid_code"))]
)
def test_an_apps_code_counts_only_in_its_own_thirty_seconds(strict, sso, wait, step, expected):
    wait(seconds=60)
    assert outcome(sign_in(strict, sso.totp.code_at(step))[1]) == expected


def test_an_expired_token_is_not_refreshed(strict, ann, wait):
    wait(hours=1)
    assert outcome(strict.client().refresh(token=ann.token)) == (401, "token_expired")
    assert outcome(ann.refresh(token=None)) == 200


def test_signing_in_again_ends_the_clients_earlier_session(strict, sso, ann):
    earlier = ann.token
    sign_in(strict, sso.totp.recovery_codes.pop(), ann)
    assert [outcome(ann.me(token=earlier)), outcome(ann.me())] == [(401, "session_revoked"), 200]
    assert outcome(sso.admin.me()) == 200


def test_by_default_the_earlier_session_goes_on(site, sso):
    earlier = sso.admin.token
    sign_in(site, sso.totp.recovery_codes.pop(), sso.admin)
    assert outcome(sso.admin.me(token=earlier)) == 200


def test_a_failed_sign_in_ends_nothing(strict, ann):
    assert outcome(sign_in(strict, "000", ann)[1]) == (401, "invalid_code")
    assert outcome(ann.me()) == 200


def test_an_expired_token_ends_nothing(strict, sso, ann, wait):
    other = strict.client()
    other.token = ann.token
    wait(hours=1)
    sign_in(strict, sso.totp.recovery_codes.pop(), other)
    assert outcome(ann.refresh(token=None)) == 200


def test_a_token_that_is_not_ours_does_not_stop_a_sign_in(strict, sso):
    client = strict.client()
    client.token = "not.a.token"
    assert outcome(sign_in(strict, sso.totp.recovery_codes.pop(), client)[1]) == 200


CONFIRMED = {"current_password": PASSWORD}
SENSITIVE = {
    "the email address": lambda ann: ann.put("/auth/email", {**CONFIRMED, "email": "new@example.com"}),
    "the password": lambda ann: ann.put("/auth/password", {**CONFIRMED, "new_password": "tide over the bar"}),
    "a factor": lambda ann: ann.delete("/auth/mfa/totp", CONFIRMED),
    "the recovery codes": lambda ann: ann.post("/auth/mfa/recovery-codes", CONFIRMED),
    "other sessions": lambda ann: ann.delete("/auth/sessions"),
}


@pytest.mark.parametrize("change", SENSITIVE.values(), ids=SENSITIVE)
def test_a_sensitive_change_takes_a_full_sign_in_from_the_last_ten_minutes(strict, sso, ann, wait, change):
    wait(minutes=10)
    assert outcome(ann.refresh()) == 200
    assert outcome(change(ann)) == STALE
    sign_in(strict, sso.totp.code_at(0), ann)
    assert change(ann).is_success


def test_by_default_the_api_asks_for_no_recent_sign_in(sso, wait):
    wait(minutes=10)
    assert outcome(sso.admin.delete("/auth/sessions")) == 200


def test_every_route_that_takes_the_current_password_is_sensitive():
    routes = [route for route in ROUTES if "current_password" in route.json_fields]
    assert len(routes) > 5
    assert [route for route in routes if not route.contract.is_sensitive] == []


def test_setting_the_browser_cookie_leaves_a_new_session_fresh(ann):
    assert outcome(ann.post("/auth/browser-session")) == 200
    assert outcome(ann.delete("/auth/sessions")) == 200


@pytest.fixture
def reauthenticated(sso, ann, wait):
    """Ann, ten minutes after signing in, when she has just re-authenticated on the pages."""
    ann.post("/auth/browser-session")
    wait(minutes=10)
    page = Visitor(ann).open("/auth/reauthenticate?return_to=/auth/account")
    page.submit("Continue", current_password=PASSWORD, code=sso.totp.code_at(0))
    assert page.url.endswith("/auth/account")
    return ann


def test_reauthenticating_on_the_pages_does_not_make_a_token_fresh(reauthenticated):
    assert outcome(reauthenticated.delete("/auth/sessions")) == STALE


def test_nor_can_that_token_be_traded_for_a_fresh_cookie(strict, reauthenticated):
    assert "/auth/reauthenticate" not in Visitor(reauthenticated).open("/auth/account/data/delete").url
    thief = strict.client()
    assert outcome(thief.post("/auth/browser-session", token=reauthenticated.token)) == 200
    assert "/auth/reauthenticate" in Visitor(thief).open("/auth/account/data/delete").url


@pytest.fixture
def connected(sso, strict, oidc):
    sso.connect(**oidc.connection, auto_provision=True, required_acr="gold")
    sso.site = strict
    return sso


def test_the_provider_is_asked_to_authenticate_the_person_again(connected):
    query = query_of(connected.begin(connected.site.client()))
    assert (query["prompt"], query["max_age"]) == ("login", "180")


AUTH_TIMES = {
    "just now": (lambda: time.time(), None),
    "an hour ago": (lambda: time.time() - 3600, "sso_failed"),
    "not sent": (lambda: None, "sso_failed"),
    "zero": (lambda: 0, "sso_failed"),
    "not a time": (lambda: "now", "sso_failed"),
}


@pytest.mark.parametrize(("auth_time", "error"), AUTH_TIMES.values(), ids=AUTH_TIMES)
def test_an_oidc_provider_must_report_a_new_authentication(connected, oidc, auth_time, error):
    _, result = connected.attempt(oidc, sub="sam", email="sam@example.com", acr="gold", auth_time=auth_time())
    assert result.get("error") == error


@pytest.mark.parametrize(
    ("authn_instant", "error"),
    [(lambda: instant(0), None), (lambda: instant(-3600), "sso_failed"), (lambda: "soon", "sso_failed")],
    ids=["just now", "an hour ago", "not a time"],
)
def test_a_saml_provider_must_report_a_new_authentication(sso, strict, authn_instant, error):
    sso.connect(protocol="saml", metadata_xml=metadata(), auto_provision=True, required_acr="gold")
    browser = strict.client()
    response = SamlResponse(sso.begin(browser))
    response.set("AuthnContextClassRef", "gold").set("AuthnStatement", AuthnInstant=authn_instant())
    assert sso.returned(browser, response.sign().post(browser)).get("error") == error


def test_a_provider_that_reports_no_strength_counts_as_one_factor(connected, oidc):
    connected.connect(required_acr=None)
    _, result = connected.attempt(oidc, sub="sam", email="sam@example.com", auth_time=time.time())
    assert result["error"] == "sso_mfa_required"
    assert "needs a required_acr" in connected.reasons()[0]


def test_an_sso_admin_cannot_lock_themselves_out_by_clearing_the_required_acr(connected, oidc):
    proof = {"acr": "gold", "auth_time": time.time()}
    admin = connected.exchange(*connected.attempt(oidc, sub="ann", email="ann@example.com", **proof))
    assert outcome(admin.put("/auth/organization/sso", {"required_acr": None})) == (
        403,
        "second_factor_required",
    )
    assert outcome(admin.me()) == 200


@pytest.mark.parametrize(("required_acr", "codes"), [(None, ["acr_missing"]), ("gold", [])])
def test_the_admin_is_warned_of_a_missing_required_acr(connected, ann, required_acr, codes):
    connected.connect(required_acr=required_acr)
    assert [each["code"] for each in data(ann.get("/auth/organization/sso"))["warnings"]] == codes


@pytest.mark.parametrize(("required_acr", "levels"), [(None, ["warning"]), ("gold", [])])
def test_the_doctor_warns_of_a_missing_required_acr(connected, strict, required_acr, levels):
    connected.connect(required_acr=required_acr)
    findings = strict.run("doctor", "--json")["findings"]
    assert [each["level"] for each in findings if each["check"] == "sso"] == levels


def test_an_earlier_sso_session_with_no_reported_factor_is_stopped(sso, strict, oidc):
    sso.connect(**oidc.connection, auto_provision=True)
    sam = sso.exchange(*sso.attempt(oidc, sub="sam", email="sam@example.com"))
    assert outcome(sam.me()) == 200
    assert outcome(strict.client().me(token=sam.token)) == (401, "sso_required")


def test_the_issuer_must_be_exactly_as_the_admin_typed_it(ann, oidc):
    misspelled = {**oidc.connection, "issuer": oidc.connection["issuer"] + "/"}
    assert (
        "as the provider spells it" in field_errors(ann.put("/auth/organization/sso", misspelled))["issuer"]
    )
    assert data(ann.put("/auth/organization/sso", oidc.connection))["issuer"] == oidc.connection["issuer"]
