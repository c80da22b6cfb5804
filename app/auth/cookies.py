"""Setting and reading cookies.

Each is HttpOnly against XSS and SameSite against CSRF, and its path limits it to the routes that need it.
"""

from urllib.parse import urlsplit

from flask import Response, request

from app.core.settings import settings

REFRESH_COOKIE_NAME = "doorward_refresh"


def refresh_cookie() -> str | None:
    return request.cookies.get(REFRESH_COOKIE_NAME) or None


def set_refresh_cookie(response: Response, value: str) -> None:
    """Set the cookie for `/auth/refresh`. SameSite=Strict is that route's defence against CSRF."""
    set_cookie(
        response,
        REFRESH_COOKIE_NAME,
        value,
        settings().session_max_seconds if value else 0,
        path="/auth/refresh",
    )


def clear_refresh_cookie(response: Response) -> Response:
    set_refresh_cookie(response, "")
    return response


def set_cookie(
    response: Response, name: str, value: str, max_age: int, *, path: str, samesite: str = "Strict"
) -> None:
    public_url = urlsplit(settings().public_url)
    # The API answers under several prefixes, and a cookie has only one path, so each prefix gets a copy.
    for prefix in dict.fromkeys(("", "/api", public_url.path)):
        response.set_cookie(
            name,
            value,
            max_age=max_age,
            path=prefix + path,
            secure=public_url.scheme == "https" or request.is_secure,
            httponly=True,
            samesite=samesite,
        )
