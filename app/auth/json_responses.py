"""JSON replies: compact, with fields in the order of their schema and times in ISO 8601."""

from collections.abc import Iterator
from datetime import datetime
from itertools import islice
from json import JSONEncoder

from flask import Response, stream_with_context

ITEMS_IN_A_PIECE = 500


def _iso_time(value: object) -> str:
    if not isinstance(value, datetime):
        raise TypeError(f"{type(value).__name__} has no JSON form.")
    return value.isoformat()


_encode = JSONEncoder(separators=(",", ":"), default=_iso_time, check_circular=False).encode


def json_response(value: object, status: int = 200) -> Response:
    return Response(f"{_encode(value)}\n".encode(), status, content_type="application/json")


def streamed_json_response(value: object) -> Response:
    """An iterator among the values of nested dicts is sent as a list, and is never whole in memory."""
    return Response(stream_with_context(_pieces(value)), content_type="application/json")


def _pieces(value: object) -> Iterator[str]:
    if isinstance(value, dict) and value:
        for position, (name, item) in enumerate(value.items()):
            yield f"{',' if position else '{'}{_encode(name)}:"
            yield from _pieces(item)
        yield "}"
    elif isinstance(value, Iterator):
        yield "["
        separator = ""
        while items := list(islice(value, ITEMS_IN_A_PIECE)):
            yield separator + _encode(items)[1:-1]
            separator = ","
        yield "]"
    else:
        yield _encode(value)
