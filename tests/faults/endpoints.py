"""Webhook endpoints for the fault tests: one that can be stopped for a while, and one that never answers."""

from contextlib import ExitStack, contextmanager

from standardwebhooks import Webhook, WebhookVerificationError
from werkzeug import Request, Response

from tests.support.loopback import serving, serving_application
from tests.support.programs import free_port


class StoppableEndpoint:
    """Keeps the `webhook-id` and body of each request whose signature `standardwebhooks` accepts."""

    def __init__(self, server):
        self.received, self.rejected = [], []
        self._port, self._stack = free_port(), ExitStack()
        added = server.run("webhooks", "add", f"http://127.0.0.1:{self._port}/hooks", "--json")
        self.id, self._verifier = added["id"], Webhook(added["secret"])

    def __enter__(self):
        self._stack.enter_context(serving_application(Request.application(self._handle), self._port))
        return self

    def __exit__(self, *_):
        self._stack.close()

    @contextmanager
    def stopped(self):
        self.__exit__()
        try:
            yield
        finally:
            self.__enter__()

    def _handle(self, request):
        # For a body that a kill cut short, this raises and so keeps nothing.
        body = request.get_data()
        try:
            # It is verified on arrival, since a signature is good for only five minutes.
            self._verifier.verify(body, dict(request.headers))
        except WebhookVerificationError:
            self.rejected.append(body)
            return Response(status=400)
        self.received.append((request.headers["webhook-id"], body))
        return Response(status=204)


class HangingEndpoint:
    """Takes each request, and says nothing until its sender gives up. `waiting` has those that have not."""

    def __init__(self, server):
        self.waiting = set()
        self._server, self._stack = server, ExitStack()

    def __enter__(self):
        port = self._stack.enter_context(serving(self._handle))
        self._server.run("webhooks", "add", f"http://127.0.0.1:{port}/hooks")
        return self

    def __exit__(self, *_):
        self._stack.close()

    def _handle(self, request):
        self.waiting.add(request)
        try:
            request.rfile.read()
        finally:
            self.waiting.remove(request)
