"""The columns that an import understands: the headers that each goes by, and the rules for its values.

A header is the name that a file uses, such as "E-Mail Address". A column is Doorward's name for it: `email`.
"""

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
from app.users.transfer.fields.status import MISSING_VALUES, STATUS_HEADERS


class Person(NamedTuple):
    """One validated user from an import file. None stands for a blank cell."""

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


NAME_COLUMNS = ("first_name", "last_name", "name")
# Each column that holds a value rather than a status, with its other headers, separated by ", ". The headers
# of a profile field are declared with the field, on the `User` model.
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
# Captures the core of a folded status header: "banned" in "isuserbanned" or "bannedat".
_STATUS_AFFIXES = re.compile("(?:is|has)?(?:user|account)?(?:is)?(.+?)(?:at|on|date|time|timestamp)?")


@lru_cache(maxsize=4096)
def fold_header(header: str) -> str:
    """Return a header without its case, accents, spaces, punctuation or any note in brackets."""
    without_note = re.sub(r"\([^()]*\)|\[[^][]*\]", "", header[:_VALUE_MAX_LENGTH])
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", without_note).casefold())


_COLUMN_BY_HEADER = {
    fold_header(header): column
    for column, aliases in (VALUE_HEADERS | STATUS_HEADERS).items()
    for header in (column, *aliases.split(", "))
    if header
}


@lru_cache(maxsize=4096)
def column_for(header: str) -> str | None:
    """Return the column that a header stands for, or None if it is unknown."""
    folded = fold_header(header)
    if folded in _COLUMN_BY_HEADER:
        return _COLUMN_BY_HEADER[folded]
    match = _STATUS_AFFIXES.fullmatch(folded)
    column = _COLUMN_BY_HEADER.get(match[1]) if match else None
    # A header such as "Status date" holds the time of a change, not a status such as "banned".
    is_date_of_status = column in ("status", "state") and not folded.endswith(column)
    return column if column in STATUS_HEADERS and not is_date_of_status else None


def read_value(column: str, text: str) -> str | None:
    """Return a cell of this column in its stored form, or None for a blank. Raises `InvalidValue`."""
    trimmed = trim_pasted(require_storable(text, _VALUE_MAX_LENGTH))
    if column in PROFILE_FIELDS and PROFILE_FIELDS[column].normaliser is None:
        # In free text, such as a job title, a word like "None" may be the real value.
        return None if trimmed in {"NULL", "\\N"} else PROFILE_FIELDS[column].normalise(text) or None
    if not trimmed:
        return None
    if column == "email":
        return normalise_email(text)
    if column in NAME_COLUMNS:
        return single_line(text, _VALUE_MAX_LENGTH) if column == "name" else normalise_name(text)
    return None if trimmed.lower() in MISSING_VALUES else _OPTIONAL_COLUMN_READERS[column](trimmed)


def _read_role(text: str) -> str:
    # Supabase gives every user this PostgreSQL role.
    return USER if text == "authenticated" and text not in settings().roles else normalise_role(text)


def _read_password_hash(text: str) -> str | None:
    # For an account with no password, Django stores "!", usually followed by 40 random characters.
    is_unusable_password = re.fullmatch("!(?:[A-Za-z0-9]{40})?", text)
    return None if is_unusable_password else normalise_hash(text)


_OPTIONAL_COLUMN_READERS: dict[str, Callable[[str], str | None]] = {
    "role": _read_role,
    "password_hash": _read_password_hash,
    **{name: field.normalise for name, field in PROFILE_FIELDS.items()},
}
