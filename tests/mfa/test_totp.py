"""Enrolling, using and removing an authenticator app, and its recovery codes."""

from functools import partial
from xml.etree import ElementTree

import pyotp
import pytest

from tests.mfa.conftest import answer, challenge, log_in_with
from tests.support.clients import PASSWORD, data, field_errors, in_parallel, outcome
from tests.support.factors import Totp, enrol_totp, verify_email_address
from tests.support.steps import CONFIRMED

WRONG = (401, "invalid_code")
PERSIAN_DIGITS = str.maketrans("0123456789", "۰۱۲۳۴۵۶۷۸۹")


def test_enrolling_takes_a_verified_email_the_password_and_a_first_code(site, ann):
    assert outcome(ann.post("/auth/mfa/totp", CONFIRMED)) == (403, "email_not_verified")
    verify_email_address(site, ann)
    assert list(field_errors(ann.post("/auth/mfa/totp", {"current_password": "a guess"}))) == [
        "current_password"
    ]
    assert list(field_errors(ann.post("/auth/mfa/totp/confirm", {"code": "123456"}))) == ["code"]

    offer = data(ann.post("/auth/mfa/totp", CONFIRMED))
    scanned = pyotp.parse_uri(offer["otpauth_uri"])
    assert (scanned.secret, scanned.issuer, scanned.name) == (offer["secret"], "Doorward", "ann@example.com")
    assert ElementTree.fromstring(offer["qr_svg"]).tag == "{http://www.w3.org/2000/svg}svg"
    site.login()
    assert list(field_errors(ann.post("/auth/mfa/totp/confirm", {"code": "wrong"}))) == ["code"]
    stored = str(site.dump())

    codes = data(ann.post("/auth/mfa/totp/confirm", {"code": scanned.now()}))["recovery_codes"]

    assert len(set(codes)) == 10
    assert data(ann.get("/auth/mfa")) == {
        "enabled": True,
        "totp": True,
        "passkeys": 0,
        "recovery_codes_left": 10,
    }
    assert site.client().login().json()["methods"] == ["totp", "recovery_code"]
    assert outcome(ann.post("/auth/mfa/totp", CONFIRMED)) == (409, "already_enrolled")
    for secret in (offer["secret"], codes[0], codes[0].replace("-", "")):
        assert secret not in stored + str(site.dump())


def test_a_new_password_revokes_an_unconfirmed_secret(site, ann):
    verify_email_address(site, ann)
    app = Totp(data(ann.post("/auth/mfa/totp", CONFIRMED))["secret"])
    ann.put("/auth/password", {**CONFIRMED, "new_password": "a different secret"})
    assert list(field_errors(ann.post("/auth/mfa/totp/confirm", {"code": app.code()}))) == ["code"]


@pytest.mark.parametrize(
    ("step", "as_typed"),
    [
        pytest.param(-1, lambda code: f"{code[:3]} {code[3:]}", id="previous step, with a space"),
        pytest.param(0, lambda code: f" {code}\n", id="current step, with white space around"),
        pytest.param(1, lambda code: code.translate(PERSIAN_DIGITS), id="next step, in Persian digits"),
    ],
)
def test_a_code_counts_as_typed_with_one_step_of_drift_and_once(site, totp, step, as_typed):
    assert outcome(log_in_with(site, totp.code_at(-2))) == WRONG
    assert outcome(log_in_with(site, totp.code_at(2))) == WRONG
    typed = as_typed(totp.code_at(step))
    assert [outcome(log_in_with(site, typed)) for _ in range(2)] == [200, WRONG]


def test_using_a_code_leaves_those_of_later_steps_valid(site, totp):
    assert [outcome(log_in_with(site, totp.code_at(step))) for step in (-1, 0, 1)] == [200] * 3


@pytest.mark.parametrize("kind", ["app code", "recovery code"])
def test_of_parallel_uses_of_one_code_one_succeeds(site, totp, kind):
    code = totp.code() if kind == "app code" else totp.recovery_codes[0]
    tokens = [challenge(site.client().login()) for _ in range(5)]
    responses = in_parallel(*(partial(answer, site.client(), token, code) for token in tokens))
    assert sorted(response.status_code for response in responses) == [200, 401, 401, 401, 401]


def test_recovery_codes_work_once_and_can_be_renewed(site, ann, totp):
    first, second, *_ = totp.recovery_codes
    assert [outcome(log_in_with(site, first.upper().replace("-", " "))) for _ in range(2)] == [200, WRONG]
    assert data(ann.get("/auth/mfa"))["recovery_codes_left"] == 9

    fresh = data(ann.post("/auth/mfa/recovery-codes", CONFIRMED))["recovery_codes"]
    assert (outcome(log_in_with(site, second)), outcome(log_in_with(site, fresh[0]))) == (WRONG, 200)


def test_wrong_codes_are_throttled_for_the_account_whatever_the_token_or_the_ip_address(site, totp, wait):
    def guess(host):
        client = site.client(f"203.0.113.{host}")
        return answer(client, challenge(client.login()), "000000").status_code

    assert sorted(in_parallel(*(partial(guess, host) for host in range(12)))) == [401] * 10 + [429] * 2
    site.run("users", "set-password", "ann@example.com", "--password-stdin", stdin=PASSWORD)
    assert outcome(log_in_with(site, totp.code())) == (429, "rate_limited")
    for _ in range(2):
        wait(minutes=16)
        assert {guess(host) for host in range(10)} == {401}
    assert int(log_in_with(site, totp.code()).headers["Retry-After"]) > 23 * 3600
    wait(minutes=16)
    assert guess(0) == 429

    site.run("users", "reset-mfa", "ann@example.com")
    assert outcome(log_in_with(site, enrol_totp(site.login()).code())) == 200


def test_a_recovery_code_works_while_wrong_codes_are_throttled(site, totp):
    guesses = [log_in_with(site, "000000").status_code for _ in range(11)]
    assert guesses == [401] * 10 + [429]
    assert outcome(log_in_with(site, "aaaa-aaaa-aaaa-aaaa-aaaa-aaaa")) == (429, "rate_limited")

    assert outcome(log_in_with(site, totp.recovery_codes[0])) == 200

    assert outcome(log_in_with(site, totp.code())) == (429, "rate_limited")


@pytest.mark.parametrize(
    ("method", "path", "fields"),
    [
        pytest.param("POST", "/auth/mfa/recovery-codes", {}, id="renew recovery codes"),
        pytest.param("DELETE", "/auth/mfa/totp", {}, id="remove the app"),
        pytest.param("POST", "/auth/passkeys/options", {}, id="add a passkey"),
        pytest.param("PUT", "/auth/email", {"email": "new@example.com"}, id="change the email address"),
        pytest.param(
            "PUT", "/auth/password", {"new_password": "a different secret"}, id="change the password"
        ),
        pytest.param("DELETE", "/auth/me", {}, id="delete the account"),
    ],
)
def test_changing_factors_takes_the_password_and_a_session_that_passed_one(
    shared_ann, session_before_enrolment, method, path, fields
):
    # Refreshing must not make the older session count as having passed the factor.
    assert outcome(session_before_enrolment.refresh()) == 200

    without_factor = session_before_enrolment.request(method, path, json={**fields, **CONFIRMED})
    without_password = shared_ann.request(method, path, json={**fields, "current_password": "x"})

    assert outcome(without_factor) == (403, "second_factor_required")
    assert list(field_errors(without_password)) == ["current_password"]
    assert data(shared_ann.get("/auth/mfa"))["totp"] is True


def test_removing_the_last_factor_removes_the_recovery_codes(site, ann, totp):
    assert outcome(ann.delete("/auth/mfa/totp", CONFIRMED)) == 200

    assert data(site.login().get("/auth/mfa")) == {
        "enabled": False,
        "totp": False,
        "passkeys": 0,
        "recovery_codes_left": 0,
    }
    assert outcome(ann.post("/auth/mfa/recovery-codes", CONFIRMED)) == (403, "second_factor_required")


def test_each_change_is_audited_and_mailed(site, ann, totp):
    log_in_with(site, totp.recovery_codes[0])
    ann.post("/auth/mfa/recovery-codes", CONFIRMED)
    ann.delete("/auth/mfa/totp", CONFIRMED)
    enrol_totp(ann)
    site.run("users", "reset-mfa", "ann@example.com")

    assert outcome(ann.me()) == (401, "session_revoked")
    logged = [event["action"] for event in reversed(data(site.login().get("/auth/organization/audit-log")))]
    changes = [
        "totp_added",
        "recovery_code_used",
        "recovery_codes_renewed",
        "totp_removed",
        "totp_added",
        "mfa_reset",
    ]
    assert [action for action in logged if action in changes] == changes
    texts = [mail.get_body(("plain",)).get_content() for mail in site.mails()[1:]]
    for text, words in zip(
        texts,
        ["was added", "was used", "new recovery", "was removed", "was added", "removed all"],
        strict=True,
    ):
        assert words in text
