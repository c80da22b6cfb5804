"""The limit on a multipart body's boundary, and parts that have no name."""

import pytest

from app.auth.multipart import MAX_BOUNDARY_LENGTH, read_parts
from tests.accounts.avatars.pictures import encode, quarters
from tests.support.clients import outcome

AT_LIMIT, OVER_LIMIT = "b" * MAX_BOUNDARY_LENGTH, "b" * (MAX_BOUNDARY_LENGTH + 1)


def content_type(boundary):
    return {"Content-Type": f"multipart/form-data; boundary={boundary}"}


@pytest.mark.parametrize(
    ("boundary", "expected"), [(AT_LIMIT, 200), (OVER_LIMIT, (400, "bad_request"))], ids=["at", "over"]
)
def test_an_upload_has_a_limit_on_its_boundary(shared_ann, boundary, expected):
    files = {"avatar": encode(quarters())}
    assert outcome(shared_ann.post("/auth/avatar", files=files, headers=content_type(boundary))) == expected


@pytest.mark.parametrize(("boundary", "is_read"), [(AT_LIMIT, True), (OVER_LIMIT, False)], ids=["at", "over"])
def test_a_form_that_anyone_can_post_has_the_same_limit(shared_site, boundary, is_read):
    headers = {**content_type(boundary), "Sec-Fetch-Site": "same-origin"}
    page = shared_site.client().post(
        "/auth/sign-up", files={"first_name": (None, "Zuleika")}, headers=headers
    )
    assert (page.status_code, "Zuleika" in page.text) == (422, is_read)


def test_a_part_with_no_name_has_an_empty_one(shared_site):
    body = b"--b\r\nContent-Disposition: form-data\r\n\r\nx\r\n--b--"
    with shared_site.app.test_request_context(method="POST", data=body, headers=content_type("b")):
        assert read_parts() == {"": b"x"}
