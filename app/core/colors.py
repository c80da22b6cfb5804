"""Colours written as `#rrggbb`, and their contrast as WCAG 2 defines it."""

import colorsys
from collections.abc import Sequence

BLACK = "#000000"
WHITE = "#ffffff"
# What WCAG's level AA asks of text, and of the shape of a control.
TEXT_CONTRAST = 4.5
CONTROL_CONTRAST = 3.0

_HOVER_LIGHTNESS = 0.07


def contrast(first: str, second: str) -> float:
    """Return the contrast ratio of two colours, from 1 to 21."""
    darker, lighter = sorted((_luminance(first), _luminance(second)))
    return (lighter + 0.05) / (darker + 0.05)


def text_on(background: str) -> str:
    """Return white if it is legible on the background, or else black, which then always is."""
    return WHITE if contrast(WHITE, background) >= TEXT_CONTRAST else BLACK


def with_contrast(color: str, backgrounds: Sequence[str], ratio: float) -> str:
    """Darken or lighten a colour until it has this contrast. The backgrounds are all light or all dark."""
    direction = 1 if text_on(backgrounds[0]) == WHITE else -1
    shades = (_lighten(color, direction * percent / 100) for percent in range(101))
    return next(shade for shade in shades if all(contrast(shade, other) >= ratio for other in backgrounds))


def hover_shade(background: str) -> str:
    """Return a visibly different shade, on which `text_on(background)` is still legible."""
    text = text_on(background)
    away_from_text = -_HOVER_LIGHTNESS if text == WHITE else _HOVER_LIGHTNESS
    # Near black or white there is no room to move away from the text, but there is contrast to spare.
    return _lighten(background, -away_from_text if contrast(text, background) > 15 else away_from_text)


def _lighten(color: str, amount: float) -> str:
    """Add to a colour's lightness, which runs from 0 to 1, and keep its hue and saturation."""
    hue, lightness, saturation = colorsys.rgb_to_hls(*_channels(color))
    channels = colorsys.hls_to_rgb(hue, min(max(lightness + amount, 0), 1), saturation)
    return "#" + bytes(round(channel * 255) for channel in channels).hex()


def _luminance(color: str) -> float:
    red, green, blue = (
        channel / 12.92 if channel <= 0.04045 else ((channel + 0.055) / 1.055) ** 2.4
        for channel in _channels(color)
    )
    return 0.2126 * red + 0.7152 * green + 0.0722 * blue


def _channels(color: str) -> list[float]:
    return [channel / 255 for channel in bytes.fromhex(color[1:])]
