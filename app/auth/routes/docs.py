"""Routes for the OpenAPI document, and for the Swagger UI page that shows it."""

from flask import Blueprint, Response, current_app

from app.auth.blueprint import auth
from app.auth.contract import public
from app.auth.json_responses import json_response
from app.auth.openapi import build_document
from app.auth.replies import raw_reply
from app.auth.routes.pages import render_page

home = Blueprint("home", __name__)


@home.get("/")
@public
@raw_reply(status=302)
def home_page() -> Response:
    """Leads to the page for trying the API."""
    # A relative URL, so that the browser keeps any prefix that a proxy has stripped.
    return Response(status=302, headers={"Location": "auth/docs"})


@auth.get("/docs")
@public
@raw_reply("text/html")
def docs_page() -> Response:
    """A page for reading this document and trying its routes. It needs no internet connection."""
    return render_page("docs")


@auth.get("/openapi.json")
@public
def openapi_document() -> Response:
    """This document."""
    if "openapi" not in current_app.extensions:
        current_app.extensions["openapi"] = json_response(build_document()).get_data()
    return Response(current_app.extensions["openapi"], content_type="application/json")
