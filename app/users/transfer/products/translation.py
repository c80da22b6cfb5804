"""Recognising which product exported a file, and translating its special fields into ordinary columns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from app.users.transfer.fields.columns import column_for
from app.users.transfer.fields.layouts import ColumnChoices
from app.users.transfer.fields.status import is_missing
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


class SkipRecord(Exception):
    """Raised for a record that is not imported and is no error. The message says what kind it is."""


@dataclass
class Translation:
    """The input and output of a product's `translate` function, for one record.

    The first three fields are its input. It fills in the others.
    """

    choices: ColumnChoices
    firebase_config: FirebaseHashConfig | None
    allauth_emails: allauth.EmailAddresses
    # How the other objects in a Django dump refer to this user.
    references: tuple[str, ...] = ()
    # Headers and values to add to the record's own.
    columns: Fields = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def set_hash(self, password_hash: str | None) -> None:
        """Add the password hash, or a warning if the product's hash could not be converted."""
        if password_hash:
            self.columns["password_hash"] = password_hash
        else:
            self.notes.append(_NO_USABLE_HASH)


@dataclass(frozen=True, eq=False)
class Product:
    """A product whose export can be recognised by its keys."""

    name: str
    # Combinations of lower-case keys, separated by ", ", any one of which identifies the product. "a+b" needs
    # both keys, and "a+-b" needs a without b.
    signatures: str
    # More of these, which count only in a JSON file.
    json_signatures: str = ""
    # Lower-case keys that are not read as ordinary columns, because `translate` reads them or because they do
    # not mean what their names suggest.
    special_keys: tuple[str, ...] = ()
    translate: Callable[[Fields, Translation], None] | None = None

    def is_special(self, key: str) -> bool:
        """Return whether this key, or the top-level object that contains it, is one of `special_keys`."""
        return key.lower() in self.special_keys or key.partition(".")[0].lower() in self.special_keys


@lru_cache(maxsize=1024)
def recognise_product(keys: tuple[str, ...], *, is_csv: bool, has_firebase_config: bool) -> Product | None:
    """Return the first product that has a signature which a record's keys match, or None."""
    present = {name for key in keys for name in (key.strip().lower(), key.partition(".")[0].lower())}
    # Signatures use "-first_name" to rule out an ordinary list of people. So any header for the first name
    # counts as first_name, except given_name, which Auth0 itself writes.
    if any(column_for(key) == "first_name" and key != "given_name" for key in keys):
        present.add("first_name")
    if has_firebase_config:
        present.add("firebase config")
    for product in _PRODUCTS:
        for signature in f"{product.signatures}, {'' if is_csv else product.json_signatures}".split(", "):
            conditions = signature.split("+")
            if signature and all((key.lstrip("-") in present) != key.startswith("-") for key in conditions):
                return product
    return None


def _objects_in(value: object) -> list[Fields]:
    """Return the JSON objects in a list as dicts. Any other value has none."""
    return [dict(item) for item in value if isinstance(item, tuple)] if isinstance(value, list) else []


def _with_lower_case_keys(fields: Fields) -> Fields:
    return {key.lower(): value for key, value in fields.items()}


def _translate_django(fields: Fields, translation: Translation) -> None:
    """Skip the objects in `dumpdata` output that are not users. A row of the plain table needs nothing."""
    if "model" not in fields or not any(key.startswith("fields") for key in fields):
        return
    model = str(fields["model"]).lower()
    if model == allauth.MODEL:
        translation.allauth_emails.add_address(fields)
        raise SkipRecord("django-allauth's addresses, which only say who is verified")
    # Other models have email addresses too, and django-simple-history keeps old copies of each user.
    is_user = model == "auth.user" or (
        "fields.password" in fields and ("fields.last_login" in fields or model.endswith("user"))
    )
    if not is_user or ".historical" in model:
        raise SkipRecord("Django objects that are not users")
    translation.references = allauth.references_to(fields)


def _translate_supabase(fields: Fields, translation: Translation) -> None:
    """Keep a verified phone number from verifying the email address, and warn of a role that is not read."""
    fields = _with_lower_case_keys(fields)
    # A verified phone number sets confirmed_at too, so it counts only where the row shows that there is none.
    may_be_phone = "phone_confirmed_at" not in fields or not is_missing(fields["phone_confirmed_at"])
    if may_be_phone and is_missing(fields.get("email_confirmed_at")) and fields.get("confirmed_at"):
        translation.columns["email_verified"] = False
        if "email_confirmed_at" not in fields:
            translation.notes.append(_MAY_BE_PHONE)
    role = fields.get("role")
    if not (
        is_missing(role) or str(role).strip() == "authenticated" or translation.choices.column_for("role")
    ):
        translation.notes.append(_ROLE_NOT_READ)


def _translate_auth0(fields: Fields, translation: Translation) -> None:
    """Read Auth0's `identifiers`, `custom_password_hash` and `blocked_for`."""
    for identifier in _objects_in(fields.get("identifiers")):
        if identifier.get("type") == "email":
            if not fields.get("email"):
                translation.columns["email"] = identifier.get("value")
            if "verified" in identifier and fields.get("email") in (None, "", identifier.get("value")):
                translation.columns["email_verified"] = identifier["verified"]
    if "custom_password_hash.algorithm" in fields:
        translation.set_hash(auth0_hash(fields))
    blocks = _with_lower_case_keys(fields).get("blocked_for")
    if not (is_missing(blocks) or blocks in ([], "[]")):
        translation.columns["disabled"] = True
        translation.notes.append(_BLOCKED_FOR)
    if fields.get("passwordHash") and "blocked" not in fields:
        translation.notes.append(_NO_BLOCKED_IN_HASH_EXPORT)


def _translate_firebase(fields: Fields, translation: Translation) -> None:
    """Convert the password hash. One that starts with "$" is in a standard format, and is taken as it is."""
    fields = _with_lower_case_keys(fields)
    digest, salt = fields.get("passwordhash"), fields.get("salt") or fields.get("passwordsalt")
    if not digest:
        return
    if str(digest).startswith("$"):
        translation.set_hash(digest)
    elif translation.firebase_config:
        translation.set_hash(firebase_hash(str(digest), str(salt or ""), translation.firebase_config))
    else:
        translation.notes.append(_NO_FIREBASE_CONFIG)


def _translate_keycloak(fields: Fields, translation: Translation) -> None:
    """Skip service accounts, and read Keycloak's `requiredActions` and `credentials`."""
    if fields.get("serviceAccountClientId"):
        raise SkipRecord("service accounts")
    if "enabled" not in fields:
        translation.columns["enabled"] = False
        translation.notes.append(_NO_ENABLED)
    actions = str(fields.get("requiredActions"))
    if "VERIFY_EMAIL" in actions:
        translation.columns["email_verified"] = False
    if "UPDATE_PASSWORD" in actions:
        translation.columns["password_expired"] = True
    for credential in _objects_in(fields.get("credentials")):
        if credential.get("type") not in ("password", "password-history"):
            translation.columns["second_factor"] = True
        elif credential.get("temporary"):
            translation.columns["password_expired"] = True
        elif credential["type"] == "password":
            translation.set_hash(keycloak_hash(credential))


# The first match wins. Laravel and Devise need no translation, but recognising them applies the rules for
# every product's export, such as that no one is verified by default.
_PRODUCTS = (
    Product(
        "Django",
        "is_superuser, is_staff+date_joined",
        json_signatures="model+fields",
        special_keys=("model", "pk"),
        translate=_translate_django,
    ),
    Product(
        "Firebase",
        "localid, passwordhash+salt+firebase config, passwordhash+passwordsalt+firebase config, "
        "passwordhash+salt+emailverified+-first_name",
        json_signatures="uid+providerdata",
        special_keys=("passwordhash", "salt", "passwordsalt"),
        translate=_translate_firebase,
    ),
    Product(
        "Keycloak",
        "requiredactions, serviceaccountclientid",
        json_signatures=f"{REALM_KEY}, realmroles, username+credentials, username+enabled+emailverified, "
        "credentials+emailverified, credentials+enabled, credentials+-first_name",
        special_keys=(REALM_KEY, "credentials", "requiredactions", "clientroles"),
        translate=_translate_keycloak,
    ),
    Product(
        "Supabase",
        "aud, raw_user_meta_data, raw_app_meta_data, email_confirmed_at+banned_until, "
        "email_confirmed_at+encrypted_password, confirmed_at+phone_confirmed_at",
        # `role` is a PostgreSQL role. The metadata's copy of email_verified can stay false after the address
        # has been verified.
        special_keys=("role", "raw_user_meta_data.email_verified", "user_metadata.email_verified"),
        translate=_translate_supabase,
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
        translate=_translate_auth0,
    ),
    Product("Laravel", "email_verified_at, email verified at, remember_token"),
    Product("Devise", "reset_password_token, remember_created_at, encrypted_password+confirmed_at"),
)
