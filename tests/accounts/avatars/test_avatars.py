"""Uploading, choosing, serving and removing avatars through the API."""

import io
from unittest.mock import patch
from xml.etree import ElementTree

import pytest
from PIL import Image

from app.accounts.avatars import uploads
from tests.accounts.avatars.pictures import (
    BLUE,
    GREEN,
    RED,
    TURNED_HEIC,
    YELLOW,
    encode,
    fetch,
    quarters,
    shows,
    upload,
)
from tests.support.clients import data, field_errors, in_parallel, outcome

PNG = encode(quarters())
TWO_MIB = 2 * 1024 * 1024
PART_HEADER = b'--b\r\nContent-Disposition: form-data; name="avatar"\r\n\r\n'
MULTIPART = "multipart/form-data; boundary=b"


def edit(client, **fields):
    return data(client.put("/auth/profile", fields))


def initials(client, profile):
    """Return the letters, background colour and text colour of the profile's SVG avatar."""
    background, text = ElementTree.fromstring(fetch(client, profile).content)
    return text.text, background.get("fill"), text.get("fill")


def test_the_picture_is_public_inert_and_cacheable(ann):
    response = fetch(ann, ann.user)
    assert response.headers["Content-Type"] == "image/svg+xml"
    assert response.headers["Content-Security-Policy"] == "default-src 'none'; sandbox"
    assert response.headers["X-Content-Type-Options"] == "nosniff"
    assert "immutable" in response.headers["Cache-Control"]
    again = ann.get(ann.user["avatar_url"], headers={"If-None-Match": response.headers["ETag"]})
    assert (again.status_code, again.content) == (304, b"")


@pytest.mark.parametrize("key", ["0" * 32, "1", "%00" * 32], ids=["unknown", "too short", "NUL bytes"])
def test_a_key_that_names_no_picture_is_not_found(shared_ann, key):
    assert outcome(shared_ann.get(f"/auth/avatars/{key}")) == (404, "not_found")


@pytest.fixture(scope="module")
def default_background(shared_ann):
    return initials(shared_ann, edit(shared_ann, avatar_value=None))[1]


@pytest.mark.parametrize(
    ("first_name", "last_name", "letters"),
    [
        pytest.param("e\u0301va", "李", "É李", id="combining accent and Chinese"),
        pytest.param("<", "(bob)", "<B", id="punctuation"),
    ],
)
def test_initials_follow_the_names_under_a_new_url(
    shared_ann, default_background, first_name, last_name, letters
):
    previous = edit(shared_ann, first_name="Ann", last_name="Lee", avatar_value=None)

    profile = edit(shared_ann, first_name=first_name, last_name=last_name)

    assert initials(shared_ann, profile) == (letters, default_background, "#fff")
    assert outcome(fetch(shared_ann, previous)) == (404, "not_found")


@pytest.mark.parametrize("previous_value", [None, "teal"], ids=["first value", "changed value"])
@pytest.mark.parametrize(
    ("value", "letters", "background", "text_colour"),
    [
        pytest.param("#FE0", "<B", "#ffee00", "#000", id="hex colour"),
        pytest.param("navy", "<B", "#000080", "#fff", id="named colour"),
        pytest.param("rgb(999, 0, 0)", "<B", "#ff0000", "#000", id="colour out of range"),
        pytest.param("TAN", "TAN", None, "#fff", id="capitals that spell a colour"),
        pytest.param("&\uffff", "&", None, "#fff", id="characters that break XML"),
        pytest.param('"/><script>alert(1)</script>', "<B", None, "#fff", id="XSS"),
    ],
)
def test_initials_follow_the_avatar_value_under_a_new_url(
    shared_ann, default_background, previous_value, value, letters, background, text_colour
):
    previous = edit(shared_ann, first_name="<", last_name="(bob)", avatar_value=previous_value)

    profile = edit(shared_ann, avatar_value=value)

    assert initials(shared_ann, profile) == (letters, background or default_background, text_colour)
    assert outcome(fetch(shared_ann, previous)) == (404, "not_found")


def test_an_upload_can_be_sent_back_set_aside_chosen_again_and_removed(site, ann):
    uploaded = data(upload(ann, PNG, part="file"))
    picture = fetch(ann, uploaded).content
    assert uploaded["avatar_type"] == "upload"
    assert uploaded == data(ann.me()) == edit(ann, **uploaded) == edit(ann, avatar_value="../mine")

    set_aside = edit(ann, **{**uploaded, "avatar_type": "initials"})
    assert (set_aside["avatar_value"], initials(ann, set_aside)[0]) == (None, "AL")
    assert outcome(fetch(ann, uploaded)) == (404, "not_found")

    chosen = edit(ann, avatar_type="upload")
    assert fetch(ann, chosen).content == picture

    removed = data(ann.delete("/auth/avatar"))
    assert (removed["avatar_type"], removed["avatar_value"]) == ("initials", None)
    assert outcome(fetch(ann, chosen)) == (404, "not_found")
    assert site.sql("SELECT user_id FROM avatars") == []
    assert data(ann.delete("/auth/avatar")) == removed


def test_a_phone_photo_is_served_upright_and_a_cut_off_one_changes_nothing(site, ann):
    response = fetch(ann, data(upload(ann, TURNED_HEIC)))
    assert response.headers["Content-Type"] == "image/jpeg"
    assert shows(Image.open(io.BytesIO(response.content)), [BLUE, RED, YELLOW, GREEN])
    before = site.dump()
    assert "cut off" in field_errors(upload(ann, TURNED_HEIC[:-40], part="file"))["file"]
    assert site.dump() == before


def test_a_picture_of_two_mib_is_accepted(ann):
    assert outcome(upload(ann, PNG.ljust(TWO_MIB, b"\0"))) == 200


@pytest.mark.parametrize("size", [TWO_MIB + 1, 2 * TWO_MIB], ids=["one byte over", "twice the limit"])
def test_a_picture_over_two_mib_is_refused(shared_ann, size):
    assert outcome(upload(shared_ann, PNG.ljust(size, b"\0"))) == (413, "payload_too_large")


def test_a_part_needs_no_file_name_and_an_empty_one_is_ignored(ann):
    assert outcome(ann.post("/auth/avatar", files={"avatar": ("", b""), "file": (None, PNG)})) == 200


@pytest.mark.parametrize(
    "send",
    [
        pytest.param(lambda client: client.post("/auth/avatar"), id="no body"),
        pytest.param(lambda client: upload(client, b""), id="empty file"),
        pytest.param(lambda client: upload(client, PNG, part="photo"), id="part with another name"),
    ],
)
def test_a_request_with_no_picture_says_what_is_wrong(shared_ann, send):
    assert "'avatar' or 'file'" in field_errors(send(shared_ann))["avatar"]


@pytest.mark.parametrize(
    ("content_type", "content", "status"),
    [
        pytest.param("image/png", PNG, 415, id="not multipart"),
        pytest.param("multipart/form-data", PART_HEADER + PNG + b"\r\n--b--", 400, id="no boundary"),
        pytest.param(MULTIPART, PART_HEADER + PNG, 400, id="cut off"),
        pytest.param(MULTIPART, b"junk", 400, id="junk"),
        pytest.param(MULTIPART, b"--b\r\nX: \xff\r\n\r\nx\r\n--b--", 400, id="bad part header"),
        pytest.param(MULTIPART, (PART_HEADER + b"x\r\n") * 101 + b"--b--", 400, id="too many parts"),
    ],
)
def test_a_malformed_body_is_refused(shared_ann, content_type, content, status):
    response = shared_ann.post("/auth/avatar", content=content, headers={"Content-Type": content_type})
    assert response.status_code == status


def test_parallel_uploads_leave_one_picture_at_one_url(ann):
    profiles = [data(response) for response in in_parallel(*[lambda: upload(ann, PNG)] * 3)]
    working = {profile["avatar_url"] for profile in profiles if fetch(ann, profile).is_success}
    assert working == {data(ann.me())["avatar_url"]}


@pytest.mark.parametrize(
    "busy",
    [
        pytest.param(lambda: uploads._conversion_lock, id="another conversion is running"),
        pytest.param(lambda: patch.object(uploads.UPLOAD_LIMIT, "slots", 0), id="the queue is full"),
    ],
)
def test_an_upload_that_cannot_get_its_turn_is_told_to_try_again(ann, monkeypatch, busy):
    monkeypatch.setattr(uploads, "WAIT_SECONDS", 0)
    with busy():
        response = upload(ann, PNG)
    assert outcome(response) == (503, "service_unavailable")
    assert "Retry-After" in response.headers
    assert outcome(upload(ann, PNG)) == 200


def test_a_conversion_that_overruns_is_stopped(ann, monkeypatch):
    monkeypatch.setattr(uploads, "CONVERT_SECONDS", 0)
    assert "too long" in field_errors(upload(ann, PNG))["avatar"]
