"""CORS: letting web pages on the origins in CORS_ORIGINS call the API."""

import re

from flask import Flask
from flask_cors import CORS

from app.core.settings import settings


def init_cors(app: Flask) -> None:
    if settings().cors_origins:
        CORS(
            app,
            resources="/auth/.*",
            # Compiled, since Flask-CORS takes a string with special characters for a regular expression.
            # Case is ignored, because a packaged app's origin may have capitals.
            origins=[re.compile(rf"{re.escape(origin)}\Z", re.I) for origin in settings().cors_origins],
            supports_credentials=True,
            # Client libraries and tracing add headers of their own. A preflight allows those asked for.
            allow_headers="*",
            expose_headers=["Retry-After", "X-Request-Id"],
            max_age=7200,
            always_send=False,
        )
