"""What `app/accounts/avatars/converter.py` relies on in Pillow.

The converter runs as a program that imports nothing from `app`, so it has no module in `app/internals/`.
"""

import io
from unittest.mock import patch

import pytest
from PIL import AvifImagePlugin, Image

from app.accounts.avatars.converter import FORMATS
from tests.accounts.avatars.pictures import TURNED_HEIC, encode, quarters


@pytest.mark.parametrize("name", FORMATS)
def test_image_open_holds_the_signature_check_of_each_format(name):
    picture = TURNED_HEIC if name == "HEIF" else encode(quarters(), name)
    Image.init()
    try:
        check = Image.OPEN[name][1]
        verdicts = bool(check(picture[:16])), bool(check(b"not a picture..."))
    except (AttributeError, LookupError, TypeError) as error:
        pytest.fail(f"Image.OPEN[{name!r}][1] is not a function of a file's first bytes: {error!r}")
    assert verdicts == (True, False), f"Image.OPEN[{name!r}][1] does not know the format by 16 bytes."


def test_default_max_threads_reaches_the_avif_decoder(monkeypatch):
    picture = encode(quarters(), "AVIF")
    # Setting an attribute that Pillow has stopped reading raises nothing, so watch what the decoder is given.
    monkeypatch.setattr(AvifImagePlugin, "DEFAULT_MAX_THREADS", 13, raising=False)
    with patch("PIL._avif.AvifDecoder", wraps=AvifImagePlugin._avif.AvifDecoder) as decoder:
        Image.open(io.BytesIO(picture))
    arguments = (*decoder.call_args.args, *decoder.call_args.kwargs.values())
    assert 13 in arguments, "AvifImagePlugin.DEFAULT_MAX_THREADS does not set the AVIF decoder's threads."
