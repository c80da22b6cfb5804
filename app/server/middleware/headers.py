"""Headers that every reply gets, unless its route has chosen otherwise."""

from collections.abc import Iterable
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

_USUAL = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}
_UNDER_HTTPS = {"Strict-Transport-Security": "max-age=31536000"}


class SecurityHeadersMiddleware:
    def __init__(self, application: WSGIApplication, *, is_https: bool) -> None:
        self._application = application
        self._usual = list((_USUAL | _UNDER_HTTPS if is_https else _USUAL).items())

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        def start_with_usual(status: str, headers: list[tuple[str, str]], *rest: Any) -> Any:
            chosen = dict(headers)
            return start_response(
                status, headers + [each for each in self._usual if each[0] not in chosen], *rest
            )

        return self._application(environ, start_with_usual)
