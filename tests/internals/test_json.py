"""What `app/internals/json.py` relies on in the standard library."""

import json

import pytest

from app.internals.json import detect_encoding


@pytest.mark.parametrize("mark", ["", "\ufeff"], ids=["no-bom", "bom"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_the_encoding_of_text_that_is_not_json_is_detected(encoding, mark):
    assert hasattr(json, "detect_encoding"), "json.detect_encoding has moved"
    data = f"{mark}NAME=Zoë".encode(encoding)
    text = data.decode(detect_encoding(data), "replace")
    assert text == "NAME=Zoë", f"json.detect_encoding no longer recognises {encoding}"
