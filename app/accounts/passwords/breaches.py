"""Asking PWNED_PASSWORDS_URL whether a password has been in a data breach.

The service has the range API of Have I Been Pwned (k-anonymity). It is sent five characters of the
password's SHA-1, and answers with the rest of every breached hash that begins with them.
"""

import hashlib
import logging
import re
from urllib.parse import urlsplit

from app.accounts.passwords.hashing_pool import HASHING_LIMIT
from app.core.bounded_http import Deadline, RequestFailed, Target, open_request, read_body, resolve
from app.core.settings import settings

DEADLINE_SECONDS = 2.0
PREFIX_LENGTH = 5
MAX_REPLY_BYTES = 1024 * 1024
# Padding adds made-up hashes with a count of 0, so that the reply's size does not give the prefix away.
_HEADERS = {"Add-Padding": "true"}
_ENTRY = re.compile(rb"^([0-9A-F]{35}):([0-9]+)\r?$", re.MULTILINE)

log = logging.getLogger(__name__)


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
        except RequestFailed as failure:
            log.warning("A new password was not checked against PWNED_PASSWORDS_URL. %s", failure)
            return False


def look_up(url: str, password: str) -> bool:
    """Return whether the service at `url` knows the password, or raise `RequestFailed`."""
    digest = hashlib.sha1(password.encode(), usedforsecurity=False).hexdigest().upper()
    entries = _ENTRY.findall(_fetch_range(url, digest[:PREFIX_LENGTH]).upper())
    # Every range has entries, so a reply with none is something else, such as a proxy's own page.
    if not entries:
        raise RequestFailed("Its reply is not a list of hashes.")
    suffix = digest[PREFIX_LENGTH:].encode()
    return any(each == suffix and count.strip(b"0") for each, count in entries)


def _fetch_range(url: str, prefix: str) -> bytes:
    target = Target.of(url)._replace(path=f"{urlsplit(url).path or '/range'}/{prefix}")
    deadline = Deadline(DEADLINE_SECONDS)
    ips = resolve(target, deadline)
    with open_request(target, ips, deadline, max_bytes=MAX_REPLY_BYTES, headers=_HEADERS) as response:
        if response.status != 200:
            raise RequestFailed(f"It answered {response.status}.")
        return read_body(response, target, MAX_REPLY_BYTES)
