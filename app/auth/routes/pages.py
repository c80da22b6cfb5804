"""Routes for the HTML pages that mailed links open, and for their stylesheets and scripts."""

from importlib.resources import files
from pathlib import Path

from flask import Response, make_response, render_template, request, send_file

from app.auth.blueprint import auth
from app.auth.contract import public, refuses
from app.auth.replies import raw_reply
from app.core.errors import Code, Refusal
from app.core.settings import settings

# Against XSS and clickjacking: a page runs only Doorward's own scripts, and cannot be framed.
_CONTENT_SECURITY_POLICY = {
    "default-src": "'none'",
    "script-src": "'self'",
    "style-src": "'self'",
    # Swagger UI's icons are data URLs, and it shows a picture in a reply as a blob.
    "img-src": "'self' data: blob:",
    "connect-src": "'self'",
    "base-uri": "'none'",
    "form-action": "'none'",
    "frame-ancestors": "'none'",
}
_PAGE_HEADERS = {
    "Content-Security-Policy": "; ".join(map(" ".join, _CONTENT_SECURITY_POLICY.items())),
}

# Not from `mimetypes`: the system's table may be wrong, and browsers refuse a script of the wrong type.
_MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_SWAGGER_UI = Path(str(files("flask_swagger_ui") / "dist"))
_ASSETS = {
    path.name: path
    for path in (
        *Path(auth.root_path, "static").iterdir(),
        _SWAGGER_UI / "swagger-ui-bundle.js",
        _SWAGGER_UI / "swagger-ui.css",
    )
    if path.suffix in _MEDIA_TYPES
}


@auth.get("/pages/reset-password")
@public
@raw_reply("text/html")
def reset_password_page() -> Response:
    """The page that a reset link opens.

    The token follows `#token=`, so the browser sends it nowhere until the form is posted.
    """
    return render_page("reset_password", min_length=settings().password_min_length)


@auth.get("/pages/verify-email")
@public
@raw_reply("text/html")
def verify_email_page() -> Response:
    """The page that proves an address or confirms a new one, given `#token=` and the account's password."""
    return render_page("verify_email")


@auth.get("/pages/accept-invitation")
@public
@raw_reply("text/html")
def accept_invitation_page() -> Response:
    """The page that shows the invitation in `#token=`, and accepts it for a new or an existing account."""
    return render_page("accept_invitation", min_length=settings().password_min_length)


@auth.get("/assets/<name>")
@public
@raw_reply(*_MEDIA_TYPES.values())
@refuses(Code.NOT_FOUND)
def asset(name: str) -> Response:
    """A stylesheet, script or icon of the built-in pages."""
    if name not in _ASSETS:
        raise Refusal(Code.NOT_FOUND)
    path = _ASSETS[name]
    # With `conditional`, Werkzeug could also answer 412 or 416, which the route does not declare.
    response = send_file(path, _MEDIA_TYPES[path.suffix], conditional=False)
    if request.if_none_match.contains_weak(response.headers["ETag"].strip('"')):
        response.status_code = 304
    return response


def render_page(name: str, **context: object) -> Response:
    """Render `templates/pages/<name>.html`, in which `root` is the relative URL of `/auth/`."""
    # A relative URL, because a proxy may have stripped a prefix from the path.
    root = "../" * (request.path.count("/") - 2) or "./"
    return make_response(render_template(f"pages/{name}.html", root=root, **context), _PAGE_HEADERS)
