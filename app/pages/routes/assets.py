"""Routes for the pages' stylesheets and scripts, the operator's brand, and the browser client."""

from importlib.resources import files
from pathlib import Path

from flask import Response, request, send_file

from app.auth.contract import declare, public, refuses
from app.auth.replies import raw_reply
from app.core.errors import Code, Refusal
from app.core.settings import settings
from app.pages.blueprints import documented, essential

# Not from `mimetypes`: the system's table may be wrong, and browsers refuse a script of the wrong type.
_MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_STATIC = Path(__file__).parents[1] / "static"
_SWAGGER_UI = Path(str(files("flask_swagger_ui") / "dist"))
_ASSETS = {
    path.name: path
    for path in (*_STATIC.iterdir(), _SWAGGER_UI / "swagger-ui-bundle.js", _SWAGGER_UI / "swagger-ui.css")
    if path.suffix in _MEDIA_TYPES
}


@documented.get("/auth/assets/<name>")
@public
@declare(tag="pages")
@raw_reply(*_MEDIA_TYPES.values())
@refuses(Code.NOT_FOUND)
def asset(name: str) -> Response:
    """Get a stylesheet, script or icon of the built-in pages."""
    if name not in _ASSETS:
        raise Refusal(Code.NOT_FOUND)
    return _send_file(_ASSETS[name], _MEDIA_TYPES[_ASSETS[name].suffix])


@essential.get("/auth/client.js")
@public
def client() -> Response:
    return _send_file(_STATIC / "client.js", "text/javascript")


@essential.get("/auth/client.d.ts")
@public
def client_types() -> Response:
    return _send_file(_STATIC / "client.d.ts", "text/plain")


@essential.get("/auth/brand/style.css")
@public
def brand_stylesheet() -> Response:
    return _send_bytes(settings().brand.stylesheet().encode(), "text/css")


@essential.get("/auth/brand/logo")
@public
def brand_logo() -> Response:
    logo = settings().brand.logo_file
    if logo is None:
        raise Refusal(Code.NOT_FOUND)
    response = _send_bytes(logo.content, logo.media_type)
    # The sandbox prevents XSS if a browser opens an SVG directly. Drawing programs write inline styles.
    response.headers["Content-Security-Policy"] = "default-src 'none'; style-src 'unsafe-inline'; sandbox"
    return response


def _send_file(path: Path, media_type: str) -> Response:
    # With `conditional`, Werkzeug could also answer 412 or 416, which the route does not declare.
    return _unless_unchanged(send_file(path, media_type, conditional=False))


def _send_bytes(content: bytes, media_type: str) -> Response:
    response = Response(content, mimetype=media_type, headers={"Cache-Control": "no-cache"})
    response.add_etag()
    return _unless_unchanged(response)


def _unless_unchanged(response: Response) -> Response:
    if request.if_none_match.contains_weak(response.headers["ETag"].strip('"')):
        response.status_code = 304
    return response
