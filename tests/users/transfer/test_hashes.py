"""Importing other systems' password hashes, and signing in with them."""

import base64
import hashlib

import argon2
import bcrypt
import pytest
from werkzeug.security import generate_password_hash

from app.accounts.passwords.hashing import upgraded_hash, verify_password
from tests.support.clients import outcome
from tests.users.transfer.steps import OLD_PASSWORD, exported, imported, json_lines, row_errors

# Not in Unicode NFC. Doorward normalises passwords, but the other systems hashed them as typed.
TYPED = "cafe\u0301 garden "


def plain_bcrypt(key):
    return bcrypt.hashpw(key, bcrypt.gensalt(4)).decode()


def foreign_hashes():
    key = TYPED.encode()
    argon = argon2.PasswordHasher(1, 16, 2).hash(key)
    pbkdf2 = base64.b64encode(hashlib.pbkdf2_hmac("sha256", key, b"pepper", 50)).decode()
    scrypt = base64.b64encode(hashlib.scrypt(key, salt=b"pepper", n=16, r=8, p=5)).decode()
    return {
        **{f"bcrypt-2{letter}": f"$2{letter}{plain_bcrypt(key)[3:]}" for letter in "aby"},
        "django-bcrypt": "bcrypt$" + plain_bcrypt(key),
        "django-bcrypt-sha256": "bcrypt_sha256$" + plain_bcrypt(hashlib.sha256(key).hexdigest().encode()),
        "argon2id": argon,
        "django-argon2": "argon2" + argon,
        "argon2id-reordered-and-padded": argon.replace("t=1,p=2", "p=2,t=1") + "=",
        "argon2i": argon2.PasswordHasher(1, 8, 1, type=argon2.Type.I).hash(key),
        "django-pbkdf2": f"pbkdf2_sha256$50$pepper${pbkdf2}",
        "django-scrypt": f"scrypt$16$pepper$8$5${scrypt}",
        "werkzeug-scrypt": generate_password_hash(TYPED, "scrypt:1024:8:1"),
        "werkzeug-pbkdf2-sha256": generate_password_hash(TYPED, "pbkdf2:sha256:50"),
        "werkzeug-pbkdf2-sha512": generate_password_hash(TYPED, "pbkdf2:sha512:50"),
    }


FOREIGN_HASHES = foreign_hashes()


@pytest.mark.parametrize("name", FOREIGN_HASHES)
def test_old_passwords_work_and_are_upgraded_at_the_first_login(shared_site, shared_import_file, name):
    # Each case has its own email address and IP address, so that the failed logins meet no throttle.
    email, ip = f"{name}@example.com", f"192.0.2.{list(FOREIGN_HASHES).index(name)}"
    imported(shared_import_file(json_lines({"email": email, "password_hash": FOREIGN_HASHES[name]})))

    assert outcome(shared_site.client(ip).login(email, TYPED.strip())) == (401, "invalid_credentials")
    shared_site.login(email, TYPED)
    shared_site.login(email, TYPED)
    assert exported(shared_site)[email]["password_hash"].startswith("bcrypt-sha256$2b$04$")


# bcrypt reads only 72 bytes, and here the 72nd falls inside a character.
LONG_PASSWORD = "x" + "é" * 40
LONG_PASSWORD_HASH = plain_bcrypt(LONG_PASSWORD.encode()[:72])


@pytest.mark.parametrize("typed", [LONG_PASSWORD, LONG_PASSWORD + "typo"], ids=["exact", "typo"])
def test_a_typo_that_bcrypt_cannot_see_does_not_become_the_password(shared_site, typed):
    with shared_site.app.app_context():
        assert verify_password(typed, LONG_PASSWORD_HASH)
        assert verify_password(LONG_PASSWORD, upgraded_hash(typed, LONG_PASSWORD_HASH) or LONG_PASSWORD_HASH)


def test_the_first_71_bytes_of_a_long_password_are_not_enough(shared_site):
    with shared_site.app.app_context():
        assert not verify_password(LONG_PASSWORD[:36], LONG_PASSWORD_HASH)


def test_the_hash_of_a_password_that_bcrypt_reads_whole_is_upgraded(shared_site):
    with shared_site.app.app_context():
        assert upgraded_hash("x" * 71, plain_bcrypt(b"x" * 71)).startswith("bcrypt-sha256$")


def test_a_long_password_outlasts_a_first_login_with_a_typo(site, import_file):
    password = "x" * 80
    import_file(json_lines({"email": "ann@example.com", "password_hash": plain_bcrypt(b"x" * 72)}))
    site.login(password=password + "typo")
    site.login(password=password)


# The salt and digest of a bcrypt hash, and of an Argon2 hash.
BCRYPT_TAIL, ARGON2_TAIL = plain_bcrypt(b"x")[7:], "c2FsdHNhbHQ$" + "A" * 43
USUAL_HASHES = {
    "bcrypt": f"$2y$14${BCRYPT_TAIL}",
    "argon2": f"argon2$argon2id$v=19$m=102400,t=2,p=8${ARGON2_TAIL}",
    "pbkdf2": f"pbkdf2_sha256$1500000$salt${'A' * 43}=",
    "scrypt": f"scrypt:131072:8:1$salt${'0' * 128}",
}
COSTLY_HASHES = {
    "bcrypt-cost": f"$2b$31${BCRYPT_TAIL}",
    "doorward-cost": f"bcrypt-sha256$2b$15${BCRYPT_TAIL}",
    "argon2-memory": f"$argon2id$v=19$m=4194304,t=1,p=1${ARGON2_TAIL}",
    "argon2-passes": f"$argon2id$v=19$m=8,t=99999,p=1${ARGON2_TAIL}",
    "argon2-parallelism": f"$argon2id$v=19$m=65536,t=1,p=4000${ARGON2_TAIL}",
    "pbkdf2-iterations": f"pbkdf2:sha256:999999999$salt${'0' * 64}",
    "scrypt-memory": f"scrypt:1048576:8:1$salt${'0' * 128}",
    "scrypt-parallelism": f"scrypt:1024:8:9999$salt${'0' * 128}",
}
BROKEN_HASHES = {
    "plain-text": "my own secret",
    "bcrypt-cut-off": f"$2b$10${BCRYPT_TAIL[:-1]}",
    "bcrypt-impossible-salt": f"$2b$10${BCRYPT_TAIL[:21]}z{BCRYPT_TAIL[22:]}",
    "two-prefixes": f"bcrypt-sha256bcrypt$$2b$10${BCRYPT_TAIL}",
    "argon2-repeated-parameter": f"$argon2id$v=19$m=8,m=8,p=1${ARGON2_TAIL}",
    "argon2-too-little-memory": f"$argon2id$v=19$m=8,t=1,p=4${ARGON2_TAIL}",
    "pbkdf2-long-digest": f"pbkdf2_sha256$50$salt${'A' * 400}",
    "scrypt-n-not-a-power-of-two": f"scrypt:1000:8:1$salt${'0' * 128}",
    "scrypt-n-too-large-for-r": f"scrypt:65536:1:1$salt${'0' * 128}",
}


def file_with(password_hash):
    return json_lines({"email": "ann@example.com", "password_hash": password_hash})


@pytest.mark.parametrize("password_hash", USUAL_HASHES.values(), ids=USUAL_HASHES)
def test_a_hash_of_a_usual_cost_is_accepted(shared_import_file, password_hash):
    imported(shared_import_file(file_with(password_hash)))


@pytest.mark.parametrize("password_hash", COSTLY_HASHES.values(), ids=COSTLY_HASHES)
def test_a_hash_costly_enough_for_denial_of_service_is_refused(shared_import_file, password_hash):
    [error] = row_errors(shared_import_file(file_with(password_hash)))
    assert "stall" in error


@pytest.mark.parametrize("password_hash", BROKEN_HASHES.values(), ids=BROKEN_HASHES)
def test_a_broken_hash_is_refused_without_being_printed(shared_import_file, password_hash):
    result = shared_import_file(file_with(password_hash))
    [error] = row_errors(result)
    assert "stall" not in error
    assert password_hash not in result.output


# OLD_PASSWORD as hashed by passlib.
PASSLIB = {
    "sha1": "$pbkdf2$50$bG1t7V3L.Z9TitH637v3ng$eRAO6jQ.Tf2SEDr.jX1Yl4WdU6U",
    "sha256": "$pbkdf2-sha256$50$sLYW4jzHuJdybg3hnLO21g$Xq6U/ioVoPfAIPNGQImD.cHD9J/.9CwImv/j5vcVJLQ",
    "sha512": "$pbkdf2-sha512$50$dO69d661tjaGkFLKeQ/BuA$GU9oOG.5DZrHxVhEpJrlD4bHloUIIA05uuDAyvbRqvROKiKrbYY"
    "qW1gnfB.mOnE/HaAimL1R/lioeCgJfKlnnA",
    "scrypt": "$scrypt$ln=4,r=8,p=1$6v1/L2WMkTIG4Hyv1RoD4A$Dm0k8mJjbdn/DtntmATzU9CzD+aCwfKEAoknfYKvq44",
}


@pytest.mark.parametrize("name", PASSLIB)
def test_passlibs_hashes_work(site, import_file, name):
    imported(import_file(file_with(PASSLIB[name])))
    assert outcome(site.client().login("ann@example.com", "another")) == (401, "invalid_credentials")
    site.login(password=OLD_PASSWORD)


@pytest.mark.parametrize(
    ("password_hash", "message"),
    [
        pytest.param(f"$pbkdf2$i=1300000$c2FsdA${'A' * 86}", "New accounts: 1", id="keycloaks-default"),
        pytest.param(f"$pbkdf2$i=1500001$c2FsdA${'A' * 86}", "stall", id="rounds-times-blocks"),
        pytest.param(PASSLIB["sha256"].replace("$50$", "$3000001$"), "stall", id="rounds"),
        pytest.param(PASSLIB["scrypt"].replace("ln=4", "ln=30"), "stall", id="memory"),
        pytest.param(f"$firebase-scrypt$ln=30,r=8$c2FsdA${'A' * 86}", "stall", id="firebase-memory"),
        pytest.param(PASSLIB["sha256"][:-4], "cut off", id="cut-off"),
    ],
)
def test_modular_hashes_have_limits_too(import_file, password_hash, message):
    assert message in import_file(file_with(password_hash)).output
