"""Which thread answers a request, so that slow work does not hold the usual token check up."""

import logging
import sys
from collections import deque
from typing import Any

from waitress.task import ThreadedTaskDispatcher

from app.accounts.avatars.uploads import UPLOAD_LIMIT
from app.accounts.passwords.hashing_pool import HASHING_LIMIT
from app.core.db import WouldBlock, is_sqlite, non_blocking
from app.core.db.prepared import reserve_connection
from app.sso.provider import SSO_SETUP_LIMIT, SSO_SIGN_IN_LIMIT

QUICK_THREADS = 4
# How long a busy thread may keep the interpreter from a check. The usual 5 ms is ten checks' worth.
SWITCH_SECONDS = 0.0005
# Each gate can be full, and there are still some left.
OTHER_THREADS = (
    sum(limit.slots for limit in (HASHING_LIMIT, UPLOAD_LIMIT, SSO_SETUP_LIMIT, SSO_SIGN_IN_LIMIT)) + 8
)

log = logging.getLogger(__name__)


class Dispatcher:
    """Takes the place of waitress's one dispatcher.

    Token checks have threads of their own. With SQLite they have nothing to wait for, so the thread that
    reads the sockets answers them itself, which takes less time than handing them over.
    """

    def __init__(self) -> None:
        """Call on the thread that will read the sockets, in an app context."""
        sys.setswitchinterval(SWITCH_SECONDS)
        self._database_is_local = is_sqlite()
        if self._database_is_local:
            reserve_connection()
        self._unanswered: deque[Any] = deque()
        self._quick, self._other = ThreadedTaskDispatcher(), ThreadedTaskDispatcher()
        self._quick.set_thread_count(0 if self._database_is_local else QUICK_THREADS)
        self._other.set_thread_count(OTHER_THREADS)

    def add_task(self, channel: Any) -> None:
        request = channel.requests[0]
        if request.error or not _is_check(
            request.command, request.path.removeprefix("/api").removesuffix("/")
        ):
            self._other.add_task(channel)
        elif not self._database_is_local:
            self._quick.add_task(channel)
        else:
            self._unanswered.append(channel)

    def answer_checks(self) -> None:
        """For the thread that reads the sockets, after each round."""
        with non_blocking():
            while self._unanswered:
                channel = self._unanswered.popleft()
                # Answers to a client that sends ahead may have to wait until it reads them.
                if len(channel.requests) > 1 or channel.request or channel.total_outbufs_len:
                    self._other.add_task(channel)
                    continue
                try:
                    channel.service_in_one_write()
                except WouldBlock:
                    # A token's first use, say. Nothing has been written or sent, so a thread starts over.
                    self._other.add_task(channel)
                except Exception:
                    log.exception("A connection has failed.")
                    channel.handle_close()


def _is_check(method: str, path: str) -> bool:
    return path == "/auth/verify" or (method, path) == ("GET", "/auth/me")
