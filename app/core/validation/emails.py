"""The one normaliser of email addresses, so that a mailbox has one account however it signs up."""

import re
import unicodedata
from contextlib import suppress

import email_validator

from app.core.errors import InvalidValue
from app.core.validation.text import NAME_MAX_LENGTH, require_storable, trim_pasted

EMAIL_MAX_LENGTH = 254

# Curly quotes, the modifier letter, the acute accent and the prime.
APOSTROPHES = "\u2019\u2018\u02bc\u00b4\u2032"
# Unicode's two hyphens, the figure and en dashes, and the minus sign.
HYPHENS = "\u2010\u2011\u2012\u2013\u2212"
# What keyboards, autocorrection and East Asian input methods put in place of what was typed. Do not add
# letters that only look alike (homoglyphs) or differ by an accent: those spell other people's mailboxes.
_SUBSTITUTES = str.maketrans(
    {
        **dict.fromkeys(APOSTROPHES, "'"),
        **dict.fromkeys(HYPHENS, "-"),
        "\N{EM DASH}": "--",
        "\N{IDEOGRAPHIC FULL STOP}": ".",
        # The full-width forms of ASCII.
        **{chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)},
    }
)
# A Turkish keyboard capitalises i as İ, whose lower case keeps the dot as a mark of its own.
_DOTTED_I = re.compile("i\N{COMBINING DOT ABOVE}+")

# The library refuses these reserved names, but intranets do have mail there.
email_validator.SPECIAL_USE_DOMAIN_NAMES[:] = [
    name for name in email_validator.SPECIAL_USE_DOMAIN_NAMES if name not in {"arpa", "local", "test"}
]


def normalise_email(text: str) -> str:
    """Return a typed email address in lower case and NFC, with the domain in Unicode. Plus tags are kept.

    A keyboard's substitutes, such as a curly apostrophe, are replaced only if the address is invalid with
    them, since an existing account may be spelt with one. `resolve_email` then chooses between the spellings.
    """
    typed = text if "@" in text else text.replace("\N{FULLWIDTH COMMERCIAL AT}", "@")
    with suppress(InvalidValue):
        return normalise_provider_email(typed)
    return normalise_provider_email(typed.translate(_SUBSTITUTES))


def normalise_provider_email(text: str) -> str:
    """Normalise an email address from an identity provider. No character is replaced to make it valid."""
    return _normalise(require_storable(trim_pasted(text), EMAIL_MAX_LENGTH))


def fold_email(email: str) -> str:
    """Return a normalised email address with a keyboard's substitutes before the @ made plain ASCII."""
    if email.isascii():
        return email
    local_part, _, domain = email.rpartition("@")
    plain = _DOTTED_I.sub("i", local_part.translate(_SUBSTITUTES))
    if plain != local_part:
        with suppress(InvalidValue):
            return _normalise(f"{plain}@{domain}")
    return email


def name_from_email(email: str) -> str:
    """Return a first name for a person of whom only the email address is known."""
    return email.partition("@")[0][:NAME_MAX_LENGTH]


def normalise_domain(text: str) -> str:
    """Return a domain as it is spelt in stored email addresses, or raise `InvalidValue`."""
    name = trim_pasted(text).removeprefix("@").removesuffix(".")
    try:
        return _validate(f"_doorward@{name}").domain
    except InvalidValue:
        raise InvalidValue("Enter a domain such as example.com.") from None


def with_punycode_domain(email: str) -> str:
    """Return a stored email address as mail servers want it, with the domain in punycode."""
    address = _validate(email)
    return f"{address.local_part}@{address.ascii_domain}"


def _normalise(address: str) -> str:
    local_part, at, domain = address.rpartition("@")
    # Reject a MIME encoded-word. Some mail servers decode it and deliver to another mailbox, which would let
    # an attacker verify an email address at a domain that is not theirs.
    if re.search(r"=\?.*\?=", local_part):
        raise InvalidValue("Enter a valid email address.")
    # The domain has case rules of its own, which the library applies.
    return _validate(unicodedata.normalize("NFC", local_part.lower()) + at + domain).normalized


def _validate(text: str) -> email_validator.ValidatedEmail:
    try:
        return email_validator.validate_email(text, check_deliverability=False)
    except email_validator.EmailNotValidError:
        raise InvalidValue("Enter a valid email address.") from None
