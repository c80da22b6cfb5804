"""Decorators that wrap what a route returns in the success envelope."""

from collections.abc import Callable
from functools import cache, wraps
from types import SimpleNamespace
from typing import Any

from flask import Response
from marshmallow import Schema, fields

from app.auth.contract import Decorator, View, declare
from app.auth.cookies import set_refresh_cookie
from app.auth.guards import actor, bearer_token
from app.auth.json_responses import json_response, streamed_json_response
from app.auth.schemas.base import MessageReply, PageReply, Reply
from app.auth.schemas.signin import SignInReply
from app.core.db.paging import Page
from app.core.settings import settings
from app.sessions.issuing import SignIn
from app.sessions.replacement import end_replaced_session


def data_reply(schema_class: type[Schema], status: int = 200, *, is_dumped: bool = False) -> Decorator:
    """Serialize what the route returns with the schema, and send it under `data`.

    With `is_dumped`, the route returns a ready dict, and the schema only documents it.
    """
    return _reply(
        _envelope(schema_class), status, lambda data: {"success": True, "data": data}, is_dumped=is_dumped
    )


def streamed_data_reply(schema_class: type[Schema]) -> Decorator:
    """Stream the dict that the route returns under `data`. Its long lists may be iterators."""

    def decorate(view: View) -> View:
        @wraps(view)
        def with_reply(**arguments: object) -> Response:
            return streamed_json_response({"success": True, "data": view(**arguments)})

        return declare(reply=_envelope(schema_class)())(with_reply)

    return decorate


def page_reply(schema_class: type[Schema]) -> Decorator:
    """Send the `Page` that the route returns, with each item serialized by the schema."""
    return _reply(_page_envelope(schema_class), 200, Page._asdict)


def message_reply(message: str) -> Decorator:
    """Send a fixed message. The route returns nothing."""
    return _reply(MessageReply, 200, lambda _: {"message": message})


def flat_reply(schema_class: type[Reply]) -> Decorator:
    """Serialize what the route returns with a schema that is the whole reply, `success` included."""
    return _reply(schema_class, 200, lambda result: result)


def sign_in_reply(schema_class: type[SignInReply] = SignInReply, status: int = 200) -> Decorator:
    """Send the `SignIn` that the route returns, and set the refresh cookie if the session is new.

    Under STRICT_AUTHENTICATION, a new session ends the one whose token came with the request.
    """

    def hand_over(response: Response, sign_in: SignIn) -> None:
        if not sign_in.cookie:
            return
        set_refresh_cookie(response, sign_in.cookie)
        if settings().strict_authentication and (held_token := bearer_token()):
            end_replaced_session(actor(), held_token)

    return _reply(schema_class, status, lambda sign_in: sign_in, hand_over)


def maybe_signed_in(data: object, sign_in: SignIn | None) -> object:
    """Combine a resource with an optional sign-in, for a route whose schema is a `MaybeSignInReply`."""
    return SimpleNamespace(data=data, **vars(sign_in) if sign_in else {"cookie": None})


def raw_reply(*media_types: str, status: int = 200) -> Decorator:
    """Declare that the route builds its own response, with no envelope."""
    return declare(reply_types=media_types, status=status)


def _reply(
    schema_class: type[Schema],
    status: int,
    wrap: Callable[[Any], object],
    finish: Callable[[Response, Any], None] | None = None,
    *,
    is_dumped: bool = False,
) -> Decorator:
    schema = schema_class()

    def decorate(view: View) -> View:
        @wraps(view)
        def with_reply(**arguments: object) -> Response:
            result = view(**arguments)
            response = json_response(wrap(result) if is_dumped else schema.dump(wrap(result)), status)
            if finish:
                finish(response, result)
            return response

        return declare(reply=schema, status=status)(with_reply)

    return decorate


@cache
def _envelope(schema_class: type[Schema]) -> type[Schema]:
    data = fields.Nested(schema_class, required=True)
    return type(f"{schema_class.__name__}Reply", (Reply,), {"data": data})


@cache
def _page_envelope(schema_class: type[Schema]) -> type[Schema]:
    data = fields.List(fields.Nested(schema_class), required=True)
    return type(f"{schema_class.__name__}Page", (PageReply,), {"data": data})
