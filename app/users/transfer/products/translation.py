"""Recognising other products' exports, and translating what only each of them writes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from app.users.transfer.fields.columns import column_for
from app.users.transfer.fields.layouts import ColumnChoices
from app.users.transfer.fields.status import is_nothing
from app.users.transfer.products import allauth
from app.users.transfer.products.hashes import (
    FirebaseHashConfig,
    auth0_hash,
    firebase_hash,
    keycloak_hash,
)

Fields = dict[str, Any]

# The JSON reader gives this key to each user in a Keycloak realm.
REALM_KEY = "keycloak realm"

_NO_USABLE_HASH = "The file has no hash of a known kind, so there is no password until a reset."
_NO_FIREBASE_CONFIG = (
    "Firebase's hashes need --firebase-hash-config. Without it, there is no password until a reset."
)
_NO_BLOCKED_IN_HASH_EXPORT = (
    "Auth0's hash export does not say who is blocked. Join it with a user export first, "
    "or blocked users can sign in."
)
_MAY_BE_PHONE = "Unverified, since confirmed_at may be about a phone number. Export email_confirmed_at too."
_ROLE_NOT_READ = "Supabase's role is PostgreSQL's, and is not read. If it is your own, give --map role=role."
_BLOCKED_FOR = "Disabled, since blocked_for lists a block. To let them in, give --ignore blocked_for."
_NO_ENABLED = "Disabled, since Keycloak takes a missing 'enabled' as false. Export that key too."


class LeftOut(Exception):
    """A row that is not imported and needs no correcting. The message says what it is."""


@dataclass
class Translation:
    """What a product's own fields come to."""

    choices: ColumnChoices
    firebase_config: FirebaseHashConfig | None
    addresses: allauth.Addresses
    # How the file's other objects refer to this user.
    references: tuple[str, ...] = ()
    columns: Fields = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def set_hash(self, password_hash: str | None) -> None:
        if password_hash:
            self.columns["password_hash"] = password_hash
        else:
            self.notes.append(_NO_USABLE_HASH)


@dataclass(frozen=True, eq=False)
class Product:
    name: str
    # Any one of these identifies it. "a+b" needs both keys, and "-a" needs one to be absent.
    signatures: str
    json_signatures: str = ""
    # Lower-case keys that `translate` reads, or that do not mean what their names suggest.
    special_keys: tuple[str, ...] = ()
    translate: Callable[[Fields, Translation], None] | None = None

    def is_special(self, key: str) -> bool:
        return key.lower() in self.special_keys or key.partition(".")[0].lower() in self.special_keys


@lru_cache(maxsize=1024)
def recognise(keys: tuple[str, ...], *, is_csv: bool, has_firebase_config: bool) -> Product | None:
    present = {name for key in keys for name in (key.strip().lower(), key.partition(".")[0].lower())}
    # Any header for the first name counts as first_name, except Auth0's own.
    if any(column_for(key) == "first_name" and key != "given_name" for key in keys):
        present.add("first_name")
    if has_firebase_config:
        present.add("firebase config")
    for product in _PRODUCTS:
        for signature in f"{product.signatures}, {'' if is_csv else product.json_signatures}".split(", "):
            needs = signature.split("+")
            if signature and all((key.lstrip("-") in present) != key.startswith("-") for key in needs):
                return product
    return None


def _objects(value: object) -> list[Fields]:
    return [dict(item) for item in value if isinstance(item, tuple)] if isinstance(value, list) else []


def _in_lower_case(fields: Fields) -> Fields:
    return {key.lower(): value for key, value in fields.items()}


def _django(fields: Fields, translation: Translation) -> None:
    if "model" not in fields or not any(key.startswith("fields") for key in fields):
        return
    model = str(fields["model"]).lower()
    if model == allauth.MODEL:
        translation.addresses.add_address(fields)
        raise LeftOut("django-allauth's addresses, which only say who is verified")
    # Other models have addresses too, and django-simple-history keeps old copies of each user.
    is_user = model == "auth.user" or (
        "fields.password" in fields and ("fields.last_login" in fields or model.endswith("user"))
    )
    if not is_user or ".historical" in model:
        raise LeftOut("Django objects that are not users")
    translation.references = allauth.references_to(fields)


def _supabase(fields: Fields, translation: Translation) -> None:
    fields = _in_lower_case(fields)
    # A verified phone number sets confirmed_at too, so it counts only where the row shows that there is none.
    may_be_phone = "phone_confirmed_at" not in fields or not is_nothing(fields["phone_confirmed_at"])
    if may_be_phone and is_nothing(fields.get("email_confirmed_at")) and fields.get("confirmed_at"):
        translation.columns["email_verified"] = False
        if "email_confirmed_at" not in fields:
            translation.notes.append(_MAY_BE_PHONE)
    role = fields.get("role")
    if not (
        is_nothing(role) or str(role).strip() == "authenticated" or translation.choices.column_for("role")
    ):
        translation.notes.append(_ROLE_NOT_READ)


def _auth0(fields: Fields, translation: Translation) -> None:
    for identifier in _objects(fields.get("identifiers")):
        if identifier.get("type") == "email":
            if not fields.get("email"):
                translation.columns["email"] = identifier.get("value")
            if "verified" in identifier and fields.get("email") in (None, "", identifier.get("value")):
                translation.columns["email_verified"] = identifier["verified"]
    if "custom_password_hash.algorithm" in fields:
        translation.set_hash(auth0_hash(fields))
    blocks = _in_lower_case(fields).get("blocked_for")
    if not (is_nothing(blocks) or blocks in ([], "[]")):
        translation.columns["disabled"] = True
        translation.notes.append(_BLOCKED_FOR)
    if fields.get("passwordHash") and "blocked" not in fields:
        translation.notes.append(_NO_BLOCKED_IN_HASH_EXPORT)


def _firebase(fields: Fields, translation: Translation) -> None:
    fields = _in_lower_case(fields)
    digest, salt = fields.get("passwordhash"), fields.get("salt") or fields.get("passwordsalt")
    if not digest:
        return
    if str(digest).startswith("$"):
        translation.set_hash(digest)
    elif translation.firebase_config:
        translation.set_hash(firebase_hash(str(digest), str(salt or ""), translation.firebase_config))
    else:
        translation.notes.append(_NO_FIREBASE_CONFIG)


def _keycloak(fields: Fields, translation: Translation) -> None:
    if fields.get("serviceAccountClientId"):
        raise LeftOut("service accounts")
    if "enabled" not in fields:
        translation.columns["enabled"] = False
        translation.notes.append(_NO_ENABLED)
    actions = str(fields.get("requiredActions"))
    if "VERIFY_EMAIL" in actions:
        translation.columns["email_verified"] = False
    if "UPDATE_PASSWORD" in actions:
        translation.columns["password_expired"] = True
    for credential in _objects(fields.get("credentials")):
        if credential.get("type") not in ("password", "password-history"):
            translation.columns["second_factor"] = True
        elif credential.get("temporary"):
            translation.columns["password_expired"] = True
        elif credential["type"] == "password":
            translation.set_hash(keycloak_hash(credential))


_PRODUCTS = (
    Product(
        "Django",
        "is_superuser, is_staff+date_joined",
        json_signatures="model+fields",
        special_keys=("model", "pk"),
        translate=_django,
    ),
    Product(
        "Firebase",
        "localid, passwordhash+salt+firebase config, passwordhash+passwordsalt+firebase config, "
        "passwordhash+salt+emailverified+-first_name",
        json_signatures="uid+providerdata",
        special_keys=("passwordhash", "salt", "passwordsalt"),
        translate=_firebase,
    ),
    Product(
        "Keycloak",
        "requiredactions, serviceaccountclientid",
        json_signatures=f"{REALM_KEY}, realmroles, username+credentials, username+enabled+emailverified, "
        "credentials+emailverified, credentials+enabled, credentials+-first_name",
        special_keys=(REALM_KEY, "credentials", "requiredactions", "clientroles"),
        translate=_keycloak,
    ),
    Product(
        "Supabase",
        "aud, raw_user_meta_data, raw_app_meta_data, email_confirmed_at+banned_until, "
        "email_confirmed_at+encrypted_password, confirmed_at+phone_confirmed_at",
        # The role is PostgreSQL's. The copy of email_verified can stay false after verification.
        special_keys=("role", "raw_user_meta_data.email_verified", "user_metadata.email_verified"),
        translate=_supabase,
    ),
    Product(
        "Auth0",
        "logins_count, blocked_for, user_id+email_verified+-first_name, user_id+nickname+-first_name, "
        "given_name+email_verified, email verified+connection",
        json_signatures="custom_password_hash, mfa_factors, password_set_date, identities+-first_name, "
        "identifiers+-first_name, "
        "tenant+connection+-first_name, _id+passwordhash+-first_name, user_id+password_hash+-first_name, "
        "given_name+password_hash, given_name+blocked, app_metadata+-first_name",
        special_keys=("custom_password_hash", "identifiers", "blocked_for"),
        translate=_auth0,
    ),
    Product("Laravel", "email_verified_at, email verified at, remember_token"),
    Product("Devise", "reset_password_token, remember_created_at, encrypted_password+confirmed_at"),
)
