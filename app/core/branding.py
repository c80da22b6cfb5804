"""The operator's name, logo and colour, which every page and mail carries."""

from dataclasses import dataclass, field

from app.core import colors

DEFAULT_NAME = "Doorward"
DEFAULT_COLOR = "#2456c9"
# Where a logo that was given as a file is served, under PUBLIC_URL.
LOGO_PATH = "/auth/brand/logo"

# The card and the backdrop, which must match the pages' own stylesheet.
LIGHT_SURFACES = ("#ffffff", "#f5f6f8")
DARK_SURFACES = ("#1a1c22", "#101114")
# With less contrast than this, a button is lost on the dark card.
_VISIBLE_CONTRAST = 2.0


@dataclass(frozen=True)
class Logo:
    """An image file. `size` is its width and height in pixels, or `None` for SVG."""

    content: bytes = field(repr=False)
    media_type: str
    size: tuple[int, int] | None = None


@dataclass(frozen=True)
class Brand:
    """SERVICE_NAME, BRAND_COLOR as `#rrggbb`, and BRAND_LOGO as either a URL or a file, if it is set."""

    name: str = DEFAULT_NAME
    color: str = DEFAULT_COLOR
    logo_url: str | None = None
    # The origin of `logo_url`, which is safe to put in a Content-Security-Policy.
    logo_origin: str | None = None
    logo_file: Logo | None = None

    @property
    def text_color(self) -> str:
        """Black or white, whichever is legible on `color`."""
        return colors.text_on(self.color)

    def logo_address(self, public_url: str) -> str | None:
        """Return the absolute URL of the logo, in whichever way it was given."""
        return f"{public_url}{LOGO_PATH}" if self.logo_file else self.logo_url

    def stylesheet(self) -> str:
        """Return CSS that sets `--brand`, `--on-brand`, `--brand-hover` and `--link`, for light and dark."""
        on_dark = self.color
        if colors.contrast(on_dark, DARK_SURFACES[0]) < _VISIBLE_CONTRAST:
            on_dark = colors.with_contrast(on_dark, DARK_SURFACES, colors.CONTROL_CONTRAST)
        light, dark = self._rule(self.color, LIGHT_SURFACES), self._rule(on_dark, DARK_SURFACES)
        return f"{light}\n@media (prefers-color-scheme: dark) {{\n  {dark}\n}}\n"

    def _rule(self, button: str, surfaces: tuple[str, str]) -> str:
        link = colors.with_contrast(self.color, surfaces, colors.TEXT_CONTRAST)
        return (
            f":root {{ --brand: {button}; --on-brand: {colors.text_on(button)}; "
            f"--brand-hover: {colors.hover_shade(button)}; --link: {link}; }}"
        )
