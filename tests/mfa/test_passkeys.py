"""Enrolling, using and removing passkeys, with an authenticator in software."""

import json
from functools import partial

import pytest

from tests.mfa.conftest import challenge, log_in_with
from tests.support.authenticator import (
    Authenticator,
    base64url,
    creation_options,
    enrol_passkey,
    log_in_with_passkey,
    request_options,
)
from tests.support.clients import PASSWORD, data, field_errors, in_parallel, outcome
from tests.support.factors import verify_email_address

BOB = "bob@example.com"
REFUSED = (401, "invalid_passkey")
BAD_FIELD = (422, "validation_failed")
UNKNOWN_CHALLENGE = base64url(bytes(32))


@pytest.fixture
def laptop(site, ann):
    """Ann's passkey. Her session has passed it."""
    verify_email_address(site, ann)
    return enrol_passkey(site, ann)


@pytest.fixture(scope="module")
def shared_laptop(shared_site, shared_ann):
    """Like `laptop`, for tests that leave it as Ann's only passkey."""
    verify_email_address(shared_site, shared_ann)
    return enrol_passkey(shared_site, shared_ann)


def add(client, credential):
    return client.post("/auth/passkeys", {"credential": credential})


def present(site, credential, **fields):
    """Sign in with a credential, on a new client."""
    return site.client().post("/auth/login/passkey", {"credential": credential, **fields})


def remove(client, authenticator, password=PASSWORD):
    return client.delete(f"/auth/passkeys/{authenticator.enrolled['id']}", {"current_password": password})


def names(client):
    return [passkey["name"] for passkey in data(client.get("/auth/passkeys"))]


def test_an_account_has_several_passkeys_each_with_a_name_and_a_last_use(site, ann, bob, laptop):
    options = creation_options(ann)
    assert options["authenticatorSelection"]["residentKey"] == "required"
    assert [known["id"] for known in options["excludeCredentials"]] == [base64url(laptop.credential_id)]
    phone = enrol_passkey(site, ann, "<b>手机</b>")
    assert len(laptop.enrolled["recovery_codes"]) == 10
    assert phone.enrolled["recovery_codes"] is None

    visitor = site.client()
    assert not request_options(visitor).get("allowCredentials")
    assert outcome(log_in_with_passkey(visitor, phone)) == 200

    assert data(visitor.me())["id"] == ann.id
    listed = data(visitor.get("/auth/passkeys"))
    assert [(passkey["name"], passkey["last_used_at"] is not None) for passkey in listed] == [
        ("Laptop", False),
        ("<b>手机</b>", True),
    ]
    assert names(bob) == []


@pytest.mark.parametrize("route", ["/auth/login/passkey", "/auth/login/mfa"])
@pytest.mark.parametrize(
    "wrap", [dict, lambda credential: {"credential": credential}], ids=["bare", "wrapped"]
)
def test_a_passkey_answers_a_password_login_at_either_route_wrapped_or_bare(
    shared_site, shared_laptop, route, wrap
):
    client = shared_site.client()
    login = client.login()
    assert login.json()["methods"] == ["passkey", "recovery_code"]
    token = {"mfa_token": challenge(login)}
    options = request_options(client, **token)
    assert [known["id"] for known in options["allowCredentials"]] == [base64url(shared_laptop.credential_id)]
    assert outcome(client.post(route, {**wrap(shared_laptop.get(options)), **token})) == 200
    assert outcome(client.post("/auth/login/passkey/options", token)) == (401, "token_invalid")


def test_a_challenge_is_good_once_even_in_parallel(site, ann, laptop):
    # A synced passkey's sign count is always 0, so the challenge is the only defence against replay.
    synced = enrol_passkey(site, ann, "Synced", count=0)
    for _ in range(2):
        credential = synced.get(request_options(site.client()), count=0)
        replies = in_parallel(*[partial(present, site, credential)] * 4)
        assert sorted(map(outcome, replies), key=str) == [REFUSED] * 3 + [200]

    options = creation_options(ann)
    replies = in_parallel(*[partial(add, ann, Authenticator(site).create(options)) for _ in range(4)])
    assert sorted(map(outcome, replies), key=str) == [BAD_FIELD] * 3 + [201]
    assert names(ann) == ["Laptop", "Synced", "Passkey"]


@pytest.mark.parametrize("kind", ["made up", "issued for enrolling"])
def test_signing_in_takes_a_challenge_issued_for_signing_in(shared_site, shared_ann, shared_laptop, kind):
    other = UNKNOWN_CHALLENGE if kind == "made up" else creation_options(shared_ann)["challenge"]
    credential = shared_laptop.get({**request_options(shared_ann), "challenge": other})
    assert outcome(present(shared_site, credential)) == REFUSED
    assert outcome(log_in_with_passkey(shared_site.client(), shared_laptop)) == 200


@pytest.mark.usefixtures("shared_laptop")
@pytest.mark.parametrize("kind", ["made up", "issued for signing in"])
def test_enrolling_takes_a_challenge_issued_for_enrolling(shared_site, shared_ann, kind):
    other = UNKNOWN_CHALLENGE if kind == "made up" else request_options(shared_ann)["challenge"]
    credential = Authenticator(shared_site).create({**creation_options(shared_ann), "challenge": other})
    assert "challenge" in field_errors(add(shared_ann, credential))["credential"]


def test_a_challenge_expires_after_five_minutes(site, ann, laptop, wait):
    to_create, to_get = creation_options(ann), request_options(ann)
    wait(minutes=5, seconds=1)
    assert outcome(present(site, laptop.get(to_get))) == REFUSED
    assert "expired" in field_errors(add(ann, Authenticator(site).create(to_create)))["credential"]


@pytest.mark.parametrize(
    "behaviour",
    [
        pytest.param({"verified": False}, id="user not verified"),
        pytest.param({"origin": "https://elsewhere.example"}, id="another origin"),
        pytest.param({"rp_id": "elsewhere.example"}, id="another relying party"),
    ],
)
def test_an_unverified_user_another_origin_or_another_relying_party_is_refused(
    shared_site, shared_ann, shared_laptop, behaviour
):
    credential = Authenticator(shared_site).create(creation_options(shared_ann), **behaviour)
    assert "credential" in field_errors(add(shared_ann, credential))
    assert outcome(log_in_with_passkey(shared_site.client(), shared_laptop, **behaviour)) == REFUSED
    assert names(shared_ann) == ["Laptop"]
    assert outcome(log_in_with_passkey(shared_site.client(), shared_laptop)) == 200


@pytest.fixture(scope="module")
def configured_sites(make_shared_site):
    """Two more sites on the shared database: one with the default WebAuthn settings, one with them set."""
    urls = {"PUBLIC_URL": "https://auth.example.com", "CORS_ORIGINS": "https://app.example.com"}
    webauthn = {"WEBAUTHN_RP_ID": "example.com", "WEBAUTHN_ORIGINS": "https://other.example.com"}
    return {"default": make_shared_site(**urls), "set": make_shared_site(**urls, **webauthn)}


@pytest.mark.parametrize(
    ("settings", "rp_id", "origin", "expected"),
    [
        pytest.param(
            "default", "auth.example.com", "https://auth.example.com", 200, id="default: public URL"
        ),
        pytest.param(
            "default", "auth.example.com", "https://app.example.com", 200, id="default: CORS origin"
        ),
        pytest.param(
            "default", "auth.example.com", "https://other.example.com", REFUSED, id="default: other"
        ),
        pytest.param("set", "example.com", "https://auth.example.com", REFUSED, id="set: public URL"),
        pytest.param("set", "example.com", "https://app.example.com", REFUSED, id="set: CORS origin"),
        pytest.param("set", "example.com", "https://other.example.com", 200, id="set: listed origin"),
    ],
)
def test_the_relying_party_and_origins_follow_the_public_url_unless_set(
    configured_sites, shared_laptop, settings, rp_id, origin, expected
):
    client = configured_sites[settings].client()
    assert request_options(client)["rpId"] == rp_id
    assert outcome(log_in_with_passkey(client, shared_laptop, origin=origin)) == expected


def test_one_accounts_passkey_or_challenge_does_nothing_for_another(site, ann, bob, laptop):
    assert "another account" in str(field_errors(add(bob, Authenticator(site).create(creation_options(ann)))))
    impostor = Authenticator(site)
    impostor.credential_id = laptop.credential_id
    assert "already" in field_errors(add(bob, impostor.create(creation_options(bob))))["credential"]
    assert outcome(site.client().login(BOB)) == 200
    impostor.user_handle, impostor.count = laptop.user_handle, 100
    assert outcome(log_in_with_passkey(site.client(), impostor)) == REFUSED

    bobs = enrol_passkey(site, bob)
    client = site.client()
    mfa_token = challenge(client.login())
    assert outcome(log_in_with_passkey(client, bobs, mfa_token)) == REFUSED
    bobs.user_handle = laptop.user_handle
    assert outcome(log_in_with_passkey(client, bobs)) == REFUSED
    assert outcome(remove(bob, laptop)) == (404, "not_found")

    assert outcome(log_in_with_passkey(client, laptop, mfa_token)) == 200
    assert client.id == ann.id


def test_a_counter_that_does_not_go_up_is_refused(site, laptop):
    counts = (7, 7, 6, 0, 8, 2**32 - 1)
    replies = [log_in_with_passkey(site.client(), laptop, count=count) for count in counts]
    assert [*map(outcome, replies)] == [200, REFUSED, REFUSED, REFUSED, 200, 200]


JUNK = {
    "null": None,
    "number": 7,
    "list": [],
    "object": {"a": 1},
    "bad base64": "A",
    "lone surrogate": "\ud800\x00",
    "deeply nested CBOR": base64url(b"\x81" * 2000),
    "encoded list": base64url(b"[]"),
    "encoded numeric challenge": base64url(b'{"challenge":1}'),
}
ENROL, SIGN_IN = "/auth/passkeys", "/auth/login/passkey"
# What each route's credential must hold, at its top level and inside its `response`.
TOP_LEVEL_PARTS = ("id", "rawId", "type", "response")
RESPONSE_PARTS = {
    ENROL: ("clientDataJSON", "attestationObject"),
    SIGN_IN: ("clientDataJSON", "authenticatorData", "signature"),
}


def assert_credential_refused(client, route, credential):
    # httpx would not encode the lone surrogate.
    body = json.dumps({"credential": credential})
    response = client.post(route, content=body, headers={"Content-Type": "application/json"})
    assert outcome(response) in {REFUSED, BAD_FIELD}
    assert names(client) == ["Laptop"]


@pytest.mark.parametrize("damage", ["missing", *JUNK])
@pytest.mark.parametrize(
    ("route", "part"),
    [(route, part) for route, parts in RESPONSE_PARTS.items() for part in (*TOP_LEVEL_PARTS, *parts)],
)
def test_a_credential_with_a_damaged_part_is_refused(
    shared_site, shared_ann, shared_laptop, route, part, damage
):
    if route == ENROL:
        credential = Authenticator(shared_site).create(creation_options(shared_ann))
    else:
        credential = shared_laptop.get(request_options(shared_ann))
    assert set(credential["response"]) - {"transports", "userHandle"} == set(RESPONSE_PARTS[route])
    holder = credential if part in TOP_LEVEL_PARTS else credential["response"]
    del holder[part]
    if damage != "missing":
        holder[part] = JUNK[damage]
    assert_credential_refused(shared_ann, route, credential)
    assert outcome(log_in_with_passkey(shared_site.client(), shared_laptop)) == 200


@pytest.mark.usefixtures("shared_laptop")
@pytest.mark.parametrize("credential", [*JUNK.values(), {}], ids=[*JUNK, "empty object"])
@pytest.mark.parametrize("route", [ENROL, SIGN_IN])
def test_junk_in_place_of_a_credential_is_refused(shared_ann, route, credential):
    assert_credential_refused(shared_ann, route, credential)


@pytest.mark.parametrize(
    "damage",
    [
        pytest.param(lambda key: {**key, -2: bytes(32)}, id="point not on the curve"),
        pytest.param(lambda key: {**key, 3: -999}, id="unknown algorithm"),
        pytest.param(lambda _: {1: 2, 3: -7}, id="no curve or point"),
        pytest.param(lambda _: "text", id="not a key"),
    ],
)
def test_a_passkey_with_an_unusable_public_key_is_not_enrolled(
    shared_site, shared_ann, shared_laptop, damage
):
    public_key = damage(shared_laptop.public_key())
    credential = Authenticator(shared_site).create(creation_options(shared_ann), public_key=public_key)
    assert "could not be verified" in field_errors(add(shared_ann, credential))["credential"]


@pytest.mark.usefixtures("shared_laptop")
@pytest.mark.parametrize("length", [0, 1024], ids=["empty", "too long"])
def test_a_passkey_with_an_unusable_credential_id_is_not_enrolled(shared_site, shared_ann, length):
    authenticator = Authenticator(shared_site)
    authenticator.credential_id = bytes(length)
    assert list(field_errors(add(shared_ann, authenticator.create(creation_options(shared_ann))))) == [
        "credential"
    ]


def test_a_passkey_meets_require_mfa_and_enrolling_one_finishes_a_sign_in(site, ann, bob, laptop):
    assert outcome(ann.put("/auth/organization", {"require_mfa": True})) == 200
    client = site.client()
    log_in_with_passkey(client, laptop)
    assert outcome(client.refresh()) == outcome(client.me()) == 200

    newcomer = site.client()
    newcomer.token = newcomer.login(BOB).json()["enrollment_token"]
    assert len(enrol_passkey(site, newcomer).enrolled["recovery_codes"]) == 10
    assert data(newcomer.me())["id"] == bob.id


def test_a_passkey_does_not_open_a_disabled_account(site, bob):
    bobs = enrol_passkey(site, bob)
    site.run("users", "disable", BOB)
    response = log_in_with_passkey(site.client(), bobs)
    assert response.json()["code"] == "account_disabled"


def test_removing_needs_the_password_and_a_passed_factor_and_the_last_takes_the_codes(site, ann):
    verify_email_address(site, ann)
    older = site.login()
    laptop, phone = enrol_passkey(site, ann), enrol_passkey(site, ann, "Phone")
    assert outcome(remove(older, laptop)) == (403, "second_factor_required")
    assert "current_password" in field_errors(remove(ann, laptop, "not the password"))

    assert outcome(remove(ann, laptop)) == 200
    assert names(ann) == ["Phone"]
    assert outcome(log_in_with_passkey(site.client(), laptop)) == REFUSED
    assert outcome(log_in_with(site, laptop.enrolled["recovery_codes"][0])) == 200

    assert outcome(remove(ann, phone)) == 200
    assert data(ann.get("/auth/mfa"))["recovery_codes_left"] == 0
    assert outcome(site.client().login()) == 200
