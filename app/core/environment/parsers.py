"""Parsers for the values of settings.

Each takes the text and returns its value, or raises `InvalidValue`. No message quotes the text, since it may
be a secret.
"""

import re
from contextlib import suppress
from difflib import get_close_matches
from email.utils import parseaddr
from ipaddress import IPv4Network, IPv6Network, ip_address, ip_network
from pathlib import Path
from urllib.parse import urlsplit

from app.core.errors import InvalidValue
from app.core.validation.text import normalise_name, single_line

SECRET_KEY_MIN_LENGTH = 32
SERVICE_NAME_MAX_LENGTH = 64
# The longest line of a mail header.
SENDER_MAX_LENGTH = 998

HEX_COLOR = "(?:[0-9a-fA-F]{3}){1,2}"

WEB_SCHEMES = ("http", "https")
# Pages under these schemes send the origin "null", or do not exist. CORS must never allow that origin, since
# any site can send it from a sandboxed frame.
_SCHEMES_WITHOUT_ORIGIN = {"about", "blob", "data", "file", "ftp", "javascript", "ws", "wss"}


def web_url(text: str) -> str:
    with suppress(ValueError):
        url = urlsplit(text)
        has_host = re.fullmatch(r"[\w.:%-]+", url.hostname or "") and url.port != 0
        if url.scheme in WEB_SCHEMES and has_host and not re.search(r"[^!-~]", text):
            return text
    raise InvalidValue("Give an ASCII URL that starts with https:// or http://, with a valid host and port.")


def base_url(text: str) -> str:
    """Return a web URL to which paths can be appended, so with no query and no slash at its end."""
    if re.search(r"[?#@]", text):
        raise InvalidValue("Give a URL with no query, fragment, user name or password.")
    return web_url(text).rstrip("/")


def page_url(text: str) -> str:
    """Return a web URL that is given to browsers, which may have a path, a query and a fragment."""
    # Browsers read a backslash as a slash, and so may find another host in the URL than Python does.
    if "\\" in text or "@" in urlsplit(web_url(text)).netloc:
        raise InvalidValue("Give a URL with no user name, password or backslash.")
    return text


def origin_of(url: str) -> str:
    """Return the origin of a checked web URL, as a browser writes it."""
    parts = urlsplit(url)
    host = parts.hostname or ""
    port = "" if parts.port in {None, 443 if parts.scheme == "https" else 80} else f":{parts.port}"
    return f"{parts.scheme}://[{host}]{port}" if ":" in host else f"{parts.scheme}://{host}{port}"


def link_template(text: str) -> str:
    """Return the URL of a link in a mail, with `{token}` where the one-time token goes."""
    if "{token}" not in text:
        raise InvalidValue("It must contain {token}.")
    return web_url(text)


def origin(text: str) -> str:
    """Return the origin of a web page or a packaged app, as a browser writes it."""
    scheme = text.lower().partition("://")[0]
    if "*" in text:
        raise InvalidValue("List each origin in full. Wildcards are not allowed.")
    if scheme == "null" or scheme in _SCHEMES_WITHOUT_ORIGIN:
        raise InvalidValue(
            "Any site can send the origin null, which files have too. Give a web or app origin."
        )
    if scheme in WEB_SCHEMES:
        url = urlsplit(base_url(text).lower())
        if not url.path:
            return url.geturl().removesuffix(":443" if scheme == "https" else ":80")
    elif re.fullmatch(r"[a-z][a-z0-9+.-]*://[a-z0-9._-]+(:[0-9]{1,5})?/?", text.lower()):
        if get_close_matches(scheme, WEB_SCHEMES, cutoff=0.75):
            raise InvalidValue("An origin's scheme looks like a misspelling of http or https.")
        return text.lower().removesuffix("/")
    raise InvalidValue("Give origins such as https://app.example.com or capacitor://localhost, with no path.")


def is_web_origin(text: str) -> bool:
    return urlsplit(text).scheme in WEB_SCHEMES


def redirect_uri(text: str) -> str:
    """Return a URL to which SSO may send the browser back. An app's own scheme is allowed."""
    with suppress(ValueError):
        if urlsplit(text).scheme and not re.search(r"[^!-~]|#", text):
            return text
    raise InvalidValue("Give whole URLs in ASCII, with no fragment.")


def url_host(text: str) -> str:
    """Return a host as `urlsplit` gives it, to be compared with those of URLs."""
    host = text.lower().strip("[]")
    if not re.fullmatch(r"[a-z0-9._-]+|[0-9a-f]*:[0-9a-f]*:[0-9a-f:.]*", host):
        raise InvalidValue("Give host names or IP addresses, with no scheme or port.")
    return host


def socket_host(text: str) -> str:
    """Return a host to listen on or connect to."""
    with suppress(ValueError):
        ip_address(address := text.strip("[]"))
        return address
    with suppress(UnicodeError):
        if re.fullmatch(rb"[\w.-]+", text.encode("idna")):
            return text
    raise InvalidValue("Give only a host name or IP address, with no scheme, port, user name or password.")


def network(text: str) -> IPv4Network | IPv6Network:
    with suppress(ValueError):
        return ip_network(text)
    raise InvalidValue("Give IP addresses, or ranges that start at their first address, such as 10.0.0.0/8.")


def resolver(text: str) -> tuple[str, int]:
    """Return the IP address and port of a DNS resolver."""
    with suppress(ValueError):
        return str(ip_address(text)), 53
    with suppress(ValueError):
        with_port = urlsplit(f"//{text}")
        return str(ip_address(with_port.hostname or "")), with_port.port or 53
    raise InvalidValue("Give IP addresses, each with an optional port, such as 10.0.0.2:5353.")


def sender(text: str) -> tuple[str, str]:
    """Split `Acme, Inc. <hello@acme.example>` into name and email address, keeping an unquoted comma."""
    match = re.fullmatch(r"(.*?)\s*<([^<>]+)>", single_line(text, SENDER_MAX_LENGTH))
    name, address = (match[1].strip('"'), match[2]) if match else ("", text)
    if not re.fullmatch(r"\S+@\S+", address) or parseaddr(address)[1] != address:
        raise InvalidValue("Give an email address, or a name and an email address in angle brackets.")
    if not address.isprintable():
        raise InvalidValue("The email address has an invisible character in it.")
    return name, address


def service_name(text: str) -> str:
    if ":" in text:
        raise InvalidValue("It cannot have a colon, which authenticator apps take for the end of the name.")
    return normalise_name(single_line(text, SERVICE_NAME_MAX_LENGTH))


def color(text: str) -> str:
    """Return a colour as `#rrggbb`, in lower case."""
    digits = text.lower().removeprefix("#")
    if not re.fullmatch(HEX_COLOR, digits):
        raise InvalidValue("Give a colour as three or six hexadecimal digits, such as #0a7 or #2456c9.")
    return "#" + (digits if len(digits) == 6 else "".join(digit * 2 for digit in digits))


def role(text: str) -> str:
    if not re.fullmatch(r"[a-z][a-z0-9_-]{0,31}", text):
        raise InvalidValue("A role is up to 32 lower-case letters, digits, - or _, starting with a letter.")
    return text


def scope(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.:-]{0,63}", text):
        raise InvalidValue("A scope is up to 64 letters, digits and any of _.:- such as contacts:read.")
    return text


def secret_key(text: str) -> str:
    if len(text) < SECRET_KEY_MIN_LENGTH:
        raise InvalidValue(f"A key needs at least {SECRET_KEY_MIN_LENGTH} characters.")
    if "," in text:
        raise InvalidValue("A key cannot hold a comma, which separates the keys in SECRET_KEY_FALLBACKS.")
    return text


def folder(text: str) -> Path:
    if "://" in text:
        raise InvalidValue("Give the path of a folder, not a URL.")
    return local_path(text)


def existing_folder(text: str) -> Path:
    path = folder(text)
    try:
        next(path.iterdir(), None)
    except OSError as error:
        raise InvalidValue(f"Give a folder that exists and can be read ({error.strerror}).") from None
    return path


def local_path(text: str) -> Path:
    if re.search(r"[\x00-\x1f]", text):
        raise InvalidValue("It has a control character. Put a path with backslashes in single quotes.")
    try:
        return Path(text).expanduser().resolve()
    except (RuntimeError, OSError):
        raise InvalidValue("Its ~ names no user's home folder, or its links form a loop.") from None
