"""Throwaway HTTP servers on 127.0.0.1, which run in a thread and start and stop without delay."""

import socket
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

from werkzeug.serving import make_server


@contextmanager
def serving(handle, tls=None):
    """Answer GET and POST requests with `handle` during the block, and yield the port.

    `handle(request)` returns (status, headers, body), or writes the reply to `request.wfile` itself.
    """

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            # The client may hang up first.
            with suppress(OSError):
                if reply := handle(self):
                    status, headers, body = reply
                    self.send_response_only(status)
                    for name, value in {"Content-Length": len(body), **headers}.items():
                        self.send_header(name, value)
                    self.end_headers()
                    self.wfile.write(body)

        def do_POST(self):
            self.do_GET()

    def serve():
        while not stopping:
            server.handle_request()

    stopping = False
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        thread = Thread(target=serve, daemon=True)
        thread.start()
        try:
            yield server.server_port
        finally:
            stopping = True
            # This connection wakes the thread, which is waiting for a request.
            with suppress(OSError):
                socket.create_connection(server.server_address).close()
            thread.join()


@contextmanager
def serving_application(application, port=0, **options):
    """Serve a WSGI application during the block, and yield its `host:port`."""
    server = make_server("127.0.0.1", port, application, threaded=True, **options)
    thread = Thread(target=server.serve_forever, args=(0.01,))
    thread.start()
    try:
        yield f"127.0.0.1:{server.port}"
    finally:
        server.shutdown()
        thread.join()
