"""Which files and URLs BRAND_LOGO takes."""

import pytest

from config import SettingError
from tests.support.logos import SVG, logo_file, picture

PROLOGUE = '<?xml version="1.0" encoding="ISO-8859-1"?><!-- Drawn --><!DOCTYPE svg SYSTEM "svg11.dtd">'
ACCEPTED = {
    "png": (picture("PNG"), "image/png"),
    "jpeg": (picture("JPEG"), "image/jpeg"),
    "gif": (picture("GIF"), "image/gif"),
    "webp": (picture("WEBP"), "image/webp"),
    "widest": (picture(size=(4096, 1)), "image/png"),
    "svg": (SVG.encode(), "image/svg+xml"),
    "svg-with-bom": (SVG.encode("utf-8-sig"), "image/svg+xml"),
    "svg-in-utf-16": (SVG.encode("utf-16"), "image/svg+xml"),
    "svg-with-prologue": ((PROLOGUE + SVG).encode("ascii", "xmlcharrefreplace"), "image/svg+xml"),
    "largest": (SVG.encode().ljust(1024**2), "image/svg+xml"),
}
REFUSED = {
    "empty": (b"", "not a PNG"),
    "tiff": (picture("TIFF"), "not a PNG"),
    "html": (f"<html>{SVG}</html>".encode(), "not a PNG"),
    "cut-png": (picture("PNG")[:60], "damaged"),
    "cut-jpeg": (picture("JPEG")[:-50], "damaged"),
    "cut-gif": (picture("GIF")[:-50], "damaged"),
    "cut-webp": (picture("WEBP")[:-50], "damaged"),
    "cut-svg": (SVG[:-3].encode(), "Line 1 .* not valid XML"),
    "svg-in-a-code-page": (SVG.encode("cp1252"), "UTF-8"),
    "svg-in-a-declared-code-page": ((PROLOGUE + SVG).encode("latin-1"), "legacy code page"),
    "svg-in-gbk": ((PROLOGUE.replace("ISO-8859-1", "GBK") + SVG).encode("gbk"), "declares an encoding"),
    "svg-without-namespace": (b"<svg/>", "xmlns"),
    "too-wide": (picture(size=(4097, 1)), "4096 pixels"),
    "too-large": (SVG.encode().ljust(1024**2 + 1), "1 MB"),
}


@pytest.mark.parametrize(("content", "media_type"), ACCEPTED.values(), ids=ACCEPTED)
def test_a_file_is_known_by_its_content(make_site, tmp_path, content, media_type):
    brand = make_site(BRAND_LOGO=logo_file(tmp_path, content)).settings.brand
    assert (brand.logo_file.content, brand.logo_file.media_type) == (content, media_type)
    assert (brand.logo_url, brand.logo_origin) == (None, None)


@pytest.mark.parametrize(("content", "reason"), REFUSED.values(), ids=REFUSED)
def test_a_file_that_cannot_serve_stops_the_start(make_site, tmp_path, content, reason):
    with pytest.raises(SettingError, match=f"^BRAND_LOGO .*{reason}"):
        make_site(BRAND_LOGO=logo_file(tmp_path, content))


def test_a_urls_origin_has_nothing_that_could_add_to_a_policy(make_site):
    url = "https://CDN.example:443/a;script-src,b.png?v='2'"
    brand = make_site(BRAND_LOGO=url).settings.brand
    assert (brand.logo_url, brand.logo_origin, brand.logo_file) == (url, "https://cdn.example", None)
