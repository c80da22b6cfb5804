"""The WSGI middleware that every request passes through before Flask sees it."""

from flask import Flask

from app.core.settings import settings
from app.server.logs import LogFormatter
from app.server.middleware.access_log import AccessLogMiddleware
from app.server.middleware.headers import SecurityHeadersMiddleware
from app.server.middleware.proxy import ProxyMiddleware


def init_middleware(app: Flask) -> None:
    """Wrap the application. A request meets the proxy handling first, then the log, then the headers."""
    current = settings()
    with_headers = SecurityHeadersMiddleware(app.wsgi_app, is_https=current.public_url.startswith("https:"))
    with_log = AccessLogMiddleware(with_headers, LogFormatter(as_json=current.is_production))
    app.wsgi_app = ProxyMiddleware(with_log, current.trusted_proxies)  # type: ignore[method-assign]
