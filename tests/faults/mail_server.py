"""A mail server that a test can stop for a while, as in an outage."""

import socket
from contextlib import contextmanager, suppress

from aiosmtpd.controller import Controller

from tests.support.smtp import MailServer


class StoppableMailServer(MailServer):
    def __enter__(self):
        self._controller = _DisconnectingController(
            self, hostname="127.0.0.1", port=self.port, server_hostname="mail.test"
        )
        return super().__enter__()

    @contextmanager
    def stopped(self):
        self.__exit__()
        try:
            yield
        finally:
            self.__enter__()


class _DisconnectingController(Controller):
    """Drops its connections when it stops, as a process does when it dies."""

    def start(self):
        self._conversations = []
        super().start()

    def factory(self):
        self._conversations.append(super().factory())
        return self._conversations[-1]

    def stop(self):
        super().stop()
        for conversation in self._conversations:
            if conversation.transport:
                with suppress(OSError):
                    conversation.transport.get_extra_info("socket").shutdown(socket.SHUT_RDWR)
