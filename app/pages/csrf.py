"""The defence against cross-site request forgery (CSRF), for the pages' forms and for `/forward`.

It relies on headers that a browser sets and a page cannot. So a form needs no token, and a tab never goes
stale. A request with neither header does not come from a current browser, and so carries no victim's cookie.
"""

from collections.abc import Mapping

from app.core.errors import Code, Refusal
from app.core.settings import settings

SAFE_METHODS = ("GET", "HEAD", "OPTIONS")


def require_same_origin(environ: Mapping[str, str], *own_origins: str) -> None:
    """Raise a 403 if a browser made the request for a page that is not ours and not in CORS_ORIGINS."""
    site, origin = environ.get("HTTP_SEC_FETCH_SITE"), environ.get("HTTP_ORIGIN")
    if origin and origin.lower() in settings().cors_origins:
        return
    # "same-site" is not enough, since a sibling subdomain may belong to someone else.
    is_ours = site in {"same-origin", "none"} if site else origin is None or origin.lower() in own_origins
    if not is_ours:
        raise Refusal(Code.FORBIDDEN, "This request came from another site, so nothing was done.")


def origins_of(host: str, *, is_https: bool) -> list[str]:
    """Return the origins that match a Host header.

    A request that seems to be plain HTTP may have had its TLS ended by a load balancer, so https matches it.
    """
    secure = f"https://{host.lower().removesuffix(':443')}"
    return [secure] if is_https else [secure, f"http://{host.lower().removesuffix(':80')}"]
