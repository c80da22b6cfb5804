"""Multipart bodies: the parts that are read must be the parts that were sent.

The input is a Content-Type, a line feed and a body. It is read as it is. Its pieces are then also sent as the
contents of a correct body, which must be read back exactly, and rejected if its end is cut off.
"""

from app.auth.multipart import MAX_PARTS, MULTIPART, read_parts
from app.core.errors import Code, Refusal
from tests.fuzzing.parsers.application import request_context

STRETCHED_BYTES = 2_000_000
WORDS = [
    *[
        "\r\n",
        "\r\n\r\n",
        "\n\n",
        "\r\r",
        "\r\n ",
        "--",
        "--b",
        "\r\n--b\r\n",
        "\r\n--b--",
        '"',
        '\\"',
        ";",
        "%22",
    ],
    *["Content-Disposition: form-data", "Content-Type: ", "; name=", "; filename=", "; boundary=", "; a=b"],
    *["; name*=UTF-8''%ff", "; name*0=", "; name*1*=", "; boundary*=UTF-8''%0a", "; charset=", b"\xff"],
]
_BOUNDARY = b"7f3a9c"


def seeds():
    part = b'--b\r\nContent-Disposition: form-data; name="%s"%s\r\n\r\n%s\r\n'
    picture = part % (b"file", b'; filename="a \\"b\\".png"\r\nContent-Type: image/png', b"\x89PNG\r\n\x1a\n")
    field, end = part % (b"csrf", b"", b"abc"), b"--b--\r\n"
    bodies = [
        picture + end,
        b"preamble\r\n" + field + part % (b"file", b"", b"") + picture + end + b"epilogue",
        (field + picture + end).replace(b"\r\n", b"\n"),
        b"--b \t\r\ncontent-disposition: form-data;\r\n name*=UTF-8''caf%C3%A9; a=b;c=d\r\n\r\n--bb\r\n"
        + end,
        field * MAX_PARTS + end,
        end,
    ]
    return [
        *(b"multipart/form-data; boundary=b\n" + body for body in bodies),
        b'Multipart/Form-Data; charset=utf-8; boundary="b"\n' + picture + end,
        b"multipart/form-data; boundary=----\n" + (picture + end).replace(b"--b", b"------"),
        # A search for this boundary compares most of it at each dash of the body.
        b"multipart/form-data; boundary=%sx\n%s" % (b"-" * 5000, b"-" * 6000),
        b"image/png\n\x89PNG",
    ]


def check(data):
    content_type, _, body = data.partition(b"\n")
    # The server allows no more than this in a request's headers.
    parts = _read(body, content_type[: 64 * 1024].decode("latin-1"))
    if parts is not None:
        assert len(parts) <= MAX_PARTS
        assert sum(map(len, parts.values())) <= len(body)
        assert all(isinstance(name, str) for name in parts), list(parts)
        assert all(content and content in body for content in parts.values())
    if len(content_type) > 1000:
        # Work can grow with the boundary times the body, and the usual stretching lengthens only one of them.
        _read(body * (STRETCHED_BYTES // (len(body) + 1)), content_type[: 64 * 1024].decode("latin-1"))
    if _BOUNDARY not in body:
        _check_correct_body(body.split(b";", 5))


def _check_correct_body(contents):
    sent = [(f"part{len(content) % 3}", content) for content in contents]
    part = b'--%s\r\nContent-Disposition: form-data; name="%s"\r\n\r\n%s\r\n'
    body = b"".join(part % (_BOUNDARY, name.encode(), content) for name, content in sent)
    body += b"--%s--" % _BOUNDARY
    expected = {}
    for name, content in sent:
        if content:
            expected.setdefault(name, content)
    content_type = f"{MULTIPART}; boundary={_BOUNDARY.decode()}"
    assert _read(body, content_type) == expected
    assert _read(body[: -1 - len(contents[0])], content_type) is None, "A body that was cut off was read."


def _read(body, content_type):
    """Return the parts, or None if the body is rejected with one of the declared errors."""
    with request_context(body, content_type):
        try:
            return read_parts()
        except Refusal as refusal:
            if refusal.code not in {Code.BAD_REQUEST, Code.UNSUPPORTED_MEDIA_TYPE}:
                raise
    return None
