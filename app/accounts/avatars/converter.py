"""A program that reads an uploaded picture on standard input and writes its avatar to standard output.

`images` runs it once for each upload. It imports nothing of the application, so that it starts quickly.
If it writes anything but a picture, that is the sentence which says why not.
"""

import io
import sys
from contextlib import suppress
from typing import cast

from pi_heif import register_heif_opener
from PIL import AvifImagePlugin, ExifTags, Image, ImageCms, ImageOps, TiffImagePlugin, UnidentifiedImageError

if sys.platform != "win32":
    import resource

SIDE = 512
# Cameras sold as "50 megapixels" have up to 51.2 million.
MAX_PIXELS = 52_000_000
MAX_SIDE = 65_535
MAX_MEMORY_BYTES = 1024**3

# Pillow knows dozens more, and hands some of them to other programs.
FORMATS = ("JPEG", "PNG", "GIF", "BMP", "TIFF", "WEBP", "AVIF", "HEIF")
USE_INSTEAD = "Use a JPEG, PNG, HEIC, WebP, AVIF, GIF, TIFF or BMP file."
TOO_MANY_PIXELS = f"The picture has too many pixels. The limit is 50 megapixels, and {MAX_SIDE:,} a side."
DAMAGED = "The picture is cut off or damaged, or is encoded in a way that cannot be read."

_STRIP_ROWS = 32
_SRGB_GAMMA = 1 / 2.2

AvifImagePlugin.DEFAULT_MAX_THREADS = 2
register_heif_opener(thumbnails=False, depth_images=False, aux_images=False, decode_threads=2)


class Unusable(Exception):
    """The message is for whoever sent the picture."""


def _convert(upload: bytes) -> bytes:
    source = _open(upload)
    # A JPEG can be decoded at a fraction of its size.
    source.draft(None, (2 * SIDE, 2 * SIDE))
    source.load()
    square = _upright(_small_square(source), source)
    avatar = _in_srgb(square, source)
    if square.mode == "RGBA" and (alpha := square.getchannel("A")).getextrema() != (255, 255):
        avatar.putalpha(alpha)
    avatar.info.clear()
    output = io.BytesIO()
    if avatar.mode == "RGBA":
        avatar.save(output, "PNG")
    else:
        avatar.save(output, "JPEG", quality=90, subsampling=0)
    return output.getvalue()


def _open(upload: bytes) -> Image.Image:
    """Reads the header only."""
    try:
        source = Image.open(io.BytesIO(upload), formats=FORMATS)
    except UnidentifiedImageError:
        raise Unusable(_why_unidentified(upload)) from None
    if source.width * source.height > MAX_PIXELS or max(source.size) > MAX_SIDE:
        raise Unusable(TOO_MANY_PIXELS)
    return source


def _why_unidentified(upload: bytes) -> str:
    signature_checks = (Image.OPEN[name][1] for name in FORMATS)
    if any(check and check(upload[:16]) for check in signature_checks):
        return DAMAGED
    # Without its NULs, UTF-16 reads as ASCII.
    if b"<svg" in upload[:4096].replace(b"\0", b"").lower():
        return f"SVG is not accepted, since it can hold scripts. {USE_INSTEAD}"
    return f"This is not a picture in a known format. {USE_INSTEAD}"


def _small_square(source: Image.Image) -> Image.Image:
    """The middle of the picture, shrunk a strip at a time so that there is never a second copy of it."""
    factor = max(min(source.size) // (2 * SIDE), 1)
    side = min(source.size) // factor * factor
    left, top = (source.width - side) // 2, (source.height - side) // 2
    white = _white_level(source)
    square = Image.new("CMYK" if source.mode == "CMYK" else "RGBA", (side // factor, side // factor))
    for row in range(0, side, _STRIP_ROWS * factor):
        strip = source.crop((left, top + row, left + side, top + min(row + _STRIP_ROWS * factor, side)))
        if white:
            strip = _to_eight_bits(strip, white)
        square.paste(strip.convert(square.mode).reduce(factor), (0, row // factor))
    return square.resize((SIDE, SIDE), Image.Resampling.LANCZOS) if square.width > SIDE else square


def _white_level(source: Image.Image) -> float | None:
    """What white is in a grey picture of more than 8 bits, which Pillow would clip instead of scaling."""
    if source.mode.startswith("I;16"):
        is_tiff = isinstance(source, TiffImagePlugin.TiffImageFile)
        bits = source.getexif().get(ExifTags.Base.BitsPerSample) if is_tiff else 16
        return 4095 if bits == 12 else 65535
    if source.mode not in {"I", "F"}:
        return None
    # These state no range, so take the narrowest usual one that fits. Floats may overshoot a little.
    brightest = cast(float, source.getextrema()[1])
    return next((level for level in (1, 255, 65535) if brightest <= level * 1.5), 2**31)


def _to_eight_bits(strip: Image.Image, white: float) -> Image.Image:
    levels = strip if strip.mode == "F" else strip.convert("I").convert("F")
    grey = levels.point(lambda level: level * (255 / white) + 0.5).convert("L")
    grey.info.clear()
    if "transparency" in strip.info:
        opacity = [255] * 65536
        opacity[strip.info["transparency"]] = 0
        grey.putalpha(strip.convert("I").point(opacity, "L"))
    return grey


def _upright(square: Image.Image, source: Image.Image) -> Image.Image:
    # Editors often leave broken EXIF behind, which is no reason to refuse the picture.
    with suppress(Exception):
        square.getexif()[ExifTags.Base.Orientation] = source.getexif()[ExifTags.Base.Orientation]
        ImageOps.exif_transpose(square, in_place=True)
    return square


def _in_srgb(square: Image.Image, source: Image.Image) -> Image.Image:
    """The colours that a browser would have shown, in the space it assumes when there is no profile."""
    if embedded := source.info.get("icc_profile"):
        # Like a browser, pass over a profile that is broken or meant for another kind of picture.
        with suppress(OSError, TypeError, ValueError, ImageCms.PyCMSError):
            profile = ImageCms.ImageCmsProfile(io.BytesIO(embedded))
            mode = "CMYK" if square.mode == "CMYK" else "RGB"
            if profile.profile.xcolor_space == "GRAY" and Image.getmodebase(source.mode) == "L":
                mode = "L"
            srgb = ImageCms.createProfile("sRGB")
            return ImageCms.buildTransform(profile, srgb, mode, "RGB").apply(square.convert(mode))
    colours = square.convert("RGB")
    gamma = source.info.get("gamma")
    if gamma and "srgb" not in source.info and abs(gamma - _SRGB_GAMMA) > 0.01:
        return colours.point(
            [round(255 * (level / 255) ** (_SRGB_GAMMA / gamma)) for level in range(256)] * 3
        )
    return colours


def _limit_resources() -> None:
    # Only Linux enforces this, and the operator may have set a lower limit already.
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_DATA, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def answer(upload: bytes) -> bytes:
    try:
        return _convert(upload)
    except Unusable as fault:
        return str(fault).encode()
    except Image.DecompressionBombError:
        return TOO_MANY_PIXELS.encode()
    except MemoryError:
        return b"The picture takes too much memory to read. Use one with fewer pixels."
    except Exception:  # noqa: BLE001  (decoders report a bad file with errors of every class)
        return DAMAGED.encode()


if __name__ == "__main__":
    if sys.platform != "win32":
        _limit_resources()
    sys.stdout.buffer.write(answer(sys.stdin.buffer.read()))
