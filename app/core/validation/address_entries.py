"""Reading the email addresses in one cell of a pasted list: the tokens between two separators."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from typing import NamedTuple

from app.core.errors import InvalidValue
from app.core.validation.address_tokens import UNREADABLE, Kind, Token
from app.core.validation.emails import APOSTROPHES, EMAIL_MAX_LENGTH, HYPHENS, normalise_email
from app.core.validation.search import fold_for_search

_CONJUNCTIONS = frozenset({"&", "and", "or", "und", "et", "y"})
_COMMON_ENDING = "com|net|org|edu|gov"
# What is left over when a space or a comma slips into the end of a domain, as in "ann@example.co uk".
_DOMAIN_FRAGMENT = re.compile(rf"\.\w.*|(?:[a-z]{{1,2}}|{_COMMON_ENDING})\.?")
_ANY_DOMAIN = re.compile(r"\w\.[a-z]{2}")
_COMMON_DOMAIN = re.compile(rf"\w\.(?:{_COMMON_ENDING}|co\.[a-z]{{2}})\.?$")
_LIKE_ADDRESS = re.compile(r"@|\w\.[a-z]{2}|[(\[]at[)\]]")
# These are valid before an @, but far more often belong to a URL, a bullet or a sentence without spaces.
_CJK = "[\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af]"
_JOINED_TO_TEXT = re.compile(rf"^[^\w+]|[/=?*{{}}]|{_CJK}[A-Za-z][^@]{{0,64}}@|\.[A-Za-z]++{_CJK}")


class Problem(Enum):
    """Why an entry gives no address."""

    INVALID = auto()
    NO_ADDRESS = auto()
    # It has a valid address, but the text around it suggests that another one was meant.
    UNCLEAR = auto()
    # It stands where a name does, before another address in angle brackets.
    USED_AS_NAME = auto()
    # It is in a table, but not in the column that the header gives for email addresses.
    OTHER_COLUMN = auto()


class Unread(NamedTuple):
    """A part of the text that gives no address, to show to whoever pasted it."""

    text: str
    problem: Problem


# A normalised email address, or what stood in the place of one.
Entry = str | Unread


def read_cell(line: str, cell: Sequence[Token]) -> Iterator[Entry]:
    """Yield the entries of a cell that has at least one address token."""
    tokens = _without_repeats(cell)
    places = [index for index, token in enumerate(tokens) if token.is_address]
    taken = 0
    for number, place in enumerate(places):
        if place < taken:
            continue
        address, before = tokens[place], tokens[taken:place]
        following = tokens[place + 1] if place + 1 < len(tokens) else None
        next_address = tokens[places[number + 1]] if number + 1 < len(places) else None
        if other := _other_entry(before, address):
            yield unread(line, other)
            before = []
        email, start, taken = _valid(address.text), taken if before else place, place + 1
        if following and _casts_doubt(address, following):
            problem, taken = Problem.UNCLEAR if email else Problem.INVALID, taken + 1
        elif email is None:
            problem, taken = Problem.INVALID, taken if next_address else len(tokens)
        elif next_address and _is_in_name_of(next_address, address):
            problem, start = Problem.USED_AS_NAME, place
        elif _stands_apart(before, address):
            yield email
            continue
        else:
            problem = Problem.UNCLEAR
        yield Unread(text_of(line, tokens[start:taken]), problem)
    words = [token for token in tokens[taken:] if _is_meaningful(token)]
    is_name = places == [0] and not any(word.text[0].islower() for word in words)
    if looks_like_address(line, tokens[taken:]) or (words and not is_name):
        yield unread(line, tokens[taken:])


def unread(line: str, tokens: Sequence[Token]) -> Unread:
    """Return the entry for tokens of which none is an address."""
    problem = Problem.INVALID if looks_like_address(line, tokens) else Problem.NO_ADDRESS
    return Unread(text_of(line, tokens), problem)


def text_of(line: str, tokens: Sequence[Token]) -> str:
    return line[tokens[0].start : tokens[-1].end].strip() if tokens else ""


def looks_like_address(line: str, tokens: Sequence[Token]) -> bool:
    return bool(_LIKE_ADDRESS.search(text_of(line, tokens)))


def is_named_in(address: Token, words: Sequence[Token]) -> bool:
    """Whether one of the words is in the address before its @, as a person's name often is."""
    local_part = fold_for_search(address.text[:64].partition("@")[0])
    names = (name for word in words for name in fold_for_search(word.text).replace(b",", b" ").split())
    return any(len(name) > 1 and name in local_part for name in names)


def is_domain_fragment(token: Token) -> bool:
    return _is_meaningful(token) and bool(_DOMAIN_FRAGMENT.fullmatch(token.text))


def _valid(text: str) -> str | None:
    # The validator takes any symbol before the @, such as an emoji or what a wrong encoding has left.
    if UNREADABLE in text or any(map(_is_foreign_symbol, text)):
        return None
    try:
        return normalise_email(text)
    except InvalidValue:
        return None


def _is_foreign_symbol(character: str) -> bool:
    is_usual = character.isascii() or character in f"{APOSTROPHES}{HYPHENS}\N{MIDDLE DOT}"
    return not is_usual and unicodedata.category(character)[0] in "PS"


def _without_repeats(cell: Sequence[Token]) -> list[Token]:
    """Make one token of an address that is given twice in a row, as in `ann@x.com <mailto:ann@x.com>`."""
    tokens: list[Token] = []
    for token in cell:
        last = tokens[-1] if tokens else None
        is_in_brackets = token.is_address and token.kind is not Kind.BARE_ADDRESS
        if last and last.is_address and is_in_brackets and last.text.lower() == token.text.lower():
            tokens[-1] = Token(Kind.ANGLE_ADDRESS, token.text, last.start, token.end)
        else:
            tokens.append(token)
    return tokens


def _is_meaningful(token: Token) -> bool:
    """Whether it is a word with letters, and so no bullet or number, and does not just join two entries."""
    return token.kind is Kind.WORD and token.text not in _CONJUNCTIONS and any(map(str.isalpha, token.text))


def _other_entry(before: Sequence[Token], address: Token) -> Sequence[Token]:
    """Return the words before an address if they are no name for it: "bob.example.com", or "Bob and"."""
    if before and before[-1].text in _CONJUNCTIONS:
        return before[:-1] if any(map(_is_meaningful, before)) else []
    # Before a bare address, a word such as "ann.van" may be its first part.
    ending = _COMMON_DOMAIN if address.kind is Kind.BARE_ADDRESS else _ANY_DOMAIN
    words = (token.text for token in before if token.kind is Kind.WORD)
    own = address.text[:EMAIL_MAX_LENGTH].lower()
    return before if any(ending.search(word) and word.lower() not in own for word in words) else []


def _casts_doubt(address: Token, following: Token) -> bool:
    """Whether the next token may be the rest of the address, or is a link or a remark with another one."""
    if following.kind is Kind.ASIDE_ADDRESS:
        return address.kind is not Kind.ASIDE_ADDRESS
    return address.kind is Kind.BARE_ADDRESS and is_domain_fragment(following)


def _is_in_name_of(later: Token, address: Token) -> bool:
    """Whether the address is in the display name of the later one, as in `eve@x.com via Team <ann@x.com>`."""
    is_another = later.text.lower() != address.text.lower()
    return is_another and later.kind is Kind.ANGLE_ADDRESS and address.kind is not Kind.ANGLE_ADDRESS


def _stands_apart(before: Sequence[Token], address: Token) -> bool:
    """Whether the address surely starts where its token does. In "ann lee@x.com" it may start earlier."""
    if address.kind is Kind.ANGLE_ADDRESS:
        return True
    if _JOINED_TO_TEXT.search(address.text):
        return False
    if address.kind is Kind.ASIDE_ADDRESS or not before:
        return True
    last = before[-1]
    if not _is_meaningful(last):
        return last.text not in {".", "_", "@"}
    if last.text[-1] in "._-+":
        return False
    if is_named_in(address, [last]):
        return True
    if last.text[0].islower():
        return False
    is_other_script = address.text.isascii() and not re.search("[A-Za-z]", last.text)
    is_full_name = sum(map(_is_meaningful, before)) > 1
    return is_other_script or (
        is_full_name and (not address.text[0].isupper() or is_named_in(address, before))
    )
