"""WSGI middleware that adds security headers to every reply, unless its route has set them itself."""

from collections.abc import Iterable
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

# These keep replies out of caches, and defend against XSS, clickjacking, MIME sniffing and the leak of a URL
# through the Referer header.
_DEFAULT_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}
# HSTS, against a downgrade to plain HTTP.
_HTTPS_HEADERS = {"Strict-Transport-Security": "max-age=31536000"}


class SecurityHeadersMiddleware:
    def __init__(self, application: WSGIApplication, *, is_https: bool) -> None:
        self._application = application
        self._defaults = list((_DEFAULT_HEADERS | _HTTPS_HEADERS if is_https else _DEFAULT_HEADERS).items())

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        def start_with_defaults(status: str, headers: list[tuple[str, str]], *rest: Any) -> Any:
            already_set = dict(headers)
            missing = [header for header in self._defaults if header[0] not in already_set]
            return start_response(status, headers + missing, *rest)

        return self._application(environ, start_with_defaults)
