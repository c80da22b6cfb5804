"""Validating phone numbers. They keep their owner's format, since only the owner knows the country."""

import re
import unicodedata

from app.core.errors import InvalidValue
from app.core.validation.text import single_line

PHONE_MAX_LENGTH = 64

# A number has at least three digits. Words may stand around them: a label, an extension, or 1-800-FLOWERS.
_NUMBER = re.compile(r"(?<![^\W_])[0-9](?:[ ()./-]*[0-9]){2}")
_PUNCTUATION = " +()[]./-,;:=#*~"


def normalise_phone(text: str) -> str:
    """Return the number with its digits, dashes and spaces in ASCII, or raise `InvalidValue`.

    What a contacts app adds to a copied number, such as invisible marks or `tel:`, is dropped.
    """
    plain = "".join(map(_to_ascii_form, unicodedata.normalize("NFKC", text)))
    plain = re.sub(r"(?i)^tel:/*", "", plain.strip())
    phone = single_line(re.sub("[ \t]+", " ", plain), PHONE_MAX_LENGTH)
    if not _NUMBER.search(phone) or not all(map(_is_allowed, phone)):
        raise InvalidValue("Give a phone number, such as +44 20 7946 0958 or (415) 555-0132 x12.")
    return phone


def _to_ascii_form(character: str) -> str:
    """Return any digit or dash in ASCII, "" for an invisible mark, and anything else as it is."""
    category = unicodedata.category(character)
    if category == "Nd":
        return str(unicodedata.decimal(character))
    if category == "Pd" or character in "\N{MINUS SIGN}\N{KATAKANA-HIRAGANA PROLONGED SOUND MARK}":
        return "-"
    return "" if category == "Cf" else character


def _is_allowed(character: str) -> bool:
    """Return whether this is a phone number's punctuation, or a letter, accent or digit of any script."""
    return character in _PUNCTUATION or unicodedata.category(character)[0] in "LMN"
