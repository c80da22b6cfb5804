import io
from xml.etree import ElementTree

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


def edit(client, **fields):
    return data(client.put("/auth/profile", fields))


def initials(client, profile):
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
    for key in ("0" * 32, "1", "%00" * 32):
        assert outcome(ann.get(f"/auth/avatars/{key}")) == (404, "not_found")


def test_initials_follow_the_names_and_the_value_under_a_new_url_each_time(ann):
    previous = ann.user
    _, usual, _ = initials(ann, previous)
    for fields, expected in (
        ({"first_name": "e\u0301va", "last_name": "李"}, ("É李", usual, "#fff")),
        ({"first_name": "<", "last_name": "(bob)"}, ("<B", usual, "#fff")),
        ({"avatar_value": "#FE0"}, ("<B", "#ffee00", "#000")),
        ({"avatar_value": "navy"}, ("<B", "#000080", "#fff")),
        ({"avatar_value": "rgb(999, 0, 0)"}, ("<B", "#ff0000", "#000")),
        ({"avatar_value": "TAN"}, ("TAN", usual, "#fff")),
        ({"avatar_value": "&\uffff"}, ("&", usual, "#fff")),
        ({"avatar_value": '"/><script>alert(1)</script>'}, ("<B", usual, "#fff")),
    ):
        profile = edit(ann, **fields)
        assert initials(ann, profile) == expected
        assert outcome(fetch(ann, previous)) == (404, "not_found")
        previous = profile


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


def test_two_mib_pass_and_one_byte_more_does_not(ann):
    assert outcome(upload(ann, PNG.ljust(TWO_MIB, b"\0"))) == 200
    for size in (TWO_MIB + 1, 2 * TWO_MIB):
        assert outcome(upload(ann, PNG.ljust(size, b"\0"))) == (413, "payload_too_large")


def test_a_part_needs_no_file_name_and_an_empty_one_is_passed_over(ann):
    assert outcome(ann.post("/auth/avatar", files={"avatar": ("", b""), "file": (None, PNG)})) == 200


def test_a_request_with_no_picture_says_what_is_wrong(ann):
    for response in (ann.post("/auth/avatar"), upload(ann, b""), upload(ann, PNG, part="photo")):
        assert "'avatar' or 'file'" in field_errors(response)["avatar"]
    part = b'--b\r\nContent-Disposition: form-data; name="avatar"\r\n\r\n'
    for content_type, content, status in (
        ("image/png", PNG, 415),
        ("multipart/form-data", part + PNG + b"\r\n--b--", 400),
        ("multipart/form-data; boundary=b", part + PNG, 400),
        ("multipart/form-data; boundary=b", b"junk", 400),
        ("multipart/form-data; boundary=b", b"--b\r\nX: \xff\r\n\r\nx\r\n--b--", 400),
        ("multipart/form-data; boundary=b", (part + b"x\r\n") * 101 + b"--b--", 400),
    ):
        response = ann.post("/auth/avatar", content=content, headers={"Content-Type": content_type})
        assert response.status_code == status, content[:80]


def test_parallel_uploads_leave_one_picture_at_one_url(ann):
    profiles = [data(response) for response in in_parallel(*[lambda: upload(ann, PNG)] * 3)]
    working = {profile["avatar_url"] for profile in profiles if fetch(ann, profile).is_success}
    assert working == {data(ann.me())["avatar_url"]}


def test_an_upload_that_cannot_get_its_turn_is_told_to_try_again(ann, monkeypatch):
    monkeypatch.setattr(uploads, "WAIT_SECONDS", 0)
    with uploads._converting:
        responses = [upload(ann, PNG)]
    with monkeypatch.context() as full:
        full.setattr(uploads.UPLOAD_LIMIT, "slots", 0)
        responses.append(upload(ann, PNG))
    for response in responses:
        assert outcome(response) == (503, "service_unavailable")
        assert "Retry-After" in response.headers
    assert outcome(upload(ann, PNG)) == 200


def test_a_conversion_that_overruns_is_stopped(ann, monkeypatch):
    monkeypatch.setattr(uploads, "CONVERT_SECONDS", 0)
    assert "too long" in field_errors(upload(ann, PNG))["avatar"]
