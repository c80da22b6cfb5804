"""Checking COOKIE_DOMAIN by the rules that browsers apply, since they drop a cookie without a word."""

import re

from app.core.errors import InvalidValue
from app.core.lazy import LazyModule

publicsuffixlist = LazyModule("publicsuffixlist")


def cookie_domain(text: str, public_host: str) -> str:
    """Return the domain in lower case, with no leading dot. `public_host` is the host of PUBLIC_URL."""
    domain = text.lower().removeprefix(".")
    if re.fullmatch(r"[0-9.]+|\[?[0-9a-f]*:[0-9a-f]*:[0-9a-f:.]*\]?", domain):
        raise InvalidValue("An IP address has no subdomains. Give a domain, or leave it unset.")
    if not re.fullmatch(r"[a-z0-9_-]+(\.[a-z0-9_-]+)*", domain):
        raise InvalidValue("Give one domain in ASCII, such as example.com, with no scheme, port or wildcard.")
    if not f".{public_host}".endswith(f".{domain}"):
        raise InvalidValue("It must be the host of PUBLIC_URL, or a parent domain of that host.")
    # Under a public suffix, strangers' sites would be trusted as places to return to (an open redirect).
    registered = publicsuffixlist.PublicSuffixList().privatesuffix(public_host)
    if not registered or not f".{domain}".endswith(f".{registered}"):
        raise InvalidValue(
            "Browsers refuse a cookie for a bare or shared suffix, such as localhost, com or co.uk. "
            "Give a domain of your own, or leave it unset."
        )
    return domain
