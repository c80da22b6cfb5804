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
    NOT_READ = auto()


# Each also goes by these names with "is", "user" or "account" before, and "at", "on" or "date" after.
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
NOTHING = {"", "null", "\\n", "none", "nil", "nan", "nat", "n/a", "na", "#n/a", "-"}

# The last of each are the bytes of MySQL's BIT(1).
_YES = {"true", "t", "yes", "y", "1", "1.0", "wahr", "vrai", "verdadero", "ja", "oui", "sí", "\x01"}
_NO = {"false", "f", "no", "n", "0", "0.0", "falsch", "faux", "falso", "nein", "non", "\x00", "\\0"}
_IF_SET_AND_IF_NOT: dict[str, tuple[Status | None, Status | None]] = {
    "email_verified": (Status.VERIFIED, Status.UNVERIFIED),
    "unverified": (Status.UNVERIFIED, Status.VERIFIED),
    "disabled": (Status.DISABLED, None),
    "active": (None, Status.INACTIVE),
    "inactive": (Status.INACTIVE, None),
    "deleted": (Status.DELETED, None),
    "password_expired": (Status.PASSWORD_EXPIRED, None),
}
_STATUS_WORDS: dict[str, Status | None] = {
    **dict.fromkeys(("active", "enabled", "activated", "approved", "ok", "verified", "confirmed")),
    **dict.fromkeys(("unverified", "unconfirmed"), Status.UNVERIFIED),
    **dict.fromkeys(("disabled", "blocked", "suspended", "banned", "locked"), Status.DISABLED),
    **dict.fromkeys(("inactive", "deactivated"), Status.INACTIVE),
    "deleted": Status.DELETED,
}

_RESTRICTS = re.compile(
    r"\bban|banned|\b(?:b?locks?|closed|left)\b|locked|lockout|suspen|disabled|delet|deactivat|inactiv|removed"
    r"|archived|trashed|discarded|destroyed|erased|purged|anonymi[sz]ed|terminat|revoked|frozen|rejected|denied"
    r"|offboard|restricted|quarantin|(?:black|block|deny) ?list|gesperrt|gelöscht|bloque|supprim|eliminad"
    r"|\bis ?del\b|\bdel ?fla?g|\bdisable\b|withdr[ae]w|resigned|expelled|kicked|dormant|\bspam(?:mer)?\b"
)
_PERMITS = re.compile(
    r"verif|confirm|validat|activ(?!it)|aktiv|\bactif|enabled|approv|expir|status|\b(?:pending|valid)\b"
    r"|(?:can|allow\w*|no) ?(?:log|sign) ?in|(?:log|sign) ?in allowed|has access|bestätigt"
    r"|cancel|paused|fraud"
)
_DEMANDS_NEW_PASSWORD = re.compile(
    r"(?!.*(?:token|reset (?:password )?expir))(?=.*\b(?:passw|pwd|credential))"
    r".*\b(?:requir|must|force|need|should|temp|expir)"
)
_NOT_YET_OR_NO_LONGER = re.compile(r"\b(?:un(?:verif|confirm|approv)|pending|invited|expired|cancel|former)")
# Rails' lock_version counts a row's updates.
_NOT_A_BAN = re.compile(r"\bban(?!s?\b|ned|ish)|\block version")
_ABOUT_MESSAGES = re.compile("notif|newsletter|marketing|subscri")
_ABOUT_SOMETHING_ELSE = re.compile(
    r"phone|mobile|\bsms|password|marital|billing|payment|theme|dark mode|last activ|active directory"
    r"|stripe|trial|valid (?:since|after)|token expir|email change|unconfirmed email|pending email"
)


def read_status(column: str, value: object) -> Status | None:
    """Return what a value in one of these columns says. A blank counts as false."""
    if not (value is None or isinstance(value, str | bool)):
        raise InvalidValue("Give true, false or a time, not a list or an object.")
    text = "" if value is None else trim_pasted(str(value))
    if column in ("status", "state"):
        return _read_word(column, text.lower())
    if column == "banned_until":
        return _read_ban(text)
    if column == "password_expires":
        return _read_password_expiry(text)
    if_set, if_not = _IF_SET_AND_IF_NOT[column]
    return if_set if _is_set(text) else if_not


def is_nothing(value: object) -> bool:
    return value is None or (isinstance(value, str) and trim_pasted(value).lower() in NOTHING)


def is_flag(value: object) -> bool:
    """Whether a value is true or false, rather than a time."""
    word = trim_pasted(str(value)).lower()
    return word in _YES or word in _NO


def words_of(header: str) -> str:
    """Return a header as lower-case words, as in "is banned" for isBanned."""
    return " ".join(re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", header[:200]).lower()))


def looks_like_status(words: str) -> bool:
    """Whether a header, given as lower-case words, may decide who can sign in."""
    words = _NOT_A_BAN.sub("", words)
    if _ABOUT_MESSAGES.search(words):
        return False
    if _RESTRICTS.search(words) or _DEMANDS_NEW_PASSWORD.match(words):
        return True
    return bool(_PERMITS.search(words) and not _ABOUT_SOMETHING_ELSE.search(words))


def names_restricted_people(name: str) -> bool:
    """Whether a list with this name, such as "banned_users", may hold people who cannot sign in."""
    words = _NOT_A_BAN.sub("", words_of(name))
    return bool(_RESTRICTS.search(words) or _NOT_YET_OR_NO_LONGER.search(words))


def _is_set(text: str) -> bool:
    word = text.lower()
    if word in NOTHING or word in _NO:
        return False
    if word in _YES:
        return True
    if times := possible_times(text):
        return not is_zero_time(max(times))
    raise InvalidValue("Write true or false, or a time such as 2030-01-31T09:00:00Z.")


def _read_ban(text: str) -> Status | None:
    if not _is_set(text):
        return None
    is_future = {time > now() for time in possible_times(text)}
    if len(is_future) > 1:
        raise InvalidValue(f"{text} could be in the past or the future. Write it as in 2030-01-31T09:00:00Z.")
    return None if is_future == {False} else Status.BANNED_FOR_A_TIME


def _read_password_expiry(text: str) -> Status | None:
    if not _is_set(text):
        return None
    times = possible_times(text)
    return None if times and min(times) > now() else Status.PASSWORD_EXPIRED


def _read_word(column: str, word: str) -> Status | None:
    if word in NOTHING or word in _STATUS_WORDS:
        return _STATUS_WORDS.get(word)
    # A state is more often part of a postal address, by name or by number. No place has the number 0.
    if column == "state" and word not in ("0", "false") and not looks_like_status(word):
        return Status.NOT_READ
    if is_flag(word):
        # 1 is "active" in many tables, and "banned" in a Rails enum that starts with "active".
        raise InvalidValue(f"{word} could mean active or disabled. Say which, as in --map {column}=active.")
    raise InvalidValue("Write active, inactive, unverified, disabled, banned, locked or deleted.")
