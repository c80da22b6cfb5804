"""Reading BRAND_LOGO, which is the URL of an image or the path of an image file."""

import re
import warnings
from io import BytesIO
from urllib.parse import urlsplit
from xml.parsers import expat

from app.core.branding import Logo
from app.core.environment import parsers
from app.core.errors import InvalidValue
from app.core.lazy import LazyModule
from app.internals.json import detect_encoding

Image = LazyModule("PIL.Image")

LOGO_MAX_BYTES = 1024 * 1024
LOGO_MAX_SIDE = 4096

_SIGNATURES = {"PNG": rb"\x89PNG", "JPEG": rb"\xff\xd8\xff", "GIF": rb"GIF8[79]a", "WEBP": rb"RIFF....WEBP"}
_SVG_ROOT = "http://www.w3.org/2000/svg svg"


def logo(text: str) -> str | Logo:
    """Return the URL, or the file's content. The file's name plays no part in telling its format."""
    if "://" in text or text.lower().startswith(("data:", "http:", "https:")):
        return _url(text)
    content = _read(text)
    for image_format, signature in _SIGNATURES.items():
        if re.match(signature, content, re.DOTALL):
            return Logo(content, f"image/{image_format.lower()}", _decoded_size(content, image_format))
    _check_svg(content)
    return Logo(content, "image/svg+xml")


def _url(text: str) -> str:
    # The pages' Content-Security-Policy must name the host, and its grammar has only these characters.
    if not re.fullmatch(r"[a-z0-9-]+(\.[a-z0-9-]+)*\.?", urlsplit(parsers.page_url(text)).hostname or ""):
        raise InvalidValue("Give a URL whose host has only letters, digits, dots and hyphens.")
    return text


def _read(text: str) -> bytes:
    path = parsers.local_path(text)
    try:
        if not path.is_file():
            raise InvalidValue("There is no such file. Give an image file's path, or a URL with https://.")
        with path.open("rb") as file:
            content = file.read(LOGO_MAX_BYTES + 1)
    except OSError as error:
        raise InvalidValue(f"The file cannot be read: {error.strerror}.") from None
    if len(content) > LOGO_MAX_BYTES:
        raise InvalidValue(f"The file is larger than {LOGO_MAX_BYTES // 1024**2} MB.")
    return content


def _decoded_size(content: bytes, image_format: str) -> tuple[int, int]:
    """Decode the whole image, so that a damaged one is reported now and not shown broken to users."""
    too_large = InvalidValue(f"The image is more than {LOGO_MAX_SIDE} pixels wide or high.")
    try:
        with warnings.catch_warnings(action="ignore"):
            image = Image.open(BytesIO(content), formats=[image_format])
            width, height = image.size
            # A larger image is not decoded, which prevents a decompression bomb.
            if max(width, height) <= LOGO_MAX_SIDE:
                image.load()
                return width, height
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, SyntaxError, ValueError):
        raise InvalidValue(f"The {image_format} file is damaged or incomplete. Export it again.") from None
    raise too_large


def _check_svg(content: bytes) -> None:
    """Require what browsers do: well-formed XML, with `svg` in the SVG namespace as its root."""
    elements: list[str] = []
    # Expat fetches no external entity unless it is given a handler for that, so XXE is not possible.
    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartElementHandler = lambda name, _: elements.append(name)
    try:
        parser.Parse(content, True)
    except (LookupError, ValueError):
        raise InvalidValue("The file declares an encoding that cannot be read. Save it as UTF-8.") from None
    except expat.ExpatError:
        if b"<svg" in content.replace(b"\0", b""):
            raise InvalidValue(
                f"Line {parser.ErrorLineNumber} of the SVG file is not valid XML. Export it again, as UTF-8."
            ) from None
        elements.clear()
    if elements[:1] == ["svg"]:
        raise InvalidValue('Browsers show an SVG file only if <svg> has xmlns="http://www.w3.org/2000/svg".')
    if elements[:1] != [_SVG_ROOT]:
        raise InvalidValue("The file is not a PNG, JPEG, GIF, WebP or SVG image.")
    try:
        content.decode(detect_encoding(content))
    except UnicodeDecodeError:
        # Chromium shows no image for such a file, even if it declares its encoding.
        raise InvalidValue("The SVG file is in a legacy code page. Save it as UTF-8.") from None
