"""The columns of a file: the headers that they go by, and the rules for their values."""

import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from app.accounts.passwords.hashing import normalise_hash
from app.core.settings import settings
from app.core.validation.emails import normalise_email
from app.core.validation.text import normalise_name, require_storable, single_line, trim_pasted
from app.models import PROFILE_FIELDS, USER
from app.organizations.roles import normalise_role
from app.users.transfer.fields.status import NOTHING, STATUS_HEADERS


class Person(NamedTuple):
    """One row of an imported file. None stands for a blank cell."""

    email: str
    first_name: str
    last_name: str
    role: str | None
    password_hash: str | None
    email_verified: bool
    disabled: bool
    active: bool
    # A value for each of PROFILE_FIELDS.
    profile: dict[str, str | None]


NAMES = ("first_name", "last_name", "name")
VALUE_HEADERS = {
    "email": "email address, mail, mail address, user email, work email, primary email, e-mail-adresse",
    "first_name": "first, given name, forename, fname, vorname, prénom",
    "last_name": "last, family name, surname, lname, nachname, nom de famille",
    "name": "full name, display name, real name",
    "role": "user role",
    "password_hash": "password, hash, hashed password, encrypted password, password digest",
    **{name: field.import_headers for name, field in PROFILE_FIELDS.items()},
}
COLUMNS = (*VALUE_HEADERS, *STATUS_HEADERS)

_VALUE_MAX_LENGTH = 1000
_STATUS_AFFIXES = re.compile("(?:is|has)?(?:user|account)?(?:is)?(.+?)(?:at|on|date|time|timestamp)?")


@lru_cache(maxsize=4096)
def fold_header(header: str) -> str:
    """Drop a header's case, accents, punctuation and any note in brackets."""
    without_note = re.sub(r"\([^()]*\)|\[[^][]*\]", "", header[:_VALUE_MAX_LENGTH])
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", without_note).casefold())


_COLUMNS = {
    fold_header(header): column
    for column, others in (VALUE_HEADERS | STATUS_HEADERS).items()
    for header in (column, *others.split(", "))
    if header
}


@lru_cache(maxsize=4096)
def column_for(header: str) -> str | None:
    folded = fold_header(header)
    if folded in _COLUMNS:
        return _COLUMNS[folded]
    found = _STATUS_AFFIXES.fullmatch(folded)
    column = _COLUMNS.get(found[1]) if found else None
    # "Status date" holds no status.
    is_dated_word = column in ("status", "state") and not folded.endswith(column)
    return column if column in STATUS_HEADERS and not is_dated_word else None


def read_value(column: str, text: str) -> str | None:
    """Return None for a blank."""
    trimmed = trim_pasted(require_storable(text, _VALUE_MAX_LENGTH))
    if column in PROFILE_FIELDS and PROFILE_FIELDS[column].normaliser is None:
        # In free text, such as a job title, a word like "None" may be the real value.
        return None if trimmed in {"NULL", "\\N"} else PROFILE_FIELDS[column].normalise(text) or None
    if not trimmed:
        return None
    if column == "email":
        return normalise_email(text)
    if column in NAMES:
        return single_line(text, _VALUE_MAX_LENGTH) if column == "name" else normalise_name(text)
    return None if trimmed.lower() in NOTHING else _OPTIONAL[column](trimmed)


def _role(text: str) -> str:
    # Supabase gives every user this PostgreSQL role.
    return USER if text == "authenticated" and text not in settings().roles else normalise_role(text)


def _password_hash(text: str) -> str | None:
    is_djangos_mark_for_none = re.fullmatch("!(?:[A-Za-z0-9]{40})?", text)
    return None if is_djangos_mark_for_none else normalise_hash(text)


_OPTIONAL: dict[str, Callable[[str], str | None]] = {
    "role": _role,
    "password_hash": _password_hash,
    **{name: field.normalise for name, field in PROFILE_FIELDS.items()},
}
