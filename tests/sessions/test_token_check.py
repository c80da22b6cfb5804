"""The token check, both through Flask-JWT-Extended and on the routes that cache signatures."""

import jwt
import pytest

from tests.support.clients import data, outcome
from tests.support.statements import recorded_statements

# One route for each way in which a token is checked.
on_both_paths = pytest.mark.parametrize("path", ["/auth/me", "/auth/sessions"], ids=["cached", "library"])


def claims_of(token):
    return jwt.decode(token, options={"verify_signature": False})


def test_a_token_carries_the_promised_claims(ann):
    claims = claims_of(ann.token)
    assert jwt.get_unverified_header(ann.token)["alg"] == "HS256"
    assert (claims["sub"], claims["org"], claims["role"]) == (str(ann.id), ann.organization_id, "admin")
    assert claims["exp"] - claims["iat"] == 3600
    assert {"sid", "jti", "iss", "aud"} <= set(claims)


def header_only(header):
    return jwt.utils.base64url_encode(header).decode() + ".e30."


def signed_again(token, key, algorithm="HS256", kid=None):
    kid = kid or jwt.get_unverified_header(token)["kid"]
    return jwt.encode(claims_of(token), key, algorithm, {"kid": kid})


# Each takes a valid token and the factory of sites on its database.
FORGERIES = {
    "empty": lambda *_: "",
    "nonsense": lambda *_: "nonsense",
    "three parts": lambda *_: "a.b.c",
    "empty parts": lambda *_: "e30.e30.",
    "cut short": lambda token, _: token[:-4],
    "too long": lambda token, _: token + "a" * 3000,
    "with a comma": lambda token, _: f"{token},",
    "with another credential": lambda token, _: f"{token}, Basic YTpi",
    "with another word": lambda token, _: f"{token} x",
    "unsigned": lambda token, _: signed_again(token, None, "none"),
    "signed with SECRET_KEY itself": lambda token, make: signed_again(token, make().settings.secret_key),
    "unknown kid": lambda token, _: signed_again(token, "k" * 32, kid="unknown"),
    "kid is a list": lambda *_: header_only(b'{"alg": "HS256", "kid": []}'),
    "deep header": lambda *_: header_only(b"[" * 1400),
    "another installation's": lambda _, make: make(SECRET_KEY="another key" * 4).login().token,
}


@pytest.mark.parametrize("route", ["GET /auth/me", "GET /auth/sessions", "POST /auth/refresh"])
@pytest.mark.parametrize("forgery", FORGERIES)
def test_only_our_own_tokens_pass(make_shared_site, shared_ann, forgery, route):
    forged = FORGERIES[forgery](shared_ann.token, make_shared_site)
    response = shared_ann.request(*route.split(), headers={"Authorization": f"Bearer {forged}"})
    assert outcome(response) == (401, "token_invalid")
    assert outcome(shared_ann.me()) == 200


@on_both_paths
def test_a_request_with_no_token_is_told_so(shared_site, path):
    assert outcome(shared_site.client().get(path)) == (401, "token_missing")


@on_both_paths
@pytest.mark.parametrize("header", ["bearer  {}", "BEARER {}", "Bearer {} "])
def test_the_scheme_may_have_any_case_and_extra_spaces(shared_ann, path, header):
    assert outcome(shared_ann.get(path, headers={"Authorization": header.format(shared_ann.token)})) == 200


@on_both_paths
def test_a_token_from_a_machine_whose_clock_is_ahead_passes(ann, wait, path):
    wait(seconds=-20)
    assert outcome(ann.get(path)) == 200


@on_both_paths
def test_a_token_expires_on_time(ann, wait, path):
    wait(seconds=3590)
    assert outcome(ann.get(path)) == 200
    wait(seconds=11)
    assert outcome(ann.get(path)) == (401, "token_expired")
    # Past the leeway, Flask-JWT-Extended refuses the token before the blocklist callback runs.
    wait(minutes=5)
    assert outcome(ann.get(path)) == (401, "token_expired")


def test_a_change_of_role_shows_on_the_next_request(site, ann):
    site.sql("UPDATE memberships SET role = 'user'")
    assert data(ann.me())["role"] == "user"


@on_both_paths
@pytest.mark.parametrize(
    ("changes", "code"),
    [
        pytest.param(["UPDATE memberships SET active = false"], "membership_inactive", id="deactivated"),
        pytest.param(["DELETE FROM memberships"], "membership_inactive", id="removed"),
        pytest.param(["DELETE FROM sessions"], "session_revoked", id="signed out"),
        pytest.param(["UPDATE users SET disabled = true"], "account_disabled", id="disabled"),
        pytest.param(["DELETE FROM users"], "session_revoked", id="deleted"),
        pytest.param(
            ["DELETE FROM memberships", "DELETE FROM sessions"],
            "session_revoked",
            id="removed and signed out",
        ),
        pytest.param(
            ["DELETE FROM memberships", "DELETE FROM sessions", "UPDATE users SET disabled = true"],
            "account_disabled",
            id="removed, signed out and disabled",
        ),
    ],
)
def test_each_change_bites_on_the_next_request_with_its_own_code(site, ann, path, changes, code):
    assert outcome(ann.get(path)) == 200
    for change in changes:
        site.sql(change)
    assert outcome(ann.get(path)) == outcome(ann.refresh()) == (401, code)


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
def test_logout_ends_a_session_that_can_no_longer_enter_its_organization(site, ann, bob, globex, way):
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
