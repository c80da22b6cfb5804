"""Validating names and other single lines of text that people type, for routes and commands alike."""

import re
import unicodedata

from app.core.errors import InvalidValue

NAME_MAX_LENGTH = 100

# PostgreSQL cannot store a NUL, and UTF-8 cannot encode a lone surrogate.
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")
# Line breaks, which allow header and log injection, and direction overrides, which allow spoofing, count as
# control characters too. Joiners do not, since Persian and emoji need them.
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202d\u202e]")
# The Hangul fillers and the blank Braille pattern, which show as nothing but are not white space.
_BLANK_LETTERS = "\u115f\u1160\u2800\u3164\uffa0"


def require_storable(text: str, max_length: int) -> str:
    """Return `text` untouched if it fits, and if the databases and UTF-8 can hold it."""
    if len(text) > max_length:
        raise InvalidValue(f"Use at most {max_length} characters.")
    if _UNSTORABLE.search(text):
        raise InvalidValue("This contains a NUL or a character that is not valid Unicode.")
    return text


def single_line(text: str, max_length: int = NAME_MAX_LENGTH) -> str:
    """Return `text` trimmed. Raise `InvalidValue` if it is too long or has a control character."""
    if _CONTROL.search(text) or _has_unclosed_bidi_control(text):
        raise InvalidValue("Control characters are not allowed.")
    return require_storable(text.strip(), max_length)


def trim_pasted(text: str) -> str:
    """Drop the spaces and invisible marks that come along from a document or a contacts app."""
    if text.isascii():
        # The usual case, and far quicker: ASCII has no invisible marks but its spaces.
        return text.strip()
    return text.strip("".join(filter(_is_invisible, set(text))))


def normalise_name(text: str) -> str:
    """Return a name trimmed. Raise `InvalidValue` if it looks blank, or is not a valid `single_line`."""
    name = single_line(text)
    if not trim_pasted(name):
        raise InvalidValue("This cannot be blank.")
    return name


def normalise_last_name(text: str) -> str:
    """Like `normalise_name`, but blank is allowed and gives "", since many people have one name."""
    name = single_line(text)
    return name if trim_pasted(name) else ""


def full_name(first_name: str, last_name: str) -> str:
    return f"{first_name} {last_name}" if last_name else first_name


def _is_invisible(character: str) -> bool:
    return character.isspace() or character in _BLANK_LETTERS or unicodedata.category(character) == "Cf"


def _has_unclosed_bidi_control(text: str) -> bool:
    """Return whether the text opens a bidirectional embedding or isolate that it does not close.

    That would change the direction of whatever is shown after the text, which allows spoofing.
    """
    embeddings = isolates = 0
    for mark in re.findall("[\u202a-\u202c\u2066-\u2069]", text):
        if mark <= "\u202c":
            embeddings = max(0, embeddings + (-1 if mark == "\u202c" else 1))
        else:
            isolates = max(0, isolates + (-1 if mark == "\u2069" else 1))
    return bool(embeddings or isolates)
