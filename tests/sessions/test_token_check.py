import jwt
import pytest

from tests.support.clients import data, outcome
from tests.support.statements import recorded_statements


def claims_of(token):
    return jwt.decode(token, options={"verify_signature": False})


def test_a_token_carries_the_promised_claims(ann):
    claims = claims_of(ann.token)
    assert jwt.get_unverified_header(ann.token)["alg"] == "HS256"
    assert (claims["sub"], claims["org"], claims["role"]) == (str(ann.id), ann.organization_id, "admin")
    assert claims["exp"] - claims["iat"] == 3600
    assert {"sid", "jti", "iss", "aud"} <= set(claims)


def test_only_our_own_tokens_pass(make_site, site, ann):
    claims, header = claims_of(ann.token), jwt.get_unverified_header(ann.token)
    for forged in (
        "",
        "nonsense",
        "a.b.c",
        "e30.e30.",
        ann.token[:-4],
        ann.token + "a" * 3000,
        jwt.encode(claims, None, "none", {"kid": header["kid"]}),
        jwt.encode(claims, site.settings.secret_key, headers=header),
        jwt.encode(claims, "k" * 32, headers={"kid": "unknown"}),
        jwt.utils.base64url_encode(b'{"alg": "HS256", "kid": []}').decode() + ".e30.",
        jwt.utils.base64url_encode(b"[" * 1400).decode() + ".e30.",
        make_site(SECRET_KEY="another key" * 4).login().token,
    ):
        for method, path in (("GET", "/auth/me"), ("POST", "/auth/refresh")):
            response = ann.request(method, path, headers={"Authorization": f"Bearer {forged}"})
            assert outcome(response) == (401, "token_invalid"), forged
    assert outcome(site.client().me()) == (401, "token_missing")
    assert outcome(ann.me(headers={"Authorization": f"bearer  {ann.token}"})) == 200


def test_a_token_from_a_machine_whose_clock_is_ahead_passes(ann, wait):
    wait(seconds=-20)
    assert outcome(ann.me()) == 200


def test_a_token_expires_on_time(ann, wait):
    wait(seconds=3590)
    assert outcome(ann.me()) == 200
    wait(seconds=11)
    assert outcome(ann.me()) == (401, "token_expired")


def test_each_change_bites_on_the_next_request_with_its_own_code(site, ann):
    site.sql("UPDATE memberships SET role = 'user'")
    assert data(ann.me())["role"] == "user"
    for change, code in (
        ("UPDATE memberships SET active = false", "membership_inactive"),
        ("DELETE FROM memberships", "membership_inactive"),
        ("DELETE FROM sessions", "session_revoked"),
        ("UPDATE users SET disabled = true", "account_disabled"),
        ("DELETE FROM users", "session_revoked"),
    ):
        site.sql(change)
        assert outcome(ann.me()) == outcome(ann.refresh()) == (401, code)


def test_a_session_ends_when_idle_and_at_its_greatest_age(make_site, wait):
    site = make_site(SESSION_IDLE_SECONDS=600, SESSION_MAX_SECONDS=2000)
    busy, idle = site.register(), site.login()
    for _ in range(3):
        wait(seconds=500)
        assert outcome(busy.me()) == 200
    assert outcome(idle.me()) == outcome(idle.refresh(token=None)) == (401, "session_expired")
    wait(seconds=501)
    assert outcome(busy.me()) == outcome(busy.refresh()) == (401, "session_expired")


def test_logout_ends_every_token_and_the_cookie_of_that_session_alone(site, ann, globex):
    elsewhere, first_token, cookies = site.login(), ann.token, list(ann.cookies.jar)
    ann.switch(globex)

    assert outcome(ann.post("/auth/logout")) == 200

    assert not ann.cookies
    cookie = {"Cookie": f"{cookies[0].name}={cookies[0].value}"}
    for response in (
        ann.me(),
        ann.me(token=first_token),
        ann.refresh(),
        ann.refresh(token=None, headers=cookie),
    ):
        assert outcome(response) == (401, "session_revoked")
    assert outcome(elsewhere.me()) == 200


def test_switching_gives_each_tab_its_own_organization(ann, globex):
    acme, first_token = ann.organization_id, ann.token
    assert outcome(ann.switch(str(globex))) == 200
    assert (data(ann.me())["organization_id"], data(ann.me())["role"]) == (globex, "user")
    assert data(ann.me(token=first_token))["organization_id"] == acme


def test_foreign_and_unknown_organizations_are_refused_alike(site, ann):
    foreign, unknown = ann.switch(site.register("eve@example.com").organization_id), ann.switch(2**62)
    assert outcome(foreign) == (403, "forbidden")
    assert foreign.text == unknown.text


def test_me_is_one_statement(site, ann, globex):
    ann.me()
    with recorded_statements(site) as statements:
        assert len(data(ann.me())["organizations"]) == 2
    assert len(statements) == 1


@pytest.mark.parametrize("way", ["removed", "deactivated", "signed out", "deleted"])
def test_logout_ends_a_session_that_its_organization_has_shut_out(site, ann, bob, globex, way):
    site.run("orgs", "add-member", globex, "bob@example.com")
    elsewhere = bob.post("/auth/switch-org", {"organization_id": globex}).json()["token"]
    bob.post("/auth/switch-org", {"organization_id": ann.organization_id})
    member = f"/auth/organization/members/{bob.id}"
    request = {
        "removed": ("DELETE", member, None),
        "deactivated": ("PUT", member, {"active": False}),
        "signed out": ("DELETE", f"{member}/sessions", None),
        "deleted": ("DELETE", "/auth/organization", {"name": "Acme"}),
    }[way]
    assert outcome(ann.request(*request[:2], json=request[2])) == 200
    assert (bob.me().status_code, outcome(bob.me(token=elsewhere))) == (401, 200)

    assert outcome(bob.post("/auth/logout")) == 200
    assert outcome(bob.me(token=elsewhere)) == (401, "session_revoked")
    assert outcome(bob.post("/auth/logout")) == (401, "session_revoked")
    assert not bob.cookies
