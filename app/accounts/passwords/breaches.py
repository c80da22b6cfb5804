"""Asking PWNED_PASSWORDS_URL whether a password has been in a data breach.

The service has the range API of Have I Been Pwned (k-anonymity). It is sent five characters of the
password's SHA-1, and answers with the rest of every breached hash that begins with them.
"""

import hashlib
import logging
import re
import ssl
import time
from concurrent.futures import Future
from contextlib import closing
from functools import cache
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from threading import Thread
from urllib.parse import urlsplit

from app.accounts.passwords.hashing_pool import HASHING_LIMIT
from app.core.settings import settings

DEADLINE_SECONDS = 2.0
PREFIX_LENGTH = 5
MAX_REPLY_BYTES = 1024 * 1024
# Padding adds made-up hashes with a count of 0, so that the reply's size does not give the prefix away.
_HEADERS = {"Add-Padding": "true", "User-Agent": "Doorward"}
_ENTRY = re.compile(rb"^([0-9A-F]{35}):([0-9]+)\r?$", re.MULTILINE)
_TOO_SLOW = f"It did not answer within {DEADLINE_SECONDS:g} seconds."

log = logging.getLogger(__name__)


class LookupFailed(Exception):
    """The service gave no usable answer. The text says why, and holds no part of the hash."""


def is_breached(password: str) -> bool:
    """Whether the service knows the password. With no service, or while it fails, the answer is False.

    This waits for the network, so call it outside any transaction.
    """
    if not (url := settings().pwned_passwords_url):
        return False
    # The wait takes a slot of password work, so that a slow service cannot tie up every thread.
    with HASHING_LIMIT.slot():
        try:
            return look_up(url, password)
        except LookupFailed as failure:
            log.warning("A new password was not checked against PWNED_PASSWORDS_URL. %s", failure)
            return False


def look_up(url: str, password: str) -> bool:
    """Return whether the service at `url` knows the password, or raise `LookupFailed`."""
    digest = hashlib.sha1(password.encode(), usedforsecurity=False).hexdigest().upper()
    entries = _ENTRY.findall(_fetch_in_time(url, digest[:PREFIX_LENGTH]).upper())
    # Every range has entries, so a reply with none is something else, such as a proxy's own page.
    if not entries:
        raise LookupFailed("Its reply is not a list of hashes.")
    suffix = digest[PREFIX_LENGTH:].encode()
    return any(each == suffix and count.strip(b"0") for each, count in entries)


def _fetch_in_time(url: str, prefix: str) -> bytes:
    """Fetch in a thread: a socket's timeout covers each read alone, and looking up the host has none."""
    reply: Future[bytes] = Future()

    def fetch() -> None:
        try:
            reply.set_result(_fetch(url, prefix))
        except (LookupFailed, OSError, HTTPException, ValueError) as failure:
            reply.set_exception(failure)

    Thread(target=fetch, daemon=True).start()
    try:
        return reply.result(DEADLINE_SECONDS)
    except TimeoutError:
        raise LookupFailed(_TOO_SLOW) from None
    except ssl.SSLCertVerificationError:
        raise LookupFailed("Its TLS certificate is not trusted.") from None
    except (OSError, HTTPException, ValueError):
        raise LookupFailed("It could not be reached, or the connection broke.") from None


def _fetch(url: str, prefix: str) -> bytes:
    parts, deadline = urlsplit(url), time.monotonic() + DEADLINE_SECONDS
    connection = (
        HTTPSConnection(parts.netloc, timeout=DEADLINE_SECONDS, context=_tls_context())
        if parts.scheme == "https"
        else HTTPConnection(parts.netloc, timeout=DEADLINE_SECONDS)
    )
    with closing(connection):
        connection.request("GET", f"{parts.path or '/range'}/{prefix}", headers=_HEADERS)
        with connection.getresponse() as response:
            if response.status != 200:
                raise LookupFailed(f"It answered {response.status}.")
            body = b""
            while chunk := response.read1(MAX_REPLY_BYTES):
                body += chunk
                if len(body) > MAX_REPLY_BYTES:
                    raise LookupFailed(f"Its reply is over {MAX_REPLY_BYTES:,} bytes.")
                # The caller has given up by now. This ends the thread too.
                if time.monotonic() > deadline:
                    raise LookupFailed(_TOO_SLOW)
            return body


@cache
def _tls_context() -> ssl.SSLContext:
    # Cached, since loading the system's certificates takes longer than a lookup.
    return ssl.create_default_context()
