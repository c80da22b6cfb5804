"""The picture of someone who has chosen no upload: their initials on a colour, as SVG."""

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
    '<text x="50" y="50" dy=".35em" text-anchor="middle" fill="{ink}" font-size="{size}" font-weight="600" '
    'font-family="system-ui, sans-serif">{letters}</text></svg>'
)


def draw_initials(user: User) -> Picture:
    """`avatar_value` may give the colour or the letters. Any other text in it is the client's business."""
    value = user.avatar_value or ""
    colour = _colour(value)
    letters = value
    if colour or not 1 <= _width(value) <= MAX_LETTERS:
        first, last = _initial(user.first_name), _initial(user.last_name)
        # Two Arabic initials would otherwise run together into a word.
        would_join = first and unicodedata.bidirectional(first[0]) == "AL"
        letters = first + ("\N{ZERO WIDTH NON-JOINER}" if would_join else "") + last
    background = colour or _PALETTE[user.id % len(_PALETTE)]
    svg = _SVG.format(
        background=background,
        ink="#000" if _is_light(background) else "#fff",
        size=40 if _width(letters) < MAX_LETTERS else 26,
        # XML has no way to write these two.
        letters=escape(letters.replace("\ufffe", "").replace("\uffff", "")),
    )
    return Picture("image/svg+xml", svg.encode())


def _colour(value: str) -> str | None:
    # TAN is somebody's initials, and tan is a colour.
    if len(value) <= MAX_LETTERS and value.isupper():
        return None
    try:
        channels = ImageColor.getrgb(value)[:3]
    except ValueError:
        return None
    return "#" + bytes(min(max(channel, 0), 255) for channel in channels).hex()


def _is_light(colour: str) -> bool:
    """Whether black stands out from it better than white does."""
    red, green, blue = ((channel / 255) ** 2.2 for channel in bytes.fromhex(colour[1:]))
    return bool(0.2126 * red + 0.7152 * green + 0.0722 * blue > 0.18)


def _initial(name: str) -> str:
    name = unicodedata.normalize("NFC", name)
    start = next((index for index, character in enumerate(name) if character.isalnum()), 0)
    return name[start : start + 1].upper()[:1] + "".join(takewhile(_is_mark, name[start + 1 :]))


def _width(text: str) -> int:
    return sum(not _is_mark(character) and unicodedata.category(character) != "Cf" for character in text)


def _is_mark(character: str) -> bool:
    return unicodedata.category(character).startswith("M")
