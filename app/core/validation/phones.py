"""Phone numbers, kept as their owner wrote them: only the owner knows the country."""

import re
import unicodedata

from app.core.errors import InvalidValue
from app.core.validation.text import single_line

PHONE_MAX_LENGTH = 64

# Three digits at least. Words may stand around them: a label, an extension, or 1-800-FLOWERS.
_NUMBER = re.compile(r"(?<![^\W_])[0-9](?:[ ()./-]*[0-9]){2}")
_PUNCTUATION = " +()[]./-,;:=#*~"


def normalise_phone(text: str) -> str:
    """Drop what a contacts app adds unseen, and write digits, dashes and spaces in ASCII."""
    plain = "".join(map(_plain, unicodedata.normalize("NFKC", text)))
    plain = re.sub(r"(?i)^tel:/*", "", plain.strip())
    phone = single_line(re.sub("[ \t]+", " ", plain), PHONE_MAX_LENGTH)
    if not _NUMBER.search(phone) or not all(map(_belongs, phone)):
        raise InvalidValue("Give a phone number, such as +44 20 7946 0958 or (415) 555-0132 x12.")
    return phone


def _plain(character: str) -> str:
    category = unicodedata.category(character)
    if category == "Nd":
        return str(unicodedata.decimal(character))
    if category == "Pd" or character in "\N{MINUS SIGN}\N{KATAKANA-HIRAGANA PROLONGED SOUND MARK}":
        return "-"
    return "" if category == "Cf" else character


def _belongs(character: str) -> bool:
    return character in _PUNCTUATION or unicodedata.category(character)[0] in "LMN"
