"""Keeps the hosts and domains that the fuzzer invents from being looked up or connected to."""

import socket
import sys
from contextlib import contextmanager
from threading import current_thread

from tests.support import name_server


@contextmanager
def confined_to(*ports):
    """During the block, let this process reach only these ports of 127.0.0.1, and resolve no name."""
    allowed = {("127.0.0.1", port) for port in ports}
    is_active = True

    def refuse(event, arguments):
        # Exempt the thread of the test name server, which must answer whichever local port asked it.
        if (
            not is_active
            or not event.startswith("socket.")
            or current_thread().name == name_server.THREAD_NAME
        ):
            return
        if event in {"socket.connect", "socket.sendto", "socket.sendmsg"} and arguments[1] not in allowed:
            raise ConnectionRefusedError
        is_look_up = event.startswith(("socket.getaddrinfo", "socket.gethostby", "socket.getnameinfo"))
        if is_look_up and arguments[0] != "127.0.0.1":
            raise socket.gaierror(socket.EAI_NONAME, "Names are not resolved while fuzzing")

    # Unlike a patch, an audit hook applies however a library got its socket. A hook cannot be removed, so
    # `is_active` turns it off.
    sys.addaudithook(refuse)
    try:
        yield
    finally:
        is_active = False
