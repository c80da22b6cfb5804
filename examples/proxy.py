"""A stand-in for nginx, for development only: it has no TLS, no WebSockets and no limits.

It follows "With another proxy" in docs/guarding.md, and can serve as a model for a proxy of your own.
"""

import re
import string
from collections.abc import Iterable
from http.client import HTTPConnection, HTTPException
from urllib.parse import quote
from wsgiref.types import StartResponse, WSGIEnvironment
from wsgiref.util import is_hop_by_hop

from werkzeug import Request, Response
from werkzeug.utils import redirect

# Doorward's other paths, such as /forward and /admin, must stay out of a visitor's reach.
DOORWARD_PATHS = re.compile(r"/auth/|/api/auth/|/\.well-known/change-password\Z")
# The rule that lets in anyone who is signed in. docs/guarding.md lists stricter ones.
RULE = "/forward"
# What Doorward needs from the visitor's request in order to decide.
CHECKED_HEADERS = (
    *("Cookie", "Authorization", "Accept", "Origin", "Upgrade"),
    *("Sec-Fetch-Mode", "Sec-Fetch-Site", "Sec-WebSocket-Version"),
)
IDENTITY_HEADERS = (
    *("X-User-Id", "X-User-Email", "X-User-Email-Verified", "X-Organization-Id", "X-User-Role"),
    *("X-Api-Key-Id", "X-Api-Key-Scopes"),
)


class Proxy:
    """A WSGI application that guards `application` with `doorward`. Each of those is a `host:port`."""

    def __init__(self, public_url: str, doorward: str, application: str) -> None:
        self.public_url = public_url
        self.doorward = doorward
        self.application = application

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        return self.answer(Request(environ))(environ, start_response)

    def answer(self, request: Request) -> Response:
        uri = quote(request.environ["REQUEST_URI"], safe=string.punctuation, encoding="latin-1")
        # A cookie belongs to one host name, so a browser that opens localhost is sent to 127.0.0.1.
        is_page = request.method == "GET" and "text/html" in request.headers.get("Accept", "")
        if is_page and request.host_url != f"{self.public_url}/":
            return redirect(f"{self.public_url}/{uri.lstrip('/')}")

        forwarded = {
            "X-Forwarded-For": request.remote_addr or "",
            "X-Forwarded-Proto": request.scheme,
            "X-Forwarded-Host": request.host,
        }
        headers = {name: value for name, value in request.headers if is_passed_on(name)} | forwarded
        if DOORWARD_PATHS.match(request.path):
            return send(self.doorward, request.method, uri, headers, request.get_data())

        question = {name: request.headers[name] for name in CHECKED_HEADERS if name in request.headers}
        question |= forwarded | {"X-Forwarded-Method": request.method, "X-Forwarded-Uri": uri}
        verdict = send(self.doorward, "GET", RULE, question)
        # Only a 200 lets the request in. The visitor gets any other answer, such as a redirect to sign in.
        if verdict.status_code != 200:
            return verdict
        verdict.close()

        # Doorward's answer has the visitor's cookies without its own, which the application must not see.
        headers.pop("Cookie", None)
        headers |= {name: value for name in (*IDENTITY_HEADERS, "Cookie") if (value := verdict.headers[name])}
        return send(self.application, request.method, uri, headers, request.get_data())


def is_passed_on(header: str) -> bool:
    """Whether a visitor may send this header. None may say who the visitor is, or where they came from."""
    # Many frameworks read X_User_Id or X.User.Id as X-User-Id, so names with such characters are dropped.
    is_plain = re.fullmatch(r"[A-Za-z0-9-]+", header) is not None
    is_reserved = header.title().startswith((*IDENTITY_HEADERS, "X-Forwarded-", "X-Real-Ip", "Forwarded"))
    return is_plain and not is_reserved and not is_hop_by_hop(header)


def send(address: str, method: str, uri: str, headers: dict[str, str], body: bytes = b"") -> Response:
    """Send a request to a `host:port`, and stream its reply. If nothing answers, the reply is a 502."""
    connection = HTTPConnection(address, timeout=300)
    try:
        connection.request(method, uri, body or None, headers)
        reply = connection.getresponse()
    except (OSError, HTTPException):
        connection.close()
        return Response(f"Nothing answers at http://{address}. Start the server there, then reload.\n", 502)
    reply_headers = [(name, value) for name, value in reply.getheaders() if not is_hop_by_hop(name)]
    response = Response(iter(reply.read1, b""), reply.status, reply_headers)
    response.call_on_close(connection.close)
    return response
