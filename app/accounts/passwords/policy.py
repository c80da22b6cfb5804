"""Which new passwords are refused. There are no rules about kinds of character."""

import re
from urllib.parse import urlsplit

from app.accounts.passwords.common import rank_of
from app.accounts.passwords.hashing import hash_password, normalise_password
from app.core.errors import field_error
from app.core.settings import settings

PASSWORD_MAX_LENGTH = 256

# So many of the commonest are refused with a few digits or signs after them too.
MOST_COMMON = 200
# The list leaves out what its own library finds by pattern.
_RUNS = ("01234567890123456789", "abcdefghijklmnopqrstuvwxyz", "qwertyuiopasdfghjklzxcvbnm")
_SHORT_REPEAT = re.compile(r"(?=.{0,19}$)([ -~]{1,9})\1+")
_SHORT_SUFFIX = re.compile(r"[\W0-9]{1,4}$")
_SIGNS = re.compile(r"[\W_]")


def hash_new_password(password: str, *, email: str, field: str = "password") -> str:
    if reason := _weakness(normalise_password(password), email):
        raise field_error(field, reason)
    return hash_password(password)


def _weakness(password: str, email: str) -> str | None:
    shortest = settings().password_min_length
    if len(password) < shortest:
        return f"Use at least {shortest} characters."
    if len(password) > PASSWORD_MAX_LENGTH:
        return f"Use at most {PASSWORD_MAX_LENGTH} characters."
    plain = password.lower()
    if _is_common(plain):
        return "This password is too common, so it would be among the first to be guessed."
    if _is_from_context(plain, email):
        return "This password is too easy to guess from your email address or the name of this service."
    return None


def _is_common(plain: str) -> bool:
    stem_rank = rank_of(_SHORT_SUFFIX.sub("", plain))
    return (
        rank_of(plain) is not None
        or (stem_rank is not None and stem_rank < MOST_COMMON)
        or _SHORT_REPEAT.fullmatch(plain) is not None
        or any(plain in run or plain[::-1] in run for run in _RUNS)
    )


def _is_from_context(plain: str, email: str) -> bool:
    """Whether it is a word that a guesser has in front of them, give or take signs and a year."""
    current = settings()
    host = urlsplit(current.public_url).hostname or ""
    words = (email, email.partition("@")[0], "doorward", current.service_name.lower(), host)
    bare, bare_words = _SIGNS.sub("", plain), (_SIGNS.sub("", word) for word in words)
    return any(word and re.fullmatch(rf"{word}[0-9]{{0,4}}", bare) for word in bare_words)
