"""Signing in with a password."""

import bcrypt
import pytest

from app.accounts.passwords import check
from tests.support.clients import PASSWORD, outcome


@pytest.mark.parametrize("email", ["ann@example.com", "nobody@example.com"], ids=["known", "unknown"])
def test_a_wrong_password_and_an_unknown_email_get_the_same_reply_for_the_same_work(
    site, ann, monkeypatch, email
):
    """Neither the reply nor a timing attack allows user enumeration: each costs one bcrypt hash."""
    costs = []
    for name in ("hashpw", "checkpw"):
        real = getattr(bcrypt, name)
        monkeypatch.setattr(
            bcrypt, name, lambda key, salt, real=real: costs.append(salt[:7]) or real(key, salt)
        )

    response = site.client().login(email, "not the password")

    assert response.status_code == 401
    assert response.headers["WWW-Authenticate"].startswith("Bearer")
    assert response.json() == {
        "success": False,
        "code": "invalid_credentials",
        "message": "The email address or the password is wrong.",
    }
    assert costs == [b"$2b$04$"]


def test_login_enters_the_organization_last_used_or_else_any(site, ann):
    other = site.run("orgs", "create", "Globex", "--json")["id"]
    site.run("orgs", "add-member", other, "ann@example.com", "--allow-unverified")
    acme = site.login().organization_id
    assert acme == ann.organization_id

    ann.switch(other)
    assert site.login().organization_id == other

    site.sql("UPDATE memberships SET active = false WHERE organization_id = :id", id=other)
    assert site.login().organization_id == acme

    site.sql("UPDATE memberships SET active = false")
    sessions = site.dump()["sessions"]
    assert outcome(site.client().login()) == (403, "no_organization")
    assert outcome(site.client().login(password="not the password")) == (401, "invalid_credentials")
    assert site.dump()["sessions"] == sessions


def test_login_rehashes_the_password_at_the_configured_cost(make_site, site, ann):
    def stored_hash():
        return site.sql("SELECT password_hash FROM users")[0][0]

    assert "$04$" in stored_hash()
    stronger = make_site(BCRYPT_ROUNDS=5)
    stronger.login()
    upgraded = stored_hash()
    assert "$05$" in upgraded
    stronger.login()
    assert stored_hash() == upgraded
    assert outcome(ann.me()) == 200


def test_a_login_that_races_a_new_password_leaves_no_session(site, ann, monkeypatch):
    verify = check.verify_password

    def verify_while_the_password_changes(*arguments):
        site.run("users", "set-password", "ann@example.com", "--password-stdin", stdin="a different secret")
        return verify(*arguments)

    monkeypatch.setattr(check, "verify_password", verify_while_the_password_changes)
    assert outcome(site.client().login(password=PASSWORD)) == (401, "invalid_credentials")
    assert site.dump()["sessions"] == []
    assert site.sql("SELECT attempts FROM throttle_counters WHERE activity = 'password'") == []
