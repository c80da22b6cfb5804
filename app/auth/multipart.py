"""Reading a multipart/form-data body, for uploads."""

from collections.abc import Iterator

from flask import request
from werkzeug.exceptions import RequestEntityTooLarge
from werkzeug.sansio.multipart import Data, Epilogue, Field, File, MultipartDecoder

from app.core.errors import Code, Refusal

MULTIPART = "multipart/form-data"
MAX_PARTS = 100
# Room for boundaries, headers and a form's other fields.
OVERHEAD_BYTES = 64 * 1024


def read_parts() -> dict[str, bytes]:
    """Return the body's parts by name. Of several with one name, the first that is not empty counts.

    `request.files` would miss a part sent with no file name, and would read a broken body as an empty one.
    """
    body = request.get_data()
    if not body:
        return {}
    if request.mimetype != MULTIPART:
        raise Refusal(Code.UNSUPPORTED_MEDIA_TYPE, f"Send the file as {MULTIPART}, as 'curl -F' does.")
    boundary = request.mimetype_params.get("boundary")
    if not boundary:
        raise Refusal(
            Code.BAD_REQUEST, "The Content-Type has no boundary. Let your HTTP client set that header."
        )
    try:
        parts = list(_decode(body, boundary))
    except (ValueError, RequestEntityTooLarge):
        raise Refusal(
            Code.BAD_REQUEST, f"The body is not valid {MULTIPART} of at most {MAX_PARTS} parts."
        ) from None
    return {name: content for name, content in reversed(parts) if content}


def _decode(body: bytes, boundary: str) -> Iterator[tuple[str, bytes]]:
    decoder = MultipartDecoder(boundary.encode("ascii"), max_parts=MAX_PARTS)
    decoder.receive_data(body)
    decoder.receive_data(None)
    name, content = "", b""
    while not isinstance(event := decoder.next_event(), Epilogue):
        if isinstance(event, Field | File):
            name, content = event.name, b""
        elif isinstance(event, Data):
            content += event.data
            if not event.more_data:
                yield name, content
