"""Error handlers, which turn every failure into the same JSON envelope."""

import logging

from flask import Flask, Response
from sqlalchemy import exc
from werkzeug.exceptions import HTTPException, MethodNotAllowed

from app.auth.json_responses import json_response
from app.core.db import UNAVAILABLE_ERRORS, describe_database_error
from app.core.db.postgresql.failures import FOREIGN_KEY_VIOLATION, sqlstate_of
from app.core.errors import Code, Refusal
from app.sessions.token_check import blocklist_refusal
from app.sessions.tokens import jwt

DEFAULT_RETRY_SECONDS = 2

_CODES = {
    404: Code.NOT_FOUND,
    405: Code.METHOD_NOT_ALLOWED,
    413: Code.PAYLOAD_TOO_LARGE,
    415: Code.UNSUPPORTED_MEDIA_TYPE,
    500: Code.INTERNAL_ERROR,
}

log = logging.getLogger(__name__)


def init_error_rendering(app: Flask) -> None:
    app.register_error_handler(Refusal, render_refusal)
    # Flask logs any other exception, and passes it to this handler as a 500.
    app.register_error_handler(HTTPException, render_http_error)
    app.register_error_handler(exc.IntegrityError, _render_race_condition)
    for unavailable in UNAVAILABLE_ERRORS:
        app.register_error_handler(unavailable, _render_database_failure)


def refusal_for_status(status: int) -> Refusal:
    """Return the `Refusal` for an HTTP error that Werkzeug or waitress raised."""
    return Refusal(_CODES.get(status, Code.BAD_REQUEST), status=status)


def envelope(refusal: Refusal) -> dict[str, object]:
    errors = {"errors": refusal.errors} if refusal.errors else {}
    return {
        "success": False,
        "code": str(refusal.code),
        "message": refusal.message,
        **errors,
        **refusal.extra,
    }


def render_refusal(refusal: Refusal) -> Response:
    response = json_response(envelope(refusal), refusal.status)
    if refusal.status == 401:
        response.headers["WWW-Authenticate"] = 'Bearer realm="doorward"'
    if refusal.status in {429, 503}:
        response.headers["Retry-After"] = str(refusal.retry_after or DEFAULT_RETRY_SECONDS)
    return response


# Flask-JWT-Extended's own replies have another body, and it answers a bad token with a 422, which nginx's
# `auth_request` turns into a 500.
@jwt.unauthorized_loader
def _render_missing_token(_reason: str) -> Response:
    return render_refusal(Refusal(Code.TOKEN_MISSING))


@jwt.invalid_token_loader
def _render_invalid_token(_reason: str) -> Response:
    return render_refusal(Refusal(Code.TOKEN_INVALID))


@jwt.expired_token_loader
def _render_expired_token(_header: object, _payload: object) -> Response:
    return render_refusal(Refusal(Code.TOKEN_EXPIRED))


@jwt.revoked_token_loader
def _render_revoked_token(_header: object, _payload: object) -> Response:
    return render_refusal(blocklist_refusal())


def render_http_error(error: HTTPException) -> Response:
    response = render_refusal(refusal_for_status(error.code or 500))
    if isinstance(error, MethodNotAllowed):
        response.allow.update(sorted(error.valid_methods or ()))
    return response


def _render_database_failure(error: Exception) -> Response:
    log.error("The database is not available: %s", describe_database_error(error))
    return render_refusal(Refusal(Code.SERVICE_UNAVAILABLE))


def _render_race_condition(error: exc.IntegrityError) -> Response:
    """Answer 503 if a concurrent request deleted a row that this one refers to.

    Nothing was written, and the client's retry gets the exact error, such as a 404.
    """
    if sqlstate_of(error) != FOREIGN_KEY_VIOLATION:
        raise error
    return render_refusal(Refusal(Code.SERVICE_UNAVAILABLE))
