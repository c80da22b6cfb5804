"""Signing keys: publishing, rotating and revoking them, and changing SECRET_KEY."""

import hmac

import jwt

from app.core.db.resealing import count_secrets_by_key
from app.server.pruning import prune
from app.sessions.keys import load_verifying_keys
from tests.support.clients import outcome
from tests.support.programs import eventually

JWKS = "/auth/.well-known/jwks.json"
OLD_KEY, NEW_KEY = "the old secret key " * 2 + "1", "the new secret key " * 2 + "2"


def test_a_stock_client_verifies_tokens_from_before_and_after_a_rotation(make_server):
    server = make_server(JWT_ALGORITHM="ES256").start()
    # It fetches the set now, and will not do so again this soon.
    stock = jwt.PyJWKClient(server.url + JWKS)
    stock.get_signing_keys()
    before = server.register()
    new_id = server.run("keys", "rotate", "--json")["kid"]
    after = server.login()

    for client in (before, after):
        key = stock.get_signing_key_from_jwt(client.token)
        assert jwt.decode(client.token, key, ["ES256"], audience="doorward", issuer="doorward")["sub"] == str(
            client.id
        )
        assert (key.key_id == new_id) is (client is after)
        assert outcome(client.me()) == outcome(client.refresh()) == 200
    assert all("d" not in key for key in after.get(JWKS).json()["keys"])
    assert [key["kid"] for key in server.run("keys", "list", "--json") if key["signing"]] == [new_id]


def test_hs256_publishes_nothing_and_a_change_of_algorithm_signs_nobody_out(make_site, site, ann):
    asymmetric = make_site(JWT_ALGORITHM="ES256")
    assert (
        outcome(asymmetric.client().me(token=ann.token))
        == outcome(ann.me(token=asymmetric.login().token))
        == 200
    )
    assert ann.get(JWKS).json() == {"keys": []}
    site.run("keys", "rotate", "--revoke")
    assert [key["algorithm"] for key in site.run("keys", "list", "--json")] == ["HS256"]
    result = site.command("keys", "rotate")
    assert (result.exit_code, "SECRET_KEY_FALLBACKS" in result.stderr) == (1, True)


def test_a_public_key_cannot_be_used_as_an_hs256_secret(make_site):
    site = make_site(JWT_ALGORITHM="ES256")
    ann = site.register()
    [(kid, public_key)] = site.sql("SELECT id, public_key FROM signing_keys WHERE activated_at IS NOT NULL")
    header = jwt.utils.base64url_encode(f'{{"alg": "HS256", "kid": "{kid}"}}'.encode())
    signed = header + b"." + ann.token.split(".")[1].encode()
    forged = signed + b"." + jwt.utils.base64url_encode(hmac.digest(public_key.encode(), signed, "sha256"))
    assert outcome(ann.me(token=forged.decode())) == (401, "token_invalid")
    assert "PRIVATE KEY" not in str(site.dump())


def test_a_retired_key_is_dropped_once_no_session_can_need_it(make_site, wait):
    site = make_site(JWT_ALGORITHM="ES256")
    site.run("keys", "rotate")
    site.run("keys", "rotate")
    for hours, published, kept in ((1, 3, 3), (1, 2, 3), (30 * 24, 2, 2)):
        wait(hours=hours)
        with site.app.app_context():
            prune()
        assert len(site.client().get(JWKS).json()["keys"]) == published
        assert len(site.dump()["signing_keys"]) == kept


def test_rotating_the_secret_key_loses_no_session_and_no_stored_secret(make_site, make_server):
    ann = make_site(SECRET_KEY=OLD_KEY).register()
    make_site(SECRET_KEY=OLD_KEY, JWT_ALGORITHM="ES256").login()
    finally_ = make_site(SECRET_KEY=NEW_KEY, JWT_ALGORITHM="ES256")

    def unreadable():
        with finally_.app.app_context():
            return count_secrets_by_key().unreadable

    assert unreadable() == 3
    between = make_server(SECRET_KEY=NEW_KEY, SECRET_KEY_FALLBACKS=OLD_KEY).start().client()
    assert outcome(between.me(token=ann.token)) == outcome(between.refresh(token=ann.token)) == 200
    eventually(lambda: unreadable() == 0)

    assert outcome(finally_.client().me(token=ann.token)) == (401, "token_invalid")
    assert outcome(finally_.client().me(token=between.token)) == 200
    assert outcome(finally_.client(cookies=ann.cookies).refresh()) == 200
    assert (
        outcome(finally_.login().post("/auth/verify-email", {"token": finally_.link_token("verify-email")}))
        == 200
    )


def test_rotating_is_the_way_out_when_the_secret_key_is_lost(make_site):
    make_site(SECRET_KEY=OLD_KEY, JWT_ALGORITHM="ES256").register()
    site = make_site(SECRET_KEY=NEW_KEY, JWT_ALGORITHM="ES256")
    assert "keys rotate" in site.command("serve").stderr
    site.run("keys", "rotate")
    assert outcome(site.login().me()) == 200


def test_leaked_keys_can_be_withdrawn(make_site):
    site = make_site(JWT_ALGORITHM="ES256")
    ann = site.register()
    leaked = site.client().get(JWKS).json()["keys"]
    assert outcome(ann.me()) == 200
    site.run("keys", "rotate", "--revoke")
    with site.app.app_context():
        load_verifying_keys()
    assert not any(key in leaked for key in ann.get(JWKS).json()["keys"])
    assert outcome(ann.me()) == (401, "token_invalid")
    assert outcome(ann.refresh(token=None)) == outcome(ann.me()) == 200
