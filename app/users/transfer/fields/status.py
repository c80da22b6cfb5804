"""The columns that say whether a person may sign in: their names, and what their values mean."""

import re
from enum import Enum, auto

from app.core.clock import now
from app.core.errors import InvalidValue
from app.core.validation.text import trim_pasted
from app.users.transfer.fields.times import is_zero_time, possible_times


class Status(Enum):
    """What one value says about a person."""

    VERIFIED = auto()
    UNVERIFIED = auto()
    DISABLED = auto()
    BANNED_FOR_A_TIME = auto()
    INACTIVE = auto()
    DELETED = auto()
    PASSWORD_EXPIRED = auto()
    # The value is no known status, such as a `state` of "Ohio". It has no effect but a warning.
    NOT_READ = auto()


# Each status column, with its other headers, separated by ", ". `column_for` also accepts each of them with a
# word such as "is", "user" or "account" before it, and "at", "on" or "date" after it.
STATUS_HEADERS = {
    "email_verified": "verified, confirmed, email confirmed, verified email, confirmed email",
    "unverified": "unconfirmed, email unverified",
    "disabled": "blocked, suspended, banned, locked, locked out",
    "banned_until": "blocked until, suspended until, locked until, disabled until, lockout end",
    "active": "enabled",
    "inactive": "deactivated",
    "deleted": "soft deleted, discarded, trashed",
    "password_expired": "must change password, force password change, force password reset, "
    "must reset password, password reset required, password change required",
    "password_expires": "password expiry, password expiration, password valid until",
    "status": "",
    "state": "",
}
# How database dumps and data tools write a missing value.
MISSING_VALUES = {"", "null", "\\n", "none", "nil", "nan", "nat", "n/a", "na", "#n/a", "-"}

# How databases and spreadsheets in several languages write true and false. The escapes at the end of each set
# are the bytes of MySQL's BIT(1).
_TRUE_WORDS = {"true", "t", "yes", "y", "1", "1.0", "wahr", "vrai", "verdadero", "ja", "oui", "sí", "\x01"}
_FALSE_WORDS = {"false", "f", "no", "n", "0", "0.0", "falsch", "faux", "falso", "nein", "non", "\x00", "\\0"}
# For each true-or-false column, what true means and what false means. None is no restriction.
_STATUS_IF_TRUE_AND_FALSE: dict[str, tuple[Status | None, Status | None]] = {
    "email_verified": (Status.VERIFIED, Status.UNVERIFIED),
    "unverified": (Status.UNVERIFIED, Status.VERIFIED),
    "disabled": (Status.DISABLED, None),
    "active": (None, Status.INACTIVE),
    "inactive": (Status.INACTIVE, None),
    "deleted": (Status.DELETED, None),
    "password_expired": (Status.PASSWORD_EXPIRED, None),
}
# What each word in a `status` or `state` column means. None is no restriction.
_STATUS_WORDS: dict[str, Status | None] = {
    **dict.fromkeys(("active", "enabled", "activated", "approved", "ok", "verified", "confirmed")),
    **dict.fromkeys(("unverified", "unconfirmed"), Status.UNVERIFIED),
    **dict.fromkeys(("disabled", "blocked", "suspended", "banned", "locked"), Status.DISABLED),
    **dict.fromkeys(("inactive", "deactivated"), Status.INACTIVE),
    "deleted": Status.DELETED,
}

# The patterns below are for names that match no column, as `split_into_words` gives them. They decide whether
# such a name may be about who can sign in, in which case the operator has to say what it means.

# Words for taking access away: "frozen", "is archived", "blacklisted".
_RESTRICTING_WORDS = re.compile(
    r"\bban|banned|\b(?:b?locks?|closed|left)\b|locked|lockout|suspen|disabled|delet|deactivat|inactiv|removed"
    r"|archived|trashed|discarded|destroyed|erased|purged|anonymi[sz]ed|terminat|revoked|frozen|rejected|denied"
    r"|offboard|restricted|quarantin|(?:black|block|deny) ?list|gesperrt|gelöscht|bloque|supprim|eliminad"
    r"|\bis ?del\b|\bdel ?fla?g|\bdisable\b|withdr[ae]w|resigned|expelled|kicked|dormant|\bspam(?:mer)?\b"
)
# Words for conditions of access: "approved", "activated on", "can log in", "expires at".
_PERMITTING_WORDS = re.compile(
    r"verif|confirm|validat|activ(?!it)|aktiv|\bactif|enabled|approv|expir|status|\b(?:pending|valid)\b"
    r"|(?:can|allow\w*|no) ?(?:log|sign) ?in|(?:log|sign) ?in allowed|has access|bestätigt"
    r"|cancel|paused|fraud"
)
# A password that must be changed: "needs new password", "temp password". It does not match the expiry of a
# reset link, as in "password reset expires".
_DEMANDS_NEW_PASSWORD = re.compile(
    r"(?!.*(?:token|reset (?:password )?expir))(?=.*\b(?:passw|pwd|credential))"
    r".*\b(?:requir|must|force|need|should|temp|expir)"
)
# The name of a list of people who are not users yet, or not any more: "pending users", "former members".
_NOT_YET_OR_NO_LONGER = re.compile(r"\b(?:un(?:verif|confirm|approv)|pending|invited|expired|cancel|former)")
# What only looks like a ban: the start of "bank" or "banner", and Rails' lock_version, which counts a row's
# updates.
_NOT_A_BAN = re.compile(r"\bban(?!s?\b|ned|ish)|\block version")
# Mail preferences and subscriptions, which are never a status: "notifications disabled".
_ABOUT_MESSAGES = re.compile("notif|newsletter|marketing|subscri")
# Subjects that make a permitting word harmless: "phone verified", "marital status", "last active at".
_ABOUT_SOMETHING_ELSE = re.compile(
    r"phone|mobile|\bsms|password|marital|billing|payment|theme|dark mode|last activ|active directory"
    r"|stripe|trial|valid (?:since|after)|token expir|email change|unconfirmed email|pending email"
)


def read_status(column: str, value: object) -> Status | None:
    """Return what a value in a status column says, or None if it has no effect. A blank counts as false.

    Raises `InvalidValue` if the value is unknown or ambiguous.
    """
    if not (value is None or isinstance(value, str | bool)):
        raise InvalidValue("Give true, false or a time, not a list or an object.")
    text = "" if value is None else trim_pasted(str(value))
    if column in ("status", "state"):
        return _read_status_word(column, text.lower())
    if column == "banned_until":
        return _read_banned_until(text)
    if column == "password_expires":
        return _read_password_expiry(text)
    if_true, if_false = _STATUS_IF_TRUE_AND_FALSE[column]
    return if_true if _is_true(text) else if_false


def is_missing(value: object) -> bool:
    """Return whether a value is null, blank or a word such as "NULL" or "n/a"."""
    return value is None or (isinstance(value, str) and trim_pasted(value).lower() in MISSING_VALUES)


def is_boolean(value: object) -> bool:
    """Return whether a value is a word for true or false, rather than a time."""
    word = trim_pasted(str(value)).lower()
    return word in _TRUE_WORDS or word in _FALSE_WORDS


def split_into_words(header: str) -> str:
    """Return a header as lower-case words, as in "is banned" for isBanned."""
    return " ".join(re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", header[:200]).lower()))


def looks_like_status(words: str) -> bool:
    """Return whether a header, given as lower-case words, may decide who can sign in."""
    words = _NOT_A_BAN.sub("", words)
    if _ABOUT_MESSAGES.search(words):
        return False
    if _RESTRICTING_WORDS.search(words) or _DEMANDS_NEW_PASSWORD.match(words):
        return True
    return bool(_PERMITTING_WORDS.search(words) and not _ABOUT_SOMETHING_ELSE.search(words))


def may_list_restricted_users(name: str) -> bool:
    """Return whether a list with this name, such as "banned_users", may hold people who cannot sign in."""
    words = _NOT_A_BAN.sub("", split_into_words(name))
    return bool(_RESTRICTING_WORDS.search(words) or _NOT_YET_OR_NO_LONGER.search(words))


def _is_true(text: str) -> bool:
    """Read a value as true or false. A real time, as in `deleted_at`, is true, and a zero time is false."""
    word = text.lower()
    if word in MISSING_VALUES or word in _FALSE_WORDS:
        return False
    if word in _TRUE_WORDS:
        return True
    if times := possible_times(text):
        return not is_zero_time(max(times))
    raise InvalidValue("Write true or false, or a time such as 2030-01-31T09:00:00Z.")


def _read_banned_until(text: str) -> Status | None:
    """Return a ban unless its end is blank or past. A plain "true" is a ban too."""
    if not _is_true(text):
        return None
    is_future = {time > now() for time in possible_times(text)}
    if len(is_future) > 1:
        raise InvalidValue(f"{text} could be in the past or the future. Write it as in 2030-01-31T09:00:00Z.")
    return None if is_future == {False} else Status.BANNED_FOR_A_TIME


def _read_password_expiry(text: str) -> Status | None:
    """Return PASSWORD_EXPIRED unless the expiry is blank or in the future however it is read."""
    if not _is_true(text):
        return None
    times = possible_times(text)
    return None if times and min(times) > now() else Status.PASSWORD_EXPIRED


def _read_status_word(column: str, word: str) -> Status | None:
    if word in MISSING_VALUES or word in _STATUS_WORDS:
        return _STATUS_WORDS.get(word)
    # A `state` is more often part of a postal address, given by name or by number. No place has the number 0,
    # so that may be a status.
    if column == "state" and word not in ("0", "false") and not looks_like_status(word):
        return Status.NOT_READ
    if is_boolean(word):
        # 1 is "active" in many tables, and "banned" in a Rails enum that starts with "active".
        raise InvalidValue(f"{word} could mean active or disabled. Say which, as in --map {column}=active.")
    raise InvalidValue("Write active, inactive, unverified, disabled, banned, locked or deleted.")
