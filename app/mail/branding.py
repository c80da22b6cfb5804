"""The operator's name, logo and colour in the form that mail templates use."""

from typing import NamedTuple

from app.core.settings import settings

LOGO_MAX_WIDTH = 240
LOGO_MAX_HEIGHT = 48


class MailBrand(NamedTuple):
    """The variable `brand`. Operators' templates use these names, so they must stay."""

    name: str
    color: str
    text_color: str
    logo_url: str | None
    # The size at which to show the logo. The width is `None` if the image's proportions are not known.
    logo_width: int | None
    logo_height: int


def mail_brand() -> MailBrand:
    current = settings()
    brand = current.brand
    width, height = _logo_size(brand.logo_file.size if brand.logo_file else None)
    logo_url = brand.logo_address(current.public_url)
    return MailBrand(current.mail_service_name, brand.color, brand.text_color, logo_url, width, height)


def _logo_size(size: tuple[int, int] | None) -> tuple[int | None, int]:
    """Shrink an image to fit. Some mail programs ignore `max-width`, and obey only the attributes."""
    if not size:
        return None, LOGO_MAX_HEIGHT
    width, height = size
    scale = min(1, LOGO_MAX_WIDTH / width, LOGO_MAX_HEIGHT / height)
    return max(1, round(width * scale)), max(1, round(height * scale))
