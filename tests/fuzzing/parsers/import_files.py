"""A small import file in each format and from each product, as the first inputs of the import's target."""

import base64
import json

from tests.users.transfer.steps import BCRYPT, as_csv

_SALT, _DIGEST = "c2FsdHNhbHQ", "A" * 43
_KEY = base64.b64encode(bytes(64)).decode()
HASHES = [
    BCRYPT,
    f"bcrypt-sha256$2b{BCRYPT[3:]}",
    f"bcrypt_sha256${BCRYPT}",
    f"$argon2id$v=19$m=64,t=2,p=1${_SALT}${_DIGEST}",
    f"pbkdf2_sha256$50$salt${_DIGEST}=",
    f"pbkdf2:sha256:50$salt${'0' * 64}",
    f"$pbkdf2-sha256$i=50${_SALT}${_DIGEST}",
    f"scrypt$16$salt$8$1${_KEY}",
    f"scrypt:16:8:1$salt${'0' * 128}",
    f"$scrypt$ln=4,r=8,p=1${_SALT}${_DIGEST}",
    f"$firebase-scrypt$ln=14,r=8${_SALT}${_KEY}",
]
TIMES = [
    "2031-01-31T09:00:00Z",
    "1/2/29 9:30 PM",
    "1-Mar-2020",
    "45000",
    "1900000000",
    "Tue, 01 Jan 2030 GMT",
]

_ANN = {"email": "ann@example.com", "first_name": "Ann", "last_name": "Núñez", "disabled": True}
_BOB = {"email": "Bob <bob@example.com>", "first_name": "'=Bob", "last_name": "O'Neil", "disabled": False}
_PROFILE = {"phone": "+44 20 7946 0000", "timezone": "Europe/London", "title": "Chef", "role": "admin"}
_EMAIL = {"email": "cat@example.com"}
_AUTH0 = {
    "user_id": "auth0|1",
    "identifiers": [{"type": "email", "value": "cat@example.com", "verified": True}],
    "custom_password_hash": {"algorithm": "bcrypt", "hash": {"value": BCRYPT}},
    "user_metadata": {"name": "Lee, Cat", "status": "banned"},
    "password_set_date": {"$date": TIMES[0]},
    "blocked_for": [],
}
_DJANGO = [
    {"model": "auth.user", "pk": 1, "fields": {**_EMAIL, "password": HASHES[4], "is_active": False}},
    {"model": "account.emailaddress", "fields": {**_EMAIL, "user": 1, "verified": True}},
]
_FIREBASE = {
    "localId": "1",
    **_EMAIL,
    "passwordHash": _KEY,
    "salt": _SALT,
    "customAttributes": '{"banned":1}',
}
_ARGON2 = {"type": ["id"], "version": ["1.3"], "memory": ["64"], "parallelism": ["1"]}
_SUPABASE = {
    **_EMAIL,
    "role": "authenticated",
    "confirmed_at": TIMES[1],
    "raw_user_meta_data": '{"name":"C"}',
}


def _keycloak(algorithm):
    parameters = {"algorithm": algorithm, "hashIterations": 2, "additionalParameters": _ARGON2}
    password = {
        "type": "password",
        "secretData": json.dumps({"value": _DIGEST, "salt": _SALT}),
        "credentialData": json.dumps(parameters),
    }
    user = {**_EMAIL, "enabled": True, "attributes": {"title": ["Chef"]}, "requiredActions": ["VERIFY_EMAIL"]}
    return {"realm": "acme", "users": [{**user, "credentials": [password, {"type": "otp"}]}]}


def import_files():
    documents = [
        [_ANN, _BOB],
        {"data": {"users": [_ANN | _PROFILE]}, "banned_users": []},
        [{"type": "header"}, {"type": "table", "name": "users", "data": [_ANN]}],
        _AUTH0,
        _DJANGO,
        {"users": [_FIREBASE]},
        _keycloak("argon2"),
        _keycloak("pbkdf2-sha256"),
        [_SUPABASE],
        *({**_EMAIL, "password_hash": text} for text in HASHES),
        *({**_EMAIL, "banned_until": text, "password_expires": text} for text in TIMES),
    ]
    plain = as_csv(_ANN, _BOB)
    texts = [
        *map(json.dumps, documents),
        f"// users\n{json.dumps(_ANN)},\n{json.dumps(_BOB)}\n",
        f"```json\n/* users */ {json.dumps([_ANN], indent=1)}\n```",
        f" json_agg\n----\n {json.dumps([_ANN])}\n(1 row)",
        plain,
        "Our staff\n" + as_csv(_ANN | _PROFILE, delimiter=";"),
        as_csv(_SUPABASE, delimiter="\t"),
        " email | name | status | mfa\n---+---\n cat@example.com | Cat Lee | locked | t\n(1 row)\n",
        "user_id,email,given_name,email_verified,blocked\n'1,'cat@example.com,'Cat,true,false\n",
        "email,email_verified_at,deleted_at,is_admin,ban_reason,frozen\ncat@bücher.example,NULL,\\N,1,,0\n",
        f'1,cat@example.com,true,{_KEY},{_SALT},Cat Lee{"," * 21}true,{{"a":1}}\n',
    ]
    encodings = ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "windows-1252"]
    return [*(text.encode() for text in texts), *(plain.encode(encoding) for encoding in encodings)]
