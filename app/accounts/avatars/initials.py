"""Drawing the default avatar: the user's initials on a coloured background, as SVG."""

import unicodedata
from html import escape
from itertools import takewhile

from app.accounts.avatars.uploads import Picture
from app.core.lazy import LazyModule
from app.models import User

ImageColor = LazyModule("PIL.ImageColor")

MAX_LETTERS = 3

_PALETTE = ("#b4432f", "#9a5b00", "#4d7216", "#0f766e", "#1d63b8", "#5b4bc4", "#9333a3", "#b42d68")
_SVG = (
    '<svg xmlns="http://www.w3.org/2000/svg" width="512" height="512" viewBox="0 0 100 100">'
    '<rect width="100" height="100" fill="{background}"/>'
    '<text x="50" y="50" dy=".35em" text-anchor="middle" fill="{text_colour}" font-size="{size}" '
    'font-weight="600" font-family="system-ui, sans-serif">{letters}</text></svg>'
)


def draw_initials(user: User) -> Picture:
    """Return the user's initials as an SVG picture.

    `avatar_value` may name a background colour, or give up to three characters to show instead of the
    initials. Clients may store any other text in it, which is ignored here.
    """
    value = user.avatar_value or ""
    colour = _parse_colour(value)
    letters = value
    if colour or not 1 <= _visible_length(value) <= MAX_LETTERS:
        first, last = _initial_of(user.first_name), _initial_of(user.last_name)
        # Two Arabic initials would otherwise run together into a word.
        would_join = first and unicodedata.bidirectional(first[0]) == "AL"
        letters = first + ("\N{ZERO WIDTH NON-JOINER}" if would_join else "") + last
    background = colour or _PALETTE[user.id % len(_PALETTE)]
    svg = _SVG.format(
        background=background,
        text_colour="#000" if _is_light(background) else "#fff",
        size=40 if _visible_length(letters) < MAX_LETTERS else 26,
        # The user chose these letters, so escape them to prevent XSS through the SVG. U+FFFE and U+FFFF are
        # dropped because XML does not allow them, even escaped.
        letters=escape(letters.replace("\ufffe", "").replace("\uffff", "")),
    )
    return Picture("image/svg+xml", svg.encode())


def _parse_colour(value: str) -> str | None:
    """Return the colour that `value` names, as "#rrggbb", or None if it names none."""
    # Up to three capitals are initials, even if they spell a colour: "TAN" is initials, and "tan" a colour.
    if len(value) <= MAX_LETTERS and value.isupper():
        return None
    try:
        channels = ImageColor.getrgb(value)[:3]
    except ValueError:
        return None
    return "#" + bytes(min(max(channel, 0), 255) for channel in channels).hex()


def _is_light(colour: str) -> bool:
    """Return whether black text has more contrast on this colour than white text, by relative luminance."""
    red, green, blue = ((channel / 255) ** 2.2 for channel in bytes.fromhex(colour[1:]))
    return bool(0.2126 * red + 0.7152 * green + 0.0722 * blue > 0.18)


def _initial_of(name: str) -> str:
    """Return the name's first letter or digit (or else first character) in upper case, with its accents."""
    name = unicodedata.normalize("NFC", name)
    start = next((index for index, character in enumerate(name) if character.isalnum()), 0)
    return name[start : start + 1].upper()[:1] + "".join(takewhile(_is_combining_mark, name[start + 1 :]))


def _visible_length(text: str) -> int:
    """Count the characters that take up space, which leaves out combining marks and format characters."""
    return sum(
        not _is_combining_mark(character) and unicodedata.category(character) != "Cf" for character in text
    )


def _is_combining_mark(character: str) -> bool:
    return unicodedata.category(character).startswith("M")
