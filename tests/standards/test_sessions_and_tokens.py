"""What docs/asvs.md claims of sessions, access and tokens, where no other test shows it."""

import base64
import time

import jwt
import pytest

from app.sessions.keys import derived_keys
from tests.sso.conftest import SETTINGS, Sso
from tests.support.clients import PASSWORD, data, outcome


def claims_of(token):
    return jwt.decode(token, options={"verify_signature": False})


def test_each_sign_in_has_its_own_session_token_and_256_bit_cookie(site, ann):
    clients = [ann, site.login(), site.login()]
    cookies = {cookie.value for client in clients for cookie in client.cookies.jar}
    assert len(cookies) == len({claims_of(client.token)["sid"] for client in clients}) == 3
    assert {len(base64.urlsafe_b64decode(f"{cookie}=")) * 8 for cookie in cookies} == {256}


def test_deleting_an_account_ends_all_its_sessions(site, bob):
    elsewhere = site.login("bob@example.com")
    assert outcome(bob.delete("/auth/me", {"current_password": PASSWORD})) == 200
    assert outcome(elsewhere.me()) == outcome(elsewhere.refresh(token=None)) == (401, "session_revoked")


def test_an_admin_sets_a_membership_and_nothing_of_their_account(ann, bob):
    path, before = f"/auth/organization/members/{bob.id}", data(bob.me())
    assert outcome(bob.put(path, {"role": "admin"})) == (403, "forbidden")
    account_fields = {
        "email": "x@example.com",
        "first_name": "X",
        "password": "a different secret",
        "disabled": True,
    }
    assert data(ann.put(path, {**account_fields, "sso_exempt": True}))["sso_exempt"] is True
    assert data(bob.me()) == before


# None leaves a claim out.
BAD_CLAIMS = {
    "another audience": lambda: {"aud": "other"},
    "no audience": lambda: {"aud": None},
    "another issuer": lambda: {"iss": "other"},
    "not yet valid": lambda: {"nbf": int(time.time()) + 600},
}


@pytest.mark.parametrize("bad_claims", BAD_CLAIMS.values(), ids=BAD_CLAIMS)
def test_a_token_with_our_signature_must_also_be_from_us_for_us_and_in_force(
    shared_site, shared_ann, bad_claims
):
    with shared_site.app.app_context():
        key = derived_keys()[0]

    def signed_with(**changes):
        claims = {**claims_of(shared_ann.token), **changes}
        present = {name: value for name, value in claims.items() if value is not None}
        return jwt.encode(present, key.material, headers={"kid": key.id})

    assert outcome(shared_ann.me(token=signed_with())) == 200
    token = signed_with(**bad_claims())
    assert outcome(shared_ann.me(token=token)) == (401, "token_invalid")
    assert outcome(shared_ann.refresh(token=token)) == (401, "token_invalid")


def test_a_providers_tokens_stay_on_the_server_and_its_session_ends_by_our_clock(make_site, oidc, wait):
    sso = Sso(make_site(**SETTINGS, SESSION_MAX_SECONDS=600))
    sso.connect(**oidc.connection)
    browser, replies, id_tokens, sign = sso.site.client(), [], [], oidc.sign
    oidc.sign = lambda claims: id_tokens.append(sign(claims)) or id_tokens[-1]
    browser.event_hooks["response"].append(replies.append)

    callback = oidc.answer(sso.begin(browser), sub="ann", email="ann@example.com")
    sso.exchange(browser, sso.returned(browser, browser.get(callback)))

    [id_token], [bearer] = id_tokens, oidc._subjects
    seen = str([(reply.headers.raw, reply.text) for reply in replies]) + str(sso.site.dump())
    assert id_token not in seen
    assert bearer.removeprefix("Bearer ") not in seen
    assert outcome(browser.me(token=id_token)) == (401, "token_invalid")
    assert outcome(browser.me()) == 200
    wait(seconds=601)
    assert outcome(browser.me()) == outcome(browser.refresh()) == (401, "session_expired")
