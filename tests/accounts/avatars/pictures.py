"""Pictures made in code, and ways to send and compare them."""

import io
import struct
import zlib
from pathlib import Path

from PIL import Image

RED, GREEN, BLUE, YELLOW = (200, 40, 40), (40, 160, 60), (40, 60, 200), (230, 210, 50)
QUARTERS = [RED, GREEN, BLUE, YELLOW]
# `quarters()` as a phone stores it, with the rotation both in the container and as EXIF orientation 6.
TURNED_HEIC = Path(__file__).with_name("turned.heic").read_bytes()


def quarters(width=96, height=64):
    """Return a picture whose quarters are red, green, blue and yellow, in reading order."""
    image = Image.new("RGB", (2, 2))
    image.putdata(QUARTERS)
    return image.resize((width, height), Image.Resampling.NEAREST)


def encode(image, kind="PNG", **options):
    output = io.BytesIO()
    image.save(output, kind, **options)
    return output.getvalue()


def exif(orientation):
    """Return EXIF data with an orientation, and a camera make and GPS position that must not survive."""
    tags = Image.Exif()
    tags[0x0112] = orientation
    tags[0x010F] = "Secret Camera"
    tags.get_ifd(0x8825)[2] = (51.0, 30.0, 0.0)
    return tags


def with_chunk(png, kind, content):
    """Insert a chunk after a PNG file's header."""
    after_header = 33
    return png[:after_header] + _chunk(kind, content) + png[after_header:]


def claiming_size(png, width, height):
    """Rewrite a PNG file's header to claim another size, as a decompression bomb would."""
    return png[:8] + _chunk(b"IHDR", struct.pack(">II", width, height) + png[24:29]) + png[33:]


def _chunk(kind, content):
    return struct.pack(">I", len(content)) + kind + content + struct.pack(">I", zlib.crc32(kind + content))


def linear_grey_profile():
    """Return an ICC profile in which a level is proportional to light, so that 128 is sRGB's 188."""
    d50 = struct.pack(">3i", 63190, 65536, 54061)
    table = struct.pack(">I4sII4sII", 2, b"wtpt", 156, 20, b"kTRC", 176, 12)
    tags = b"XYZ " + bytes(4) + d50 + b"curv" + bytes(8)
    header = struct.pack(">I4xI12s12x4s28x12s48x", 188, 0x02100000, b"mntrGRAYXYZ ", b"acsp", d50)
    return header + table + tags


def upload(client, content, part="avatar"):
    """Upload a picture under a false file name and content type, since only its content may count."""
    return client.post("/auth/avatar", files={part: ("photo.txt", content, "text/plain")})


def fetch(client, profile):
    return client.get(profile["avatar_url"], token=None)


def shows(image, colours):
    """Return whether the middles of the four quarters have these colours."""
    found = [image.getpixel((image.width * x // 4, image.height * y // 4)) for y in (1, 3) for x in (1, 3)]
    pairs = zip(found, colours, strict=True)
    return all(abs(a - b) <= 8 for pixel, colour in pairs for a, b in zip(pixel, colour, strict=True))
