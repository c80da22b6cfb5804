"""Text stays legible on and in any BRAND_COLOR."""

import random
import re

import pytest

from app.core.branding import Brand
from app.core.colors import contrast

SURFACES = {"light": ("#ffffff", "#f5f6f8"), "dark": ("#1a1c22", "#101114")}


def variables(color):
    parts = Brand(color=color).stylesheet().split("@media (prefers-color-scheme: dark)")
    rules = [dict(re.findall(r"--([a-z-]+): (#[0-9a-f]{6});", part)) for part in parts]
    return dict(zip(SURFACES, rules, strict=True))


@pytest.fixture(scope="module")
def palettes():
    """The variables for every grey, the corners of the colour cube, and colours drawn with a fixed seed."""
    draw = random.Random(1)
    colors = [bytes([level] * 3) for level in range(256)]
    colors += [bytes([red, green, blue]) for red in (0, 255) for green in (0, 255) for blue in (0, 255)]
    colors += [draw.randbytes(3) for _ in range(1500)]
    return {f"#{color.hex()}": variables(f"#{color.hex()}") for color in colors}


@pytest.mark.parametrize(
    ("color", "on_white"), [("#000000", 21), ("#767676", 4.54), ("#ff0000", 4.0), ("#0000ff", 8.59)]
)
def test_contrast_has_its_well_known_values(color, on_white):
    assert contrast(color, "#ffffff") == pytest.approx(on_white, abs=0.005)


PROPERTIES = {
    "text-is-black-or-white": lambda css, _: css["on-brand"] in {"#000000", "#ffffff"},
    "text-on-a-button": lambda css, _: contrast(css["on-brand"], css["brand"]) >= 4.5,
    "text-on-a-hovered-button": lambda css, _: contrast(css["on-brand"], css["brand-hover"]) >= 4.5,
    "hovering-shows": lambda css, _: css["brand-hover"] != css["brand"],
    "links": lambda css, surfaces: min(contrast(css["link"], surface) for surface in surfaces) >= 4.5,
}


@pytest.mark.parametrize("scheme", SURFACES)
@pytest.mark.parametrize("holds", PROPERTIES.values(), ids=PROPERTIES)
def test_every_colour_is_legible(palettes, scheme, holds):
    assert [color for color, css in palettes.items() if not holds(css[scheme], SURFACES[scheme])] == []


def test_a_light_page_has_the_colour_itself(palettes):
    assert [color for color, css in palettes.items() if css["light"]["brand"] != color] == []


def test_no_button_vanishes_on_the_dark_card(palettes):
    assert [color for color, css in palettes.items() if contrast(css["dark"]["brand"], "#1a1c22") < 2] == []


@pytest.mark.parametrize("color", ["#2456c9", "#ffdd00"])
def test_a_colour_that_shows_on_the_dark_card_is_left_alone(color):
    assert variables(color)["dark"]["brand"] == color
