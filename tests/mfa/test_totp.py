from functools import partial
from xml.etree import ElementTree

import pyotp

from tests.mfa.conftest import answer, challenge, log_in_with
from tests.support.clients import PASSWORD, data, field_errors, in_parallel, outcome
from tests.support.factors import Totp, enrol_totp, prove_address
from tests.support.steps import CONFIRMED

WRONG = (401, "invalid_code")


def test_enrolling_takes_a_proven_address_the_password_and_a_first_code(site, ann):
    assert outcome(ann.post("/auth/mfa/totp", CONFIRMED)) == (403, "email_not_verified")
    prove_address(site, ann)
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


def test_an_unconfirmed_secret_dies_with_the_password(site, ann):
    prove_address(site, ann)
    app = Totp(data(ann.post("/auth/mfa/totp", CONFIRMED))["secret"])
    ann.put("/auth/password", {**CONFIRMED, "new_password": "a different secret"})
    assert list(field_errors(ann.post("/auth/mfa/totp/confirm", {"code": app.code()}))) == ["code"]


def test_a_code_counts_as_typed_with_one_step_of_drift_and_once(site, totp):
    assert (
        outcome(log_in_with(site, totp.code_at(-2))) == outcome(log_in_with(site, totp.code_at(2))) == WRONG
    )
    persian = str.maketrans("0123456789", "۰۱۲۳۴۵۶۷۸۹")
    late, now, early = map(totp.code_at, (-1, 0, 1))
    for typed in (f"{late[:3]} {late[3:]}", f" {now}\n", early.translate(persian)):
        assert [outcome(log_in_with(site, typed)) for _ in range(2)] == [200, WRONG]


def test_of_parallel_uses_of_one_code_one_succeeds(site, totp):
    for code in (totp.code(), totp.recovery_codes[0]):
        tokens = [challenge(site.client().login()) for _ in range(5)]
        responses = in_parallel(*(partial(answer, site.client(), token, code) for token in tokens))
        assert sorted(response.status_code for response in responses) == [200, 401, 401, 401, 401]


def test_recovery_codes_work_once_and_can_be_renewed(site, ann, totp):
    first, second, *_ = totp.recovery_codes
    assert [outcome(log_in_with(site, first.upper().replace("-", " "))) for _ in range(2)] == [200, WRONG]
    assert data(ann.get("/auth/mfa"))["recovery_codes_left"] == 9

    fresh = data(ann.post("/auth/mfa/recovery-codes", CONFIRMED))["recovery_codes"]
    assert (outcome(log_in_with(site, second)), outcome(log_in_with(site, fresh[0]))) == (WRONG, 200)


def test_wrong_codes_are_throttled_for_the_account_whatever_the_token_or_the_source(site, totp, wait):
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


def test_changing_factors_takes_the_password_and_a_session_that_passed_one(site, ann):
    prove_address(site, ann)
    older = site.login()
    enrol_totp(ann)
    changes = (
        ("POST", "/auth/mfa/recovery-codes"),
        ("DELETE", "/auth/mfa/totp"),
        ("POST", "/auth/passkeys/options"),
    )
    older.refresh()
    anything = {**CONFIRMED, "email": "new@example.com", "new_password": "a different secret"}
    for response in (
        older.put("/auth/email", anything),
        older.put("/auth/password", anything),
        older.delete("/auth/me", anything),
    ):
        assert outcome(response) == (403, "second_factor_required")
    for method, path in changes:
        assert outcome(older.request(method, path, json=CONFIRMED)) == (403, "second_factor_required")
        assert list(field_errors(ann.request(method, path, json={"current_password": "x"}))) == [
            "current_password"
        ]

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
