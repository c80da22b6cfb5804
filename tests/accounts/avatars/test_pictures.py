"""What becomes of the pictures that phones, cameras and editors make.

These call the converter directly, which saves starting a process for each picture.
"""

import io
import random
import struct

import pytest
from PIL import Image, ImageCms

from app.accounts.avatars.converter import convert_or_explain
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

PNG = encode(quarters())
GREY = Image.new("L", (8, 8), 128)
WITH_SECOND_FRAME = {"save_all": True, "append_images": [Image.new("RGB", quarters().size)]}


def converted(content):
    return Image.open(io.BytesIO(convert_or_explain(content)))


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(encode(quarters().convert("CMYK"), "JPEG", quality=95), id="CMYK"),
        pytest.param(encode(quarters().convert("LAB"), "TIFF"), id="Lab"),
        pytest.param(encode(quarters().quantize(), "BMP"), id="palette"),
        pytest.param(encode(quarters(), "GIF", **WITH_SECOND_FRAME), id="animated GIF"),
        pytest.param(encode(quarters(), "WEBP", lossless=True, **WITH_SECOND_FRAME), id="animated WebP"),
        pytest.param(
            encode(quarters(), "JPEG", exif=b"Exif\0\0junk", icc_profile=b"junk"), id="broken metadata"
        ),
    ],
)
def test_every_format_and_mode_looks_the_same(content):
    image = converted(content)
    assert image.size == (64, 64)
    assert shows(image, QUARTERS)


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(encode(quarters(), "JPEG", exif=exif(6), comment="Secret"), id="JPEG"),
        pytest.param(encode(quarters(), "AVIF", exif=exif(6), comment="Secret"), id="AVIF"),
        pytest.param(encode(quarters(), "TIFF", tiffinfo={0x0112: 6}), id="TIFF"),
        pytest.param(TURNED_HEIC, id="HEIC"),
    ],
)
def test_pictures_are_turned_upright_and_lose_their_metadata(content):
    image = converted(content)
    assert shows(image, [BLUE, RED, YELLOW, GREEN])
    assert [marker for marker, _ in image.applist] == ["APP0"]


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


@pytest.mark.parametrize(
    ("content", "level"),
    [
        pytest.param(encode(Image.new("I;16", (8, 8), 100 * 257)), 100, id="16 bits"),
        pytest.param(encode(Image.new("I;16B", (8, 8), 100 * 257), "TIFF"), 100, id="16 bits, big-endian"),
        pytest.param(encode(Image.new("F", (8, 8), 0.25), "TIFF"), 64, id="floats"),
        pytest.param(encode(GREY, icc_profile=linear_grey_profile()), 188, id="linear profile"),
        pytest.param(with_chunk(encode(GREY), b"gAMA", struct.pack(">I", 100_000)), 188, id="linear gamma"),
    ],
)
def test_depths_and_grey_profiles_keep_their_brightness(content, level):
    assert shows(converted(content), [(level,) * 3] * 4)


def test_a_colour_profile_is_applied_and_transparency_kept():
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    red_and_blue_swapped = srgb.replace(b"rXYZ", b"----").replace(b"bXYZ", b"rXYZ").replace(b"----", b"bXYZ")
    image = converted(encode(Image.new("RGBA", (8, 8), (*RED, 99)), icc_profile=red_and_blue_swapped))
    assert shows(image, [(*reversed(RED), 99)] * 4)
    assert image.info == {}


@pytest.mark.parametrize(
    ("mode", "clear", "solid"),
    [pytest.param("RGB", RED, GREEN, id="RGB"), pytest.param("I;16", 1000, 1001, id="16-bit grey")],
)
def test_a_colour_marked_as_transparent_stays_so(mode, clear, solid):
    picture = Image.new(mode, (8, 8), solid)
    picture.putpixel((0, 0), clear)
    alpha = converted(encode(picture, transparency=clear)).getchannel("A")
    assert (alpha.getpixel((0, 0)), alpha.getpixel((1, 0))) == (0, 255)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        pytest.param(b'<?xml version="1.0"?><svg xmlns="http://www.w3.org/2000/svg"/>', "SVG", id="SVG"),
        pytest.param(encode(quarters(), "EPS"), "not a picture", id="EPS"),
        pytest.param(encode(quarters(), "JPEG")[:-100], "cut off", id="cut-off JPEG"),
        pytest.param(TURNED_HEIC[:-40], "cut off", id="cut-off HEIC"),
        pytest.param(PNG[:20], "cut off", id="cut-off PNG header"),
        pytest.param(claiming_size(PNG, 8000, 7000), "too many pixels", id="56 megapixels"),
        pytest.param(claiming_size(PNG, 60_000, 60_000), "too many pixels", id="decompression bomb"),
        pytest.param(claiming_size(PNG, 1, 40_000_000), "too many pixels", id="one side too long"),
    ],
)
def test_an_unusable_file_is_refused_with_its_cause(content, cause):
    assert cause in convert_or_explain(content).decode()


def test_a_picture_that_hardly_compresses_is_accepted():
    noise = io.BytesIO()
    Image.frombytes("RGB", (512, 512), random.Random(1).randbytes(3 * 512 * 512)).save(noise, "PNG")
    assert converted(noise.getvalue()).size == (512, 512)
