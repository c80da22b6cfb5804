"""A program that reads an uploaded picture on standard input and writes its avatar to standard output.

The avatar is an upright sRGB square with no metadata, as JPEG, or as PNG if it has transparency. If the
upload is unusable, the program writes an error message for the user instead. `uploads.py` runs it once for
each upload. It must import nothing from `app`, so that it starts quickly.

For that reason this module, and none in `app/internals/`, is the one that uses Pillow's undocumented parts.
Neither has a documented equivalent, and `tests/internals/test_pillow.py` checks both:

- `Image.OPEN` holds each format's signature check, which tells a damaged picture from an unknown format.
- `AvifImagePlugin.DEFAULT_MAX_THREADS` limits the AVIF decoder, which would start a thread for each core.
"""

import io
import sys
from contextlib import suppress
from typing import cast

from pi_heif import register_heif_opener
from PIL import AvifImagePlugin, ExifTags, Image, ImageCms, ImageOps, TiffImagePlugin, UnidentifiedImageError

if sys.platform != "win32":
    import resource

AVATAR_SIDE = 512
# These limits stop a decompression bomb: a small file that decodes to a huge picture. The first leaves room
# for cameras sold as "50 megapixels", which have up to 51.2 million.
MAX_PIXELS = 52_000_000
MAX_SIDE = 65_535
MAX_MEMORY_BYTES = 1024**3

# Allow only these formats. Pillow reads dozens more, and hands some to other programs (EPS to Ghostscript).
# SVG is never accepted, because a script in it would be stored XSS.
FORMATS = ("JPEG", "PNG", "GIF", "BMP", "TIFF", "WEBP", "AVIF", "HEIF")
USE_INSTEAD = "Use a JPEG, PNG, HEIC, WebP, AVIF, GIF, TIFF or BMP file."
TOO_MANY_PIXELS = f"The picture has too many pixels. The limit is 50 megapixels, and {MAX_SIDE:,} a side."
DAMAGED = "The picture is cut off or damaged, or is encoded in a way that cannot be read."

_STRIP_ROWS = 32
_SRGB_GAMMA = 1 / 2.2

AvifImagePlugin.DEFAULT_MAX_THREADS = 2
register_heif_opener(thumbnails=False, depth_images=False, aux_images=False, decode_threads=2)


class UnusablePicture(Exception):
    """The upload cannot be made into an avatar. The message is shown to the user."""


def _convert(upload: bytes) -> bytes:
    source = _open_picture(upload)
    # A JPEG can be decoded at a fraction of its size, which saves time and memory.
    source.draft(None, (2 * AVATAR_SIDE, 2 * AVATAR_SIDE))
    source.load()
    square = _turn_upright(_crop_and_shrink(source), source)
    avatar = _to_srgb(square, source)
    if square.mode == "RGBA" and (alpha := square.getchannel("A")).getextrema() != (255, 255):
        avatar.putalpha(alpha)
    avatar.info.clear()
    output = io.BytesIO()
    if avatar.mode == "RGBA":
        avatar.save(output, "PNG")
    else:
        avatar.save(output, "JPEG", quality=90, subsampling=0)
    return output.getvalue()


def _open_picture(upload: bytes) -> Image.Image:
    """Read only the picture's header, and refuse a decompression bomb before any pixel is decoded."""
    try:
        source = Image.open(io.BytesIO(upload), formats=FORMATS)
    except UnidentifiedImageError:
        raise UnusablePicture(_why_unidentified(upload)) from None
    if source.width * source.height > MAX_PIXELS or max(source.size) > MAX_SIDE:
        raise UnusablePicture(TOO_MANY_PIXELS)
    return source


def _why_unidentified(upload: bytes) -> str:
    """Return the error message for a file that Pillow could not open: damaged, SVG or an unknown format."""
    signature_checks = (Image.OPEN[name][1] for name in FORMATS)
    if any(check and check(upload[:16]) for check in signature_checks):
        return DAMAGED
    # Drop the NUL bytes, so that an SVG file in UTF-16 is recognised too.
    if b"<svg" in upload[:4096].replace(b"\0", b"").lower():
        return f"SVG is not accepted, since it can hold scripts. {USE_INSTEAD}"
    return f"This is not a picture in a known format. {USE_INSTEAD}"


def _crop_and_shrink(source: Image.Image) -> Image.Image:
    """Crop the picture to its middle square, and shrink that to at most `AVATAR_SIDE` pixels a side.

    It works on one strip at a time, so that memory never holds a second full-size copy.
    """
    factor = max(min(source.size) // (2 * AVATAR_SIDE), 1)
    side = min(source.size) // factor * factor
    left, top = (source.width - side) // 2, (source.height - side) // 2
    white = _white_level(source)
    square = Image.new("CMYK" if source.mode == "CMYK" else "RGBA", (side // factor, side // factor))
    for row in range(0, side, _STRIP_ROWS * factor):
        strip = source.crop((left, top + row, left + side, top + min(row + _STRIP_ROWS * factor, side)))
        if white:
            strip = _to_eight_bits(strip, white)
        square.paste(strip.convert(square.mode).reduce(factor), (0, row // factor))
    return (
        square.resize((AVATAR_SIDE, AVATAR_SIDE), Image.Resampling.LANCZOS)
        if square.width > AVATAR_SIDE
        else square
    )


def _white_level(source: Image.Image) -> float | None:
    """Return the value of white in a greyscale picture of more than 8 bits, or None for any other picture.

    Pillow's own conversion to 8 bits clips such values instead of scaling them.
    """
    if source.mode.startswith("I;16"):
        is_tiff = isinstance(source, TiffImagePlugin.TiffImageFile)
        bits = source.getexif().get(ExifTags.Base.BitsPerSample) if is_tiff else 16
        return 4095 if bits == 12 else 65535
    if source.mode not in {"I", "F"}:
        return None
    # 32-bit integer and float pictures do not declare their range, so take the narrowest usual one that fits
    # the brightest pixel. Allow a margin, because floats may overshoot a little.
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


def _turn_upright(square: Image.Image, source: Image.Image) -> Image.Image:
    """Rotate or flip the square as the source's EXIF orientation says."""
    # Editors often leave broken EXIF behind, which is no reason to refuse the picture.
    with suppress(Exception):
        square.getexif()[ExifTags.Base.Orientation] = source.getexif()[ExifTags.Base.Orientation]
        ImageOps.exif_transpose(square, in_place=True)
    return square


def _to_srgb(square: Image.Image, source: Image.Image) -> Image.Image:
    """Convert the square to sRGB, applying the source's ICC profile or PNG gamma.

    The avatar is saved with no profile, so browsers read it as sRGB, and show the colours of the original.
    """
    if embedded := source.info.get("icc_profile"):
        # Like a browser, ignore a profile that is broken or meant for another kind of picture.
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
    """Cap this process's memory, as a last defence against a decompression bomb, and turn off core dumps."""
    # Only Linux enforces the memory limit. Setting it fails if the operator has already set a lower one.
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_DATA, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def convert_or_explain(upload: bytes) -> bytes:
    """Return the avatar's bytes, or else an error message in UTF-8."""
    try:
        return _convert(upload)
    except UnusablePicture as error:
        return str(error).encode()
    except Image.DecompressionBombError:
        return TOO_MANY_PIXELS.encode()
    except MemoryError:
        return b"The picture takes too much memory to read. Use one with fewer pixels."
    except Exception:  # noqa: BLE001  (decoders report a bad file with errors of every class)
        return DAMAGED.encode()


if __name__ == "__main__":
    if sys.platform != "win32":
        _limit_resources()
    sys.stdout.buffer.write(convert_or_explain(sys.stdin.buffer.read()))
