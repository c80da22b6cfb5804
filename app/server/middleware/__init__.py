"""The WSGI middleware that every request passes through before Flask sees it."""

from flask import Flask

from app.core.settings import settings
from app.server.logs import LogFormat
from app.server.middleware.access_log import AccessLogMiddleware
from app.server.middleware.headers import SecurityHeadersMiddleware
from app.server.middleware.proxy import ProxyMiddleware


def init_middleware(app: Flask) -> None:
    current = settings()
    inner = SecurityHeadersMiddleware(app.wsgi_app, is_https=current.public_url.startswith("https:"))
    observed = AccessLogMiddleware(inner, LogFormat(as_json=current.is_production))
    app.wsgi_app = ProxyMiddleware(observed, current.trusted_proxies)  # type: ignore[method-assign]
