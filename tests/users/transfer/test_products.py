"""Importing each product's export, in the shape that the product writes."""

import hashlib
import json

import pytest
from argon2.low_level import Type, hash_secret_raw
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from tests.support.clients import outcome
from tests.users.transfer.steps import (
    BCRYPT,
    OLD_PASSWORD,
    access,
    as_csv,
    encode,
    exported,
    imported,
    row_errors,
)

PAST, FUTURE = "2020-03-01 09:30:00.123456+00", "2999-03-01 09:30:00.123456+00"
KEY, SALT, SIGNER_KEY = OLD_PASSWORD.encode(), b"\xfb\xff sixteen bytes", bytes(range(64))


def user(name, fields, /, **changes):
    return {"email": f"{name}@example.com", **fields, **changes}


def without(fields, *keys):
    return {key: value for key, value in fields.items() if key not in keys}


def lines(people):
    return "".join(json.dumps(person) + "\n" for person in people)


def laravel(null):
    usual = {"id": 1, "name": "Zoë van Dam", "email_verified_at": "2020-03-01 09:30:00", "password": BCRYPT}
    usual |= {"two_factor_confirmed_at": null, "remember_token": null, "banned_at": null, "deleted_at": null}
    return [
        user("banned", usual, banned_at="2021-01-01 00:00:00"),
        user("zoe", usual),
        user("new", usual, email_verified_at=null),
        user("zoe", usual, name="Earlier Account", deleted_at="2021-01-01 00:00:00"),
    ]


def phpmyadmin(people):
    start = [{"type": "header", "version": "5.2.1"}, {"type": "database", "name": "shop"}]
    return json.dumps([*start, {"type": "table", "name": "users", "database": "shop", "data": people}])


def supabase_table():
    metadata = json.dumps({"full_name": "Zoë van Dam", "email_verified": False, "role": "admin"})
    usual = {"aud": "authenticated", "role": "authenticated", "encrypted_password": BCRYPT}
    usual |= {"email_confirmed_at": PAST, "confirmation_token": "", "confirmation_sent_at": PAST}
    usual |= {"raw_app_meta_data": '{"provider": "email"}', "raw_user_meta_data": metadata}
    usual |= {"is_super_admin": "", "phone": "", "phone_confirmed_at": "", "confirmed_at": PAST}
    usual |= {"email_change_confirm_status": 0, "banned_until": "", "deleted_at": "", "is_anonymous": "f"}
    return as_csv(
        user("zoe", usual, banned_until=PAST),
        user("new", usual, email_confirmed_at="", phone_confirmed_at=PAST),
        user("banned", usual, banned_until=FUTURE),
        user("", usual, email="Zm9yZ290dGVu", deleted_at=PAST),
        user("", usual, email="", is_anonymous="t"),
    )


def supabase_api():
    usual = {"aud": "authenticated", "role": "authenticated", "phone": "", "identities": None}
    confirmed = {**usual, "email_confirmed_at": "2020-03-01T09:30:00.123456789Z", "confirmed_at": PAST}
    users = [
        user("zoe", confirmed, user_metadata={"first_name": "Zoë", "last_name": "van Dam"}),
        user("new", usual, confirmed_at=PAST, user_metadata={"email_verified": True}),
        user("banned", confirmed, banned_until="2999-03-01T09:30:00Z"),
    ]
    return json.dumps({"users": users, "aud": "authenticated"})


def devise():
    usual = {"encrypted_password": BCRYPT, "reset_password_token": "", "confirmation_token": "x"}
    usual |= {"confirmed_at": "2020-03-01 09:30:00 UTC", "confirmation_sent_at": "2020-03-01 10:30:00 +0100"}
    usual |= {
        "unconfirmed_email": "next@example.com",
        "failed_attempts": 0,
        "unlock_token": "",
        "locked_at": "",
    }
    return as_csv(
        user("zoe", usual), user("new", usual, confirmed_at=""), user("banned", usual, locked_at=PAST)
    )


def django_users(yes, no):
    digest = encode(hashlib.pbkdf2_hmac("sha256", KEY, b"pepper", 50))
    usual = {"password": f"pbkdf2_sha256$50$pepper${digest}", "last_login": None, "is_superuser": no}
    usual |= {"first_name": "", "last_name": "", "is_staff": no, "is_active": yes, "date_joined": PAST}
    return [
        user("zoe", usual, first_name="Zoë", last_name="van Dam", is_superuser=yes),
        user("new", usual, password="!" + "a" * 40),
        user("banned", usual, is_active=no),
        user("", usual, email=""),
    ]


def dumpdata():
    return [
        {"model": "auth.group", "pk": 1, "fields": {"name": "Editors", "permissions": []}},
        *({"model": "auth.user", "pk": 1, "fields": each} for each in django_users(True, False)),
        {"model": "crm.lead", "pk": 1, "fields": {"email": "lead@example.com", "status": "cold"}},
    ]


def auth0_users():
    usual = {"user_id": "auth0|1", "nickname": "z", "name": "Zoë van Dam", "email_verified": True}
    return [
        user("new", without(usual, "email_verified")),
        user("zoe", usual),
        user("banned", usual, blocked=True),
    ]


def auth0_csv():
    return (
        "email,given_name,family_name,nickname,email_verified,blocked,created_at\n"
        """"'zoe@example.com","'Zoë","'van Dam","'z",true,,2020-03-01T09:30:00.000Z\n"""
        """"'new@example.com",,,"'n",,,2020-03-01T09:30:00.000Z\n"""
        """"'banned@example.com",,,"'b",true,true,2020-03-01T09:30:00.000Z\n"""
    )


def auth0_import():
    digest = encode(hashlib.pbkdf2_hmac("sha512", KEY, SALT, 50, 20))
    value = (
        f"$pbkdf2-sha512$i=50,l=20${encode(SALT)}${digest}".replace("=$", "$").replace("=$", "$").rstrip("=")
    )
    custom = {"algorithm": "pbkdf2", "hash": {"value": value, "encoding": "utf8"}}
    names = {"given_name": "Zoë", "family_name": "van Dam"}
    return [
        user("new", names),
        user("zoe", names, email_verified=True, custom_password_hash=custom),
        user("banned", names, email_verified=True, password_hash=BCRYPT, blocked=True),
    ]


def auth0_hashes():
    usual = {"_id": {"$oid": "5f00"}, "passwordHash": BCRYPT, "password_set_date": {"$date": PAST}}
    usual |= {"tenant": "shop", "connection": "Username-Password-Authentication"}
    identifier = {"type": "email", "value": "zoe@example.com", "verified": True}
    return lines([{**usual, "identifiers": [identifier]}, user("new", usual, email_verified=False)])


def firebase_users():
    key = hashlib.scrypt(KEY, salt=SALT + b"\x07", n=16, r=8, p=1, dklen=32)
    digest = Cipher(algorithms.AES(key), modes.CTR(bytes(16))).encryptor().update(SIGNER_KEY)
    usual = {"localId": "u1", "emailVerified": True, "passwordHash": encode(digest), "salt": encode(SALT)}
    usual |= {"displayName": "Zoë van Dam", "providerUserInfo": []}
    return [
        user("zoe", usual, customAttributes='{"plan":"gold","role":"admin"}'),
        user("new", without(usual, "emailVerified")),
        user("banned", usual, disabled=True),
        {"localId": "u4", "phoneNumber": "+442079460958"},
    ]


def firebase_csv(people):
    keys = ["localId", "email", "emailVerified", "passwordHash", "salt", "displayName", *[""] * 19]
    keys += ["phoneNumber", "disabled", "customAttributes", ""]
    rows = ([{"emailVerified": False, **person}.get(key, "") for key in keys] for person in people)
    return "".join(",".join(json.dumps(x) if isinstance(x, bool) else x for x in row) + "\n" for row in rows)


def keycloak_password(algorithm="pbkdf2-sha256", length=32):
    options = {}
    if algorithm == "argon2":
        digest = hash_secret_raw(KEY, SALT, 5, 64, 1, length, Type.ID)
        options = {
            "hashLength": ["32"],
            "memory": ["64"],
            "type": ["id"],
            "version": ["1.3"],
            "parallelism": ["1"],
        }
    else:
        digest = hashlib.pbkdf2_hmac(algorithm[7:] or "sha1", KEY, SALT, 5, length)
    data = {"hashIterations": 5, "algorithm": algorithm, "additionalParameters": options}
    secret = {"value": encode(digest), "salt": encode(SALT), "additionalParameters": {}}
    return {"type": "password", "secretData": json.dumps(secret), "credentialData": json.dumps(data)}


def keycloak_user(name, **changes):
    usual = {
        "username": name,
        "firstName": "Zoë",
        "lastName": "van Dam",
        "emailVerified": True,
        "enabled": True,
    }
    usual |= {"totp": False, "credentials": [keycloak_password()], "disableableCredentialTypes": []}
    return user(name, usual | {"requiredActions": [], "realmRoles": ["admin"], "notBefore": 0}, **changes)


def realm(*users, name="shop"):
    roles = {"realm": [{"name": "admin"}]}
    return {"realm": name, "enabled": True, "roles": roles, "users": users, "clients": [{"enabled": False}]}


KEYCLOAK = realm(
    keycloak_user("zoe"),
    keycloak_user("new", requiredActions=["VERIFY_EMAIL"]),
    keycloak_user("banned", enabled=False),
    keycloak_user("service-account-api", serviceAccountClientId="api"),
)
USUAL = {"zoe": "verified", "new": "unverified", "banned": "disabled"}
DJANGO = {**USUAL, "zoe": "unverified"}
# The file, the expected status of its accounts, and whether it has passwords.
EXPORTS = {
    "laravel-csv": (as_csv(*laravel("")), USUAL, True),
    "laravel-mysql": (as_csv(*laravel("NULL"), delimiter="\t"), USUAL, True),
    "laravel-phpmyadmin": (phpmyadmin(laravel(None)), USUAL, True),
    "supabase-table": (supabase_table(), USUAL, True),
    "supabase-api": (supabase_api(), USUAL, False),
    "devise": (devise(), USUAL, True),
    "django-table": (as_csv(*django_users("t", "f")), DJANGO, True),
    "django-dumpdata": (json.dumps(dumpdata(), indent=2), DJANGO, True),
    "django-jsonl": (lines(dumpdata()), DJANGO, True),
    "auth0-export": (lines(auth0_users()), USUAL, False),
    "auth0-csv": (auth0_csv(), USUAL, False),
    "auth0-import": (json.dumps(auth0_import(), indent=2), USUAL, True),
    "auth0-hashes": (auth0_hashes(), without(USUAL, "banned"), True),
    "firebase-json": (json.dumps({"users": firebase_users()}, indent=2), USUAL, True),
    "firebase-csv": (firebase_csv(firebase_users()), USUAL, True),
    "keycloak": (json.dumps(KEYCLOAK, indent=2), USUAL, True),
}


@pytest.fixture
def hash_config(tmp_path):
    path = tmp_path / "hash_config.txt"
    path.write_text(
        f"hash_config {{\n  algorithm: SCRYPT,\n  base64_signer_key: {encode(SIGNER_KEY)},\n"
        "  base64_salt_separator: Bw==,\n  rounds: 8,\n  mem_cost: 4,\n}\n"
    )
    return "--firebase-hash-config", path


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_grants_what_its_product_did(site, import_file, hash_config, name):
    content, expected, has_passwords = EXPORTS[name]
    imported(import_file(content, *hash_config))

    assert access(site) == expected
    people = exported(site)
    assert {person["role"] for person in people.values()} == {"user"}
    zoe = people["zoe@example.com"]
    is_nameless = name in ("devise", "auth0-hashes")
    assert (zoe["first_name"], zoe["last_name"]) == (("zoe", "") if is_nameless else ("Zoë", "van Dam"))
    assert site.client().login("zoe@example.com", OLD_PASSWORD).is_success == has_passwords
    assert not site.client().login("banned@example.com", OLD_PASSWORD).is_success


def test_assume_verified_applies_only_to_rows_that_do_not_say(site, import_file):
    people = [*auth0_users(), user("no", {"email_verified": False})]
    imported(import_file(lines(people), "--assume-verified"))
    assert access(site) == {**USUAL, "new": "verified", "no": "unverified"}


def test_the_operator_names_the_admin(site, import_file):
    assert "no such user" in import_file(devise(), "--admin", "other@example.com").stderr
    imported(import_file(devise(), "--admin", "Zoe@example.com"))
    assert [person["role"] for person in exported(site).values()] == ["admin", "user", "user"]


def test_skipped_rows_are_counted_and_named(import_file):
    result = import_file(supabase_table())
    assert "Skipped: 2" in result.stdout
    assert "Row 5: Skipped, as deleted users" in result.stderr
    assert "Row 6: Skipped, as users with no email address" in result.stderr


def test_auth0s_hash_export_comes_with_a_warning_about_blocked_users(import_file):
    assert "does not say who is blocked" in imported(import_file(auth0_hashes()))


@pytest.mark.parametrize(
    "person",
    [
        pytest.param({**laravel(None)[1], "two_factor_confirmed_at": PAST}, id="laravel"),
        pytest.param(user("zoe", {"otp_required_for_login": True}), id="devise"),
        pytest.param(user("zoe", {"mfa_factors": [{"totp": {"secret": "AAAA"}}]}), id="auth0"),
        pytest.param(keycloak_user("zoe", credentials=[{"type": "webauthn"}]), id="keycloak"),
    ],
)
def test_a_second_factor_that_stays_behind_is_reported(import_file, person):
    warnings = imported(import_file(lines([person, keycloak_user("other")])))
    assert "Row 1: Second factors do not carry over" in warnings


@pytest.mark.parametrize(
    "credential",
    [
        pytest.param(keycloak_password("pbkdf2", 64), id="sha1"),
        pytest.param(keycloak_password("pbkdf2-sha256", 64), id="sha256-long-key"),
        pytest.param(keycloak_password("pbkdf2-sha512", 64), id="sha512"),
        pytest.param(keycloak_password("argon2"), id="argon2"),
        pytest.param(
            {"type": "password", "algorithm": "pbkdf2", "hashIterations": 5, "salt": encode(SALT)}
            | {"hashedSaltedValue": encode(hashlib.pbkdf2_hmac("sha1", KEY, SALT, 5, 64))},
            id="old-layout",
        ),
    ],
)
def test_keycloaks_passwords_work(site, import_file, credential):
    imported(import_file(json.dumps(realm(keycloak_user("zoe", credentials=[credential])))))
    assert outcome(site.client().login("zoe@example.com", "another")) == (401, "invalid_credentials")
    site.login("zoe@example.com", OLD_PASSWORD)


@pytest.mark.parametrize(
    "person",
    [
        pytest.param(keycloak_user("zoe", requiredActions=["UPDATE_PASSWORD"]), id="must-change"),
        pytest.param(keycloak_user("zoe", credentials=[{"type": "password", "value": "x"}]), id="plain-text"),
        pytest.param(
            keycloak_user("zoe", credentials=[{"type": "password", "secretData": [1]}]), id="damaged"
        ),
        pytest.param(user("zoe", {"custom_password_hash": {"algorithm": "md5"}}), id="auth0-md5"),
        pytest.param(firebase_users()[0], id="firebase-without-its-key"),
    ],
)
def test_a_password_that_cannot_be_used_is_left_out_with_a_warning(site, import_file, person):
    assert "until a reset." in imported(import_file(json.dumps([person])))
    assert exported(site)["zoe@example.com"]["password_hash"] is None


def test_keycloak_takes_a_missing_key_as_false(site, import_file):
    imported(import_file(json.dumps(realm(user("banned", {}), user("new", {"enabled": True})))))
    assert access(site) == without(USUAL, "zoe")


def test_two_realms_are_not_mixed(import_file):
    realms = [realm(keycloak_user("root"), name="master"), KEYCLOAK]
    assert "'users' of 'master' and 'users' of 'shop'" in import_file(json.dumps(realms)).stderr


def test_a_name_cannot_shift_firebases_disabled_out_of_its_column(import_file):
    person = {**firebase_users()[2], "displayName": '"a",b,"c"'}
    assert "Export the users as JSON" in row_errors(import_file(firebase_csv([person])))[0]


def test_an_incomplete_firebase_hash_config_is_refused(import_file, hash_config):
    hash_config[1].write_text("rounds: 8")
    assert "base64_signer_key" in import_file(firebase_csv(firebase_users()), *hash_config).stderr


def django_user(model="auth.user"):
    return {"model": model, "pk": 1, "fields": {**django_users(True, False)[0], "username": "zoe"}}


@pytest.mark.parametrize(
    ("owner", "verified", "options", "expected"),
    [
        pytest.param(1, True, (), "verified", id="verified"),
        pytest.param(["zoe"], True, (), "verified", id="natural-key"),
        pytest.param(1, False, ("--assume-verified",), "unverified", id="unverified"),
        pytest.param(2, True, ("--assume-verified",), "unverified", id="verified-by-another-user"),
    ],
)
def test_allauth_says_who_is_verified(site, import_file, owner, verified, options, expected):
    fields = {"user": owner, "email": "Zoe@example.com", "verified": verified}
    address = {"model": "account.emailaddress", "pk": 1, "fields": fields}
    imported(import_file(json.dumps([django_user(), address]), *options))
    assert access(site) == {"zoe": expected}


@pytest.mark.parametrize("name", ["password", "fields.password"])
def test_a_dumps_passwords_can_be_ignored(site, import_file, name):
    imported(import_file(json.dumps([django_user("accounts.user")]), "--ignore", name))
    assert exported(site)["zoe@example.com"]["password_hash"] is None


def test_a_large_object_in_a_dump_is_skipped_like_any_other(site, import_file):
    post = {"model": "blog.post", "pk": 1, "fields": {"body": "x" * 700_000}}
    assert "Row 2: Skipped" in imported(import_file(json.dumps([django_user(), post], indent=2)))
    assert access(site) == {"zoe": "unverified"}


def test_a_confirmed_phone_number_does_not_verify_the_email_address(site, import_file):
    usual = {"encrypted_password": BCRYPT, "confirmed_at": PAST, "phone_confirmed_at": ""}
    warnings = imported(import_file(as_csv(user("zoe", usual), user("new", usual, phone_confirmed_at=PAST))))
    assert "Row 3: Unverified, since confirmed_at" in warnings
    assert access(site) == without(USUAL, "banned")


@pytest.mark.parametrize(
    ("role", "options", "expected", "is_warned"),
    [
        pytest.param("authenticated", (), "user", False, id="postgresqls"),
        pytest.param("admin", (), "user", True, id="another"),
        pytest.param("admin", ("--map", "role=role"), "admin", False, id="mapped"),
    ],
)
def test_a_supabase_role_that_is_not_read_is_pointed_out(
    site, import_file, role, options, expected, is_warned
):
    warnings = imported(import_file(as_csv(user("zoe", {"aud": "authenticated", "role": role})), *options))
    assert ("--map role=role" in warnings) == is_warned
    assert exported(site)["zoe@example.com"]["role"] == expected


@pytest.mark.parametrize("header", ["First Name", "Given name"])
def test_a_list_with_ids_and_nicknames_is_not_auth0s(site, import_file, header):
    imported(import_file(f"user_id,Email,{header},Last Name,Nickname\n1,zoe@example.com,Zoe,Lee,Z\n"))
    assert access(site) == {"zoe": "verified"}


@pytest.mark.parametrize(
    "person",
    [
        pytest.param({"enabled": True, "credentials": [keycloak_password()]}, id="keycloak"),
        pytest.param(without(firebase_users()[0], "localId", "providerUserInfo"), id="firebase"),
    ],
)
def test_a_cut_down_export_keeps_its_passwords(site, import_file, hash_config, person):
    imported(import_file(json.dumps([user("zoe", person, emailVerified=True)]), *hash_config))
    site.login("zoe@example.com", OLD_PASSWORD)


def test_keycloak_users_disabled_for_a_missing_key_are_pointed_out(import_file):
    assert "missing 'enabled'" in imported(
        import_file(json.dumps([without(keycloak_user("zoe"), "enabled")]))
    )


@pytest.mark.parametrize(
    ("blocks", "expected"),
    [
        pytest.param([], "verified", id="none"),
        pytest.param([{"identifier": "zoe@example.com"}], "disabled", id="one"),
    ],
)
def test_auth0s_blocked_for_is_obeyed(site, import_file, blocks, expected):
    imported(import_file(lines([{**auth0_users()[1], "blocked_for": blocks}])))
    assert access(site) == {"zoe": expected}
