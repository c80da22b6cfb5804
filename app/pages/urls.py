"""The pages' URLs, and `return_to`: where a tab is going, which it carries from page to page in its URL."""

import re
from urllib.parse import quote, urlencode, urlsplit

from flask import g, request

from app.core.environment import parsers
from app.core.settings import settings

# Measured once it is percent-encoded, so that a URL which carries it fits the 8 KB that proxies allow.
RETURN_TO_MAX_LENGTH = 6000

# Browsers drop control characters from a URL and read a backslash as a slash, so either can hide a host.
_MISLEADING = re.compile(r"[\x00-\x1f\x7f-\x9f\\\ud800-\udfff]")
# Werkzeug cannot send a redirect to a host with an empty or overlong label.
_HOST = r"(?:[\w-]{1,63}\.)*[\w-]{1,63}\.?|\[[0-9a-f:.]+\]"
_ABSOLUTE = re.compile(rf"(https?://(?:{_HOST})(?::[0-9]{{1,5}})?)(?:[/?#].*)?", re.IGNORECASE | re.ASCII)
_PRINTABLE_ASCII = "".join(map(chr, range(0x21, 0x7F)))


def safe_return_to(url: str | None) -> str | None:
    """Return the URL, in ASCII, if the browser may be sent there. Anything else would be an open redirect."""
    if not url or len(url) > RETURN_TO_MAX_LENGTH or _MISLEADING.search(url):
        return None
    url = quote(url, safe=_PRINTABLE_ASCII)
    is_path = url.startswith("/") and not url.startswith("//")
    is_allowed = is_path or _is_trusted(origin_of(url))
    return url if is_allowed and len(quote(url, safe="")) <= RETURN_TO_MAX_LENGTH else None


def origin_of(url: str) -> str | None:
    """Return the origin of an absolute web URL that has no user name or password, or else None."""
    match = _ABSOLUTE.fullmatch(url)
    try:
        return parsers.origin(match[1]) if match else None
    except ValueError:
        return None


def is_in_cookie_domain(host: str) -> bool:
    domain = settings().cookie_domain
    return domain is not None and f".{host}".endswith(f".{domain}")


def return_to() -> str | None:
    """Return where this tab is going, if it says and that is allowed. A route may set `g.return_to`."""
    return safe_return_to(g.get("return_to") or request.args.get("return_to"))


def wanted_organization_id() -> int | None:
    """Return the organization that this tab is going to, if it says. A route may set `g.organization_id`."""
    text = str(g.get("organization_id") or request.args.get("organization_id", ""))
    return int(text) if re.fullmatch(r"[1-9][0-9]{0,17}", text) else None


def home_url() -> str | None:
    """Return APP_URL, or else the account page if the pages are on."""
    return settings().app_url or (page_url("account") if settings().pages_enabled else None)


def destination() -> str:
    """Return where this tab goes once it is signed in."""
    return return_to() or home_url() or page_url("pages/done", outcome="signed_in")


def page_url(path: str, **parameters: object) -> str:
    """Return the URL of a page under `/auth/`, without an origin. Parameters that are None are left out."""
    prefix = urlsplit(settings().public_url).path or request.script_root
    return with_query(f"{prefix}/auth/{path}", **parameters)


def step_url(path: str, **parameters: object) -> str:
    """Like `page_url`, for the next step of signing in: it passes on where this tab is going."""
    going_to = {"return_to": return_to(), "organization_id": wanted_organization_id()}
    return page_url(path, **{**going_to, **parameters})


def url_with_own_query(path: str, **changes: object) -> str:
    """Return the URL of the page at this whole path, with this request's query and these changes to it."""
    own = [(name, value) for name, value in request.args.items(multi=True) if name not in changes]
    # A query that no `return_to` could carry is dropped, since a proxy would refuse the redirect.
    query = urlencode(own) if len(request.query_string) <= RETURN_TO_MAX_LENGTH else ""
    return with_query(page_url(path.removeprefix("/auth/")) + (query and f"?{query}"), **changes)


def with_query(url: str, **parameters: object) -> str:
    query = urlencode({name: value for name, value in parameters.items() if value is not None})
    return f"{url}{'&' if '?' in url else '?'}{query}" if query else url


def _is_trusted(origin: str | None) -> bool:
    if origin is None:
        return False
    current = settings()
    return origin in (current.public_origin, current.app_origin, *current.cors_origins) or (
        origin.startswith("https:") and is_in_cookie_domain(urlsplit(origin).hostname or "")
    )
