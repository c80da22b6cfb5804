"""`return_to`: a browser that follows an accepted URL must arrive at an allowed origin.

The input is the URL. Ada, which implements the browsers' URL standard, says where it leads.
"""

from urllib.parse import quote

from ada_url import URL
from flask import request

from app.pages.rendering import Redirect
from app.pages.urls import RETURN_TO_MAX_LENGTH, safe_return_to
from tests.fuzzing.parsers.application import PUBLIC_URL, request_context

STRETCHED_BYTES = RETURN_TO_MAX_LENGTH
WORDS = [
    *"/\\@:.?#[]%;\t\n\r\0 。．／＠℀ſK\u00ad\u200b\u2028",
    *["//", "/.", "/..", "://", "https:", "http:", "javascript:", "%2f", "%5c", "%2e", "%09", "xn--", "0x7f"],
    *[
        ":443",
        ":80",
        ":0",
        ":8443",
        ":3000",
        ":65536",
        "acme.example",
        "app.example",
        "evil.example",
        "[::1]",
    ],
    b"\xed\xa0\x80",
]
# Written out here, so that the check does not share a mistake with the code that reads the settings.
_ORIGINS = {PUBLIC_URL, "https://app.example:8443", "http://localhost:3000", "http://[::1]:3000"}
# The pages may be served over either scheme, and a URL such as "https:host" means something else on each.
_PAGES = (f"{PUBLIC_URL}/auth/sign-in", "http://localhost:3000/auth/sign-in")


def seeds():
    urls = [
        *(f"{origin}/notes?a=1#b" for origin in sorted(_ORIGINS)),
        *["/", "/notes/é?next=//evil.example", "/./evil.example", "//evil.example", "/\\evil.example"],
        *["https://acme.example", "HTTPS://Wiki.Acme.Example:444?x", "http://wiki.acme.example/"],
        *["https://acme.example@evil.example/", "https://acme.example.evil.example", "capacitor://localhost"],
        *[
            "https://evil.example/.acme.example",
            "https://evil.example#@a.acme.example",
            "javascript:alert(1)",
        ],
        f"https://{'a' * 63}.xn--caf-dma.acme.example./",
    ]
    return [url.encode() for url in urls]


def check(data):
    try:
        given = data.decode(errors="surrogatepass")
    except UnicodeDecodeError:
        given = data.decode("latin-1")
    if (url := safe_return_to(given)) is None:
        return
    assert url.isascii(), url
    assert url.isprintable(), url
    assert len(quote(url, safe="")) <= RETURN_TO_MAX_LENGTH
    # Each page of a sign-in checks the URL again, and passes it on.
    assert safe_return_to(url) == url, url
    with request_context():
        location = Redirect(url).get_wsgi_headers(request.environ)["Location"]
    for page in _PAGES:
        _check_destination(location, page)


def _check_destination(location, page):
    try:
        reached = URL(location, base=page)
    except ValueError:
        # A browser goes nowhere if it cannot read the URL, such as one whose host is invalid Punycode.
        return
    has_our_cookie = reached.protocol == "https:" and reached.hostname.split(".")[-2:] == ["acme", "example"]
    assert reached.origin in _ORIGINS or has_our_cookie, f"{location} leads to {reached.origin}"
    assert (reached.username, reached.password) == ("", ""), location
