"""The route for the OpenAPI document."""

from flask import Response, current_app

from app.auth.blueprint import auth
from app.auth.contract import public
from app.auth.json_responses import json_response
from app.auth.openapi import build_document


@auth.get("/openapi.json")
@public
def openapi_document() -> Response:
    """Get this OpenAPI document."""
    if "openapi" not in current_app.extensions:
        current_app.extensions["openapi"] = json_response(build_document()).get_data()
    return Response(current_app.extensions["openapi"], content_type="application/json")
