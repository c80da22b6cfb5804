"""Reading a multipart/form-data body, for uploads, and bounding the work that one can cause in any route."""

from collections.abc import Iterator
from typing import IO, Any

from flask import Request, request
from werkzeug.exceptions import RequestEntityTooLarge
from werkzeug.formparser import FormDataParser
from werkzeug.sansio.multipart import Data, Epilogue, Field, File, MultipartDecoder

from app.core.errors import Code, Refusal

MULTIPART = "multipart/form-data"
MAX_PARTS = 100
# Prevents denial of service: the search for a boundary takes time in proportion to its length times the
# body's, and holds the GIL. RFC 2046 allows 70 characters, and this leaves room for clients that send more.
MAX_BOUNDARY_LENGTH = 200
# Room for boundaries, headers and a form's other fields.
OVERHEAD_BYTES = 64 * 1024


class _FormParser(FormDataParser):
    def parse(
        self,
        stream: IO[bytes],
        mimetype: str,
        content_length: int | None,
        options: dict[str, str] | None = None,
    ) -> Any:
        if options and len(options.get("boundary", "")) > MAX_BOUNDARY_LENGTH:
            # Werkzeug reads a multipart body with no boundary as an empty form, like any other broken one.
            options = None
        return super().parse(stream, mimetype, content_length, options)


class BoundedRequest(Request):
    """A request whose `form` also keeps to MAX_BOUNDARY_LENGTH, since anyone can post multipart to a page."""

    form_data_parser_class = _FormParser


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
    if len(boundary) > MAX_BOUNDARY_LENGTH:
        raise Refusal(Code.BAD_REQUEST, f"The boundary may have at most {MAX_BOUNDARY_LENGTH} characters.")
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
            # Despite its annotation, the name is None if the part has none.
            name, content = event.name or "", b""
        elif isinstance(event, Data):
            content += event.data
            if not event.more_data:
                yield name, content
