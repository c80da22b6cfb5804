"""Requesting a reset link, and setting a new password with it."""

from functools import partial

import pytest

from tests.support.clients import PASSWORD, data, field_errors, in_parallel, outcome

NEW_PASSWORD = "a quiet harbour light"
INVALID = (400, "invalid_token")


def request_link(site, email="ann@example.com"):
    assert outcome(site.client().post("/auth/forgot-password", {"email": email})) == 200
    return site.link_token("reset-password")


def reset(site, token, password=NEW_PASSWORD):
    return site.client().post("/auth/reset-password", {"token": token, "password": password})


def test_a_reset_sets_the_password_ends_sessions_verifies_the_email_and_sends_a_notice(site, ann):
    token = request_link(site, " Ann@Example.com")
    mails_before = len(site.mails("ann@example.com"))

    assert outcome(reset(site, token)) == 200

    assert outcome(ann.me()) == (401, "session_revoked")
    assert outcome(site.client().login(password=PASSWORD)) == (401, "invalid_credentials")
    assert data(site.login(password=NEW_PASSWORD).me())["email_verified"] is True
    assert len(site.mails("ann@example.com")) == mails_before + 1
    assert outcome(reset(site, token)) == INVALID


def test_the_reply_does_not_show_who_has_an_account(site, ann):
    known, unknown = (
        site.client().post("/auth/forgot-password", {"email": email})
        for email in ("ann@example.com", "x@example.com")
    )
    assert (known.status_code, known.text) == (unknown.status_code, unknown.text)
    assert site.mails("x@example.com") == []


def test_a_link_survives_a_mail_scanner_and_a_refused_password(site, ann):
    token = request_link(site)
    assert outcome(site.client().get(site.link("reset-password"))) == 200
    assert outcome(site.client().get(f"/auth/reset-password?token={token}")) == (405, "method_not_allowed")
    assert "common" in field_errors(reset(site, token, "password1"))["password"]
    assert outcome(reset(site, token)) == 200


@pytest.mark.parametrize("used", [0, 1], ids=["the older", "the newer"])
def test_either_of_two_links_works_until_one_is_used(site, ann, used):
    tokens = [request_link(site), request_link(site)]
    assert outcome(reset(site, tokens[used])) == 200
    assert outcome(reset(site, tokens[1 - used])) == INVALID


def test_a_new_link_works_after_an_earlier_reset(site, ann):
    assert outcome(reset(site, request_link(site))) == 200
    assert outcome(reset(site, request_link(site))) == 200


CHANGES = {
    "the user changes the password": lambda site, ann: ann.put(
        "/auth/password", {"current_password": PASSWORD, "new_password": NEW_PASSWORD}
    ),
    "the operator sets a password": lambda site, ann: site.run(
        "users", "set-password", "ann@example.com", "--password-stdin", stdin=NEW_PASSWORD
    ),
    "the operator disables the account": lambda site, ann: site.run("users", "disable", "ann@example.com"),
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_any_change_of_password_or_disabling_revokes_a_link(site, ann, change):
    token = request_link(site)
    change(site, ann)
    assert outcome(reset(site, token)) == INVALID


def test_a_link_lasts_one_hour(site, ann, wait):
    token = request_link(site)
    wait(minutes=59)
    assert "password" in field_errors(reset(site, token, "short"))
    wait(minutes=2)
    assert outcome(reset(site, token)) == INVALID


def test_a_reset_gives_an_account_its_first_password(site, ann):
    site.sql("UPDATE users SET password_hash = NULL")
    assert outcome(site.client().login(password="")) == (401, "invalid_credentials")
    assert outcome(reset(site, request_link(site))) == 200
    site.login(password=NEW_PASSWORD)


def test_twenty_parallel_uses_of_a_link_succeed_once(site, ann):
    token = request_link(site)
    responses = in_parallel(
        *(partial(reset, site, token, f"{NEW_PASSWORD} {number}") for number in range(20))
    )

    statuses = [response.status_code for response in responses]
    assert sorted(statuses) == [200] + [400] * 19
    site.login(password=f"{NEW_PASSWORD} {statuses.index(200)}")


def test_the_link_is_built_from_settings_and_not_from_the_request(make_site):
    site = make_site(RESET_PASSWORD_URL="https://app.example/reset-password?token={token}")
    headers = {"Host": "evil.example", "X-Forwarded-Host": "evil.example"}
    site.register().post("/auth/forgot-password", {"email": "ann@example.com"}, headers=headers)
    assert site.link("reset-password").startswith("https://app.example/reset-password?token=")


SECRETS = {
    "reset link": lambda site, ann: [site.link_token("reset-password")],
    "password": lambda site, ann: [PASSWORD],
    "cookies": lambda site, ann: [cookie.value for cookie in ann.cookies.jar],
}


@pytest.mark.parametrize("read_secrets", SECRETS.values(), ids=SECRETS)
def test_the_database_alone_yields_no_secret(site, ann, read_secrets):
    site.client().post("/auth/forgot-password", {"email": "ann@example.com"})
    # Dump first, while the mail with the link is still in the outbox.
    stored = str(site.dump())
    secrets = read_secrets(site, ann)
    assert secrets
    assert [secret for secret in secrets if secret in stored] == []
