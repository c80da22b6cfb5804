"""The doctor's check for origins in CORS_ORIGINS that are cross-site to PUBLIC_URL.

The refresh cookie is SameSite=Strict, so browsers do not send it with requests from those origins.
"""

import re
from collections.abc import Iterator
from urllib.parse import urlsplit

from app.core.environment.parsers import is_web_origin
from app.core.settings import settings

# The commonest entries of the Public Suffix List that have two labels. Each name under one is a site.
_PUBLIC_SUFFIX = re.compile(
    r"(ac|co|com|edu|gov|ne|net|or|org)\.[a-z]{2}"
    r"|(github|gitlab)\.io|(netlify|ngrok-free|railway|run|vercel|web)\.app|(fly|pages|workers)\.dev"
    r"|(amplifyapp|appspot|firebaseapp|herokuapp|onrender)\.com|(azurewebsites|cloudfront)\.net"
)
_LOOPBACK_HOSTS = {"localhost", "127.0.0.1", "::1"}


def cross_site_warnings() -> Iterator[tuple[str, str]]:
    """Yield a message and advice for each origin in CORS_ORIGINS that is not of PUBLIC_URL's site."""
    public_url = settings().public_url
    for origin in settings().cors_origins:
        if _site_of(origin) != _site_of(public_url):
            yield (
                f"{origin} in CORS_ORIGINS is another site than {public_url}, so browsers withhold the "
                "refresh cookie, and a reload signs its users out.",
                _advice(origin, public_url),
            )


def _advice(origin: str, public_url: str) -> str:
    if not is_web_origin(origin):
        return "Have the app keep its token in the device's secure storage, and refresh with that."
    page, api = urlsplit(origin), urlsplit(public_url)
    if page.scheme != api.scheme:
        return "Serve the page and the API over the same scheme and under one domain, or refresh by token."
    if {page.hostname, api.hostname} <= _LOOPBACK_HOSTS:
        host = "[::1]" if page.hostname == "::1" else page.hostname
        same_host = api._replace(netloc=f"{host}:{api.port}" if api.port else f"{host}").geturl()
        return f"Use one host name for both: set PUBLIC_URL={same_host}, and have the page call that."
    return "Serve the page and the API under one domain, or refresh by token."


def _site_of(url: str) -> tuple[str, str]:
    """Return the scheme and the registrable domain, or the whole of an IP address. Ports do not count."""
    parts = urlsplit(url)
    labels = (parts.hostname or "").split(".")
    if labels[-1].isdigit():
        return parts.scheme, ".".join(labels)
    length = 3 if _PUBLIC_SUFFIX.fullmatch(".".join(labels[-2:])) else 2
    return parts.scheme, ".".join(labels[-length:])
