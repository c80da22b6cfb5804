"""What becomes of the pictures that phones, cameras and editors make.

These call the converter directly, which saves starting a process for each picture.
"""

import io
import random
import struct

from PIL import Image, ImageCms

from app.accounts.avatars.converter import answer
from tests.accounts.avatars.pictures import (
    BLUE,
    GREEN,
    QUARTERS,
    RED,
    TURNED_HEIC,
    YELLOW,
    claiming_size,
    encode,
    exif,
    linear_grey_profile,
    quarters,
    shows,
    with_chunk,
)


def converted(content):
    return Image.open(io.BytesIO(answer(content)))


def test_every_format_and_mode_looks_the_same():
    picture = quarters()
    second_frame = {"save_all": True, "append_images": [Image.new("RGB", picture.size)]}
    uploads = {
        "CMYK": encode(picture.convert("CMYK"), "JPEG", quality=95),
        "Lab": encode(picture.convert("LAB"), "TIFF"),
        "palette": encode(picture.quantize(), "BMP"),
        "animated GIF": encode(picture, "GIF", **second_frame),
        "animated WebP": encode(picture, "WEBP", lossless=True, **second_frame),
        "broken metadata": encode(picture, "JPEG", exif=b"Exif\0\0junk", icc_profile=b"junk"),
    }
    for name, content in uploads.items():
        image = converted(content)
        assert image.size == (64, 64), name
        assert shows(image, QUARTERS), name


def test_pictures_are_turned_upright_and_lose_their_metadata():
    uploads = {kind: encode(quarters(), kind, exif=exif(6), comment="Secret") for kind in ("JPEG", "AVIF")}
    uploads |= {"TIFF": encode(quarters(), "TIFF", tiffinfo={0x0112: 6}), "HEIC": TURNED_HEIC}
    for name, content in uploads.items():
        image = converted(content)
        assert shows(image, [BLUE, RED, YELLOW, GREEN]), name
        assert [marker for marker, _ in image.applist] == ["APP0"], name


def test_a_large_picture_is_cropped_to_its_middle_and_shrunk():
    wide = Image.new("RGB", (4200, 2100), "white")
    wide.paste(quarters(2100, 2100), (1050, 0))
    image = converted(encode(wide, compress_level=1))
    assert image.size == (512, 512)
    assert shows(
        image.resize((2, 2), Image.Resampling.BOX).resize((4, 4), Image.Resampling.NEAREST), QUARTERS
    )


def test_a_48_megapixel_photo_is_accepted():
    image = converted(encode(Image.new("L", (8000, 6000), 90), "JPEG"))
    assert (image.size, image.getpixel((511, 511))) == ((512, 512), (90, 90, 90))


def test_depths_and_grey_profiles_keep_their_brightness():
    grey = Image.new("L", (8, 8), 128)
    uploads = {
        "16 bits": (encode(Image.new("I;16", (8, 8), 100 * 257)), 100),
        "16 bits, big-endian": (encode(Image.new("I;16B", (8, 8), 100 * 257), "TIFF"), 100),
        "floats": (encode(Image.new("F", (8, 8), 0.25), "TIFF"), 64),
        "linear profile": (encode(grey, icc_profile=linear_grey_profile()), 188),
        "linear gamma": (with_chunk(encode(grey), b"gAMA", struct.pack(">I", 100_000)), 188),
    }
    for name, (content, level) in uploads.items():
        assert shows(converted(content), [(level,) * 3] * 4), name


def test_a_colour_profile_is_applied_and_transparency_kept():
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    red_and_blue_swapped = srgb.replace(b"rXYZ", b"----").replace(b"bXYZ", b"rXYZ").replace(b"----", b"bXYZ")
    image = converted(encode(Image.new("RGBA", (8, 8), (*RED, 99)), icc_profile=red_and_blue_swapped))
    assert shows(image, [(*reversed(RED), 99)] * 4)
    assert image.info == {}


def test_a_colour_marked_as_transparent_stays_so():
    for mode, clear, solid in (("RGB", RED, GREEN), ("I;16", 1000, 1001)):
        picture = Image.new(mode, (8, 8), solid)
        picture.putpixel((0, 0), clear)
        alpha = converted(encode(picture, transparency=clear)).getchannel("A")
        assert (alpha.getpixel((0, 0)), alpha.getpixel((1, 0))) == (0, 255), mode


def test_an_unusable_file_is_refused_with_its_cause():
    png = encode(quarters())
    for content, cause in (
        (b'<?xml version="1.0"?><svg xmlns="http://www.w3.org/2000/svg"/>', "SVG"),
        (encode(quarters(), "EPS"), "not a picture"),
        (encode(quarters(), "JPEG")[:-100], "cut off"),
        (TURNED_HEIC[:-40], "cut off"),
        (png[:20], "cut off"),
        (claiming_size(png, 8000, 7000), "too many pixels"),
        (claiming_size(png, 60_000, 60_000), "too many pixels"),
        (claiming_size(png, 1, 40_000_000), "too many pixels"),
    ):
        assert cause in answer(content).decode()


def test_a_picture_that_hardly_compresses_is_accepted():
    noise = io.BytesIO()
    Image.frombytes("RGB", (512, 512), random.Random(1).randbytes(3 * 512 * 512)).save(noise, "PNG")
    assert converted(noise.getvalue()).size == (512, 512)
