"""The policy for new passwords: refuse those that are too short, too long, common, guessable or breached.

There are no composition rules, such as requiring a digit or a capital letter.
"""

import re
from urllib.parse import urlsplit

from app.accounts.passwords.breaches import is_breached
from app.accounts.passwords.common import rank_of
from app.accounts.passwords.hashing import hash_password, normalise_password
from app.core.errors import field_error
from app.core.settings import settings

PASSWORD_MAX_LENGTH = 256

# This many of the most common passwords are also refused with a short suffix, as in "password1!".
MOST_COMMON_COUNT = 200
# zxcvbn's list leaves out sequences and repeats, which that library finds by pattern, so match those here.
_SEQUENCES = ("01234567890123456789", "abcdefghijklmnopqrstuvwxyz", "qwertyuiopasdfghjklzxcvbnm")
_SHORT_REPEAT = re.compile(r"(?=.{0,19}$)([ -~]{1,9})\1+")
_SHORT_SUFFIX = re.compile(r"[\W0-9]{1,4}$")
_PUNCTUATION = re.compile(r"[\W_]")


def hash_new_password(password: str, *, email: str, field: str = "password") -> str:
    """Check a new password against the policy and return its hash, or refuse with an error on `field`.

    Hashing is slow, so call this outside any transaction.
    """
    if reason := _why_refused(normalise_password(password), email):
        raise field_error(field, reason)
    return hash_password(password)


def _why_refused(password: str, email: str) -> str | None:
    min_length = settings().password_min_length
    if len(password) < min_length:
        return f"Use at least {min_length} characters."
    if len(password) > PASSWORD_MAX_LENGTH:
        return f"Use at most {PASSWORD_MAX_LENGTH} characters."
    lowercased = password.lower()
    if _is_common(lowercased):
        return "This password is too common, so it would be among the first to be guessed."
    if _is_from_context(lowercased, email):
        return "This password is too easy to guess from your email address or the name of this service."
    if is_breached(password):
        return "This password has appeared in a data breach, so attackers will try it. Choose another."
    return None


def _is_common(lowercased: str) -> bool:
    stem_rank = rank_of(_SHORT_SUFFIX.sub("", lowercased))
    return (
        rank_of(lowercased) is not None
        or (stem_rank is not None and stem_rank < MOST_COMMON_COUNT)
        or _SHORT_REPEAT.fullmatch(lowercased) is not None
        or any(lowercased in sequence or lowercased[::-1] in sequence for sequence in _SEQUENCES)
    )


def _is_from_context(lowercased: str, email: str) -> bool:
    """Return whether the password is the email address, its local part, or the service's name or host.

    Punctuation is ignored, and so are up to four digits at the end, such as a year.
    """
    config = settings()
    host = urlsplit(config.public_url).hostname or ""
    words = (email, email.partition("@")[0], "doorward", config.service_name.lower(), host)
    stripped_password = _PUNCTUATION.sub("", lowercased)
    stripped_words = (_PUNCTUATION.sub("", word) for word in words)
    return any(word and re.fullmatch(rf"{word}[0-9]{{0,4}}", stripped_password) for word in stripped_words)
