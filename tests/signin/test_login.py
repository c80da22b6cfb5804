import bcrypt

from app.accounts.passwords import check
from tests.support.clients import PASSWORD, outcome


def test_a_wrong_password_and_an_unknown_address_get_the_same_reply_for_the_same_work(site, ann, monkeypatch):
    costs = []
    for name in ("hashpw", "checkpw"):
        real = getattr(bcrypt, name)
        monkeypatch.setattr(
            bcrypt, name, lambda key, salt, real=real: costs.append(salt[:7]) or real(key, salt)
        )

    for email in ("ann@example.com", "nobody@example.com"):
        response = site.client().login(email, "not the password")
        assert response.status_code == 401
        assert response.headers["WWW-Authenticate"].startswith("Bearer")
        assert response.json() == {
            "success": False,
            "code": "invalid_credentials",
            "message": "The email address or the password is wrong.",
        }
    assert costs == [b"$2b$04$"] * 2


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


def test_the_hash_follows_the_cost_at_login(make_site, site, ann):
    def stored():
        return site.sql("SELECT password_hash FROM users")[0][0]

    assert "$04$" in stored()
    stronger = make_site(BCRYPT_ROUNDS=5)
    stronger.login()
    upgraded = stored()
    assert "$05$" in upgraded
    stronger.login()
    assert stored() == upgraded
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
