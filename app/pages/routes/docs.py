"""Routes for the Swagger UI page that shows the OpenAPI document."""

from flask import Response, make_response, render_template

from app.auth.contract import public
from app.auth.replies import raw_reply
from app.pages.blueprints import documented
from app.pages.rendering import content_security_policy, relative_root


@documented.get("/")
@public
@raw_reply(status=302)
def home_page() -> Response:
    """Redirect to the API reference."""
    # A relative URL, so that the browser keeps any prefix that a proxy has stripped.
    return Response(status=302, headers={"Location": "auth/docs"})


@documented.get("/auth/docs")
@public
@raw_reply("text/html")
def docs_page() -> Response:
    """Show the API reference.

    This page needs no internet connection.
    """
    # Swagger UI's icons are data URLs, and it shows a picture in a reply as a blob.
    policy = content_security_policy({"img-src": "'self' data: blob:"})
    html = render_template("docs.html", root=relative_root())
    return make_response(html, {"Content-Security-Policy": policy})
