"""Splitting pasted text into email addresses, words and separators, for `address_lists`."""

import re
import unicodedata
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple
from urllib.parse import unquote

from app.core.validation.emails import APOSTROPHES

# Stands for a character that cannot be shown. No address that has it is accepted.
UNREADABLE = "\N{REPLACEMENT CHARACTER}"

_PLAIN = str.maketrans(
    {
        # The full-width forms of ASCII.
        **{chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)},
        "\N{FULLWIDTH COLON}": ": ",
        **dict.fromkeys("\u3002\uff61", "."),
        **dict.fromkeys("\u3001\uff64\N{ARABIC COMMA}", ","),
        "\N{ARABIC SEMICOLON}": ";",
        **dict.fromkeys("\u201c\u201d\u201e\u00ab\u00bb\u300c\u300d\u300e\u300f", '"'),
        **dict(zip("\u3008\u3009\u300a\u300b\u2039\u203a\u3010\u3011", "<><><>[]", strict=True)),
        **dict.fromkeys("\u2022\u25e6\u25aa\u25cf\uf0b7", " "),
        # This shows the text after it backwards, so the address that was seen is not the one that is there.
        "\N{RIGHT-TO-LEFT OVERRIDE}": UNREADABLE,
    }
)
# Persian and Indic domains may have joiners between their letters. Beside ASCII they are only noise.
_JOINERS = "\u200c\u200d"
_STRAY_JOINER = re.compile(f"(?<![^\x00-\x7f])[{_JOINERS}]|[{_JOINERS}](?![^\x00-\x7f])")

# Each repetition is bounded, stops at the next opening mark, or never gives back, so the time is linear.
_TOKEN = re.compile(
    r"""
      (?P<separator> [,;|\t] )
    | (?P<name>
          (?<!\w) " (?:[^"\\\t]|\\.){0,200}+ " (?=\ {0,9}<)
        | (?<!\w) " [^"@\t]*+ " (?![\w@])
        | \( [^()@;\t]*+ \) (?![\w@])
      )
    | (?P<angle> < (?: [^<>@\t]*+ (?:@[^<>@\t]*+)? ) > (?![\w@]) )
    | (?P<round> [(\[] \ *+ [^\s()\[\]<>@,;]*+ @ [^\s()\[\]<>@,;]*+ \ *+ [)\]] (?![\w@]) )
    | (?P<label> (?i:to|cc|bcc|e-?mail): )
    | (?P<word> (?: [^\s,;|<>()\[\]"] | (?<=\w)"(?=[\w@]) )++ )
    """,
    re.VERBOSE,
)
_SCHEME = re.compile("(mailto|smtp): ?", re.IGNORECASE)
_QUOTES = f"'\"`{APOSTROPHES}"


class Kind(Enum):
    SEPARATOR = auto()
    WORD = auto()
    # Text in quotes or parentheses, or a label such as "To:". It cannot be a part of the address beside it.
    NAME = auto()
    BARE_ADDRESS = auto()
    # In parentheses or square brackets, or a `mailto:` link in any brackets.
    ASIDE_ADDRESS = auto()
    ANGLE_ADDRESS = auto()


class Token(NamedTuple):
    """A part of a line. An address's `text` is without its brackets and quotes, and may not be valid."""

    kind: Kind
    text: str
    start: int
    end: int

    @property
    def is_address(self) -> bool:
        return self.kind in {Kind.BARE_ADDRESS, Kind.ASIDE_ADDRESS, Kind.ANGLE_ADDRESS}


def plain_lines(text: str) -> list[str]:
    """Return the text's lines with ASCII punctuation and spaces, and without invisible marks."""
    lines = text.translate(_PLAIN).splitlines()
    return [_STRAY_JOINER.sub("", "".join(map(_visible, line))) for line in lines]


def tokens_of(line: str) -> Iterator[Token]:
    """Yield the tokens of one of `plain_lines`. Quotes and brackets that enclose no token are skipped."""
    last_closing = line.rfind(">")
    for match in _TOKEN.finditer(line):
        text, (start, end) = match[0], match.span()
        if match.lastgroup == "separator":
            yield Token(Kind.SEPARATOR, text, start, end)
        elif match.lastgroup in {"angle", "round"}:
            inner = text[1:-1].strip()
            is_aside = match.lastgroup == "round" or _SCHEME.match(inner)
            yield Token(Kind.ASIDE_ADDRESS if is_aside else Kind.ANGLE_ADDRESS, _unwrap(inner), start, end)
        elif match.lastgroup != "word" or (text.endswith(":") and "@" not in text):
            yield Token(Kind.NAME, text.strip('"'), start, end)
        elif "@" not in text or text == "@":
            yield Token(Kind.WORD, text, start, end)
        elif line[start - 1 : start] == "<":
            # With no closing bracket the paste was cut short, perhaps in the middle of the domain.
            yield Token(Kind.ANGLE_ADDRESS, _unwrap(text) if last_closing >= end else "", start - 1, end)
        else:
            yield Token(Kind.BARE_ADDRESS, _unwrap(text), start, end)


def _visible(character: str) -> str:
    if character == "\t" or character in _JOINERS:
        return character
    return {"Zs": " ", "Cf": "", "Cc": UNREADABLE, "Cs": UNREADABLE}.get(
        unicodedata.category(character), character
    )


def _unwrap(text: str) -> str:
    """Return an address without the quotes, the link's scheme or the sentence's punctuation around it."""
    text = text.lstrip(_QUOTES).rstrip(f"{_QUOTES}.:!?\N{HORIZONTAL ELLIPSIS}")
    if text.startswith("*") and text.endswith("*"):
        text = text.strip("*")
    if scheme := _SCHEME.match(text):
        text = text[scheme.end() :]
        return unquote(text.partition("?")[0]) if scheme[1].lower() == "mailto" else text
    return text
