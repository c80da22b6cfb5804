import base64
import hashlib

import argon2
import bcrypt
import pytest
from werkzeug.security import generate_password_hash

from app.accounts.passwords.hashing import upgraded_hash, verify_password
from tests.support.clients import outcome
from tests.users.transfer.steps import OLD_PASSWORD, exported, faults, imported, json_lines

# Not in NFC, which the other systems know nothing of.
TYPED = "cafe\u0301 garden "


def plain_bcrypt(key):
    return bcrypt.hashpw(key, bcrypt.gensalt(4)).decode()


def foreign_hashes():
    key = TYPED.encode()
    argon = argon2.PasswordHasher(1, 16, 2).hash(key)
    pbkdf2 = base64.b64encode(hashlib.pbkdf2_hmac("sha256", key, b"pepper", 50)).decode()
    scrypt = base64.b64encode(hashlib.scrypt(key, salt=b"pepper", n=16, r=8, p=5)).decode()
    return [
        *(f"$2{letter}{plain_bcrypt(key)[3:]}" for letter in "aby"),
        "bcrypt$" + plain_bcrypt(key),
        "bcrypt_sha256$" + plain_bcrypt(hashlib.sha256(key).hexdigest().encode()),
        argon,
        "argon2" + argon,
        argon.replace("t=1,p=2", "p=2,t=1") + "=",
        argon2.PasswordHasher(1, 8, 1, type=argon2.Type.I).hash(key),
        f"pbkdf2_sha256$50$pepper${pbkdf2}",
        f"scrypt$16$pepper$8$5${scrypt}",
        generate_password_hash(TYPED, "scrypt:1024:8:1"),
        generate_password_hash(TYPED, "pbkdf2:sha256:50"),
        generate_password_hash(TYPED, "pbkdf2:sha512:50"),
    ]


def test_old_passwords_work_and_are_upgraded_at_the_first_login(site, bring_in):
    people = [
        {"email": f"p{n}@example.com", "password_hash": each} for n, each in enumerate(foreign_hashes())
    ]
    assert bring_in(json_lines(*people)).exit_code == 0

    for number, person in enumerate(people):
        wrong = site.client(f"192.0.2.{number}").login(person["email"], TYPED.strip())
        assert outcome(wrong) == (401, "invalid_credentials"), person
        site.login(person["email"], TYPED)
        site.login(person["email"], TYPED)
    assert {each["password_hash"][:20] for each in exported(site).values()} == {"bcrypt-sha256$2b$04$"}


def test_a_slip_that_bcrypt_cannot_see_does_not_become_the_password(site):
    # The 72nd byte falls inside a character.
    password = "x" + "é" * 40
    stored = plain_bcrypt(password.encode()[:72])
    with site.app.app_context():
        for typed in (password, password + "slip"):
            assert verify_password(typed, stored)
            assert verify_password(password, upgraded_hash(typed, stored) or stored)
        assert not verify_password(password[:36], stored)
        assert upgraded_hash("x" * 71, plain_bcrypt(b"x" * 71)).startswith("bcrypt-sha256$")


def test_a_long_password_outlasts_a_first_login_with_a_slip(site, bring_in):
    password = "x" * 80
    bring_in(json_lines({"email": "ann@example.com", "password_hash": plain_bcrypt(b"x" * 72)}))
    site.login(password=password + "slip")
    site.login(password=password)


def test_only_whole_hashes_of_a_bearable_cost_are_taken(bring_in):
    tail, salted = plain_bcrypt(b"x")[7:], "c2FsdHNhbHQ$" + "A" * 43
    usual = [
        f"$2y$14${tail}",
        f"argon2$argon2id$v=19$m=102400,t=2,p=8${salted}",
        f"pbkdf2_sha256$1500000$salt${'A' * 43}=",
        f"scrypt:131072:8:1$salt${'0' * 128}",
    ]
    costly = [
        f"$2b$31${tail}",
        f"bcrypt-sha256$2b$15${tail}",
        f"$argon2id$v=19$m=4194304,t=1,p=1${salted}",
        f"$argon2id$v=19$m=8,t=99999,p=1${salted}",
        f"$argon2id$v=19$m=65536,t=1,p=4000${salted}",
        f"pbkdf2:sha256:999999999$salt${'0' * 64}",
        f"scrypt:1048576:8:1$salt${'0' * 128}",
        f"scrypt:1024:8:9999$salt${'0' * 128}",
    ]
    broken = [
        "my own secret",
        f"$2b$10${tail[:-1]}",
        f"$2b$10${tail[:21]}z{tail[22:]}",
        f"bcrypt-sha256bcrypt$$2b$10${tail}",
        f"$argon2id$v=19$m=8,m=8,p=1${salted}",
        f"$argon2id$v=19$m=8,t=1,p=4${salted}",
        f"pbkdf2_sha256$50$salt${'A' * 400}",
        f"scrypt:1000:8:1$salt${'0' * 128}",
        f"scrypt:65536:1:1$salt${'0' * 128}",
    ]
    rows = enumerate(costly + broken + usual)
    result = bring_in(
        json_lines(*({"email": f"p{n}@example.com", "password_hash": each} for n, each in rows))
    )

    assert ["stall" in fault for fault in faults(result)] == [True] * len(costly) + [False] * len(broken)
    assert "my own secret" not in result.output


# What passlib made of OLD_PASSWORD.
PASSLIB = {
    "sha1": "$pbkdf2$50$bG1t7V3L.Z9TitH637v3ng$eRAO6jQ.Tf2SEDr.jX1Yl4WdU6U",
    "sha256": "$pbkdf2-sha256$50$sLYW4jzHuJdybg3hnLO21g$Xq6U/ioVoPfAIPNGQImD.cHD9J/.9CwImv/j5vcVJLQ",
    "sha512": "$pbkdf2-sha512$50$dO69d661tjaGkFLKeQ/BuA$GU9oOG.5DZrHxVhEpJrlD4bHloUIIA05uuDAyvbRqvROKiKrbYY"
    "qW1gnfB.mOnE/HaAimL1R/lioeCgJfKlnnA",
    "scrypt": "$scrypt$ln=4,r=8,p=1$6v1/L2WMkTIG4Hyv1RoD4A$Dm0k8mJjbdn/DtntmATzU9CzD+aCwfKEAoknfYKvq44",
}


@pytest.mark.parametrize("name", PASSLIB)
def test_passlibs_hashes_work(site, bring_in, name):
    imported(bring_in(json_lines({"email": "ann@example.com", "password_hash": PASSLIB[name]})))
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
def test_modular_hashes_have_limits_too(bring_in, password_hash, message):
    assert (
        message in bring_in(json_lines({"email": "ann@example.com", "password_hash": password_hash})).output
    )
