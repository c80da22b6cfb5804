"""A web application with no auth code, and each proxy set up in front of it as docs/guarding.md says."""

import json
import re
from base64 import b64encode
from contextlib import contextmanager
from hashlib import sha1

from tests.deployment.parts import CARELESS_SETTINGS, example
from tests.support.caddy import Caddy
from tests.support.loopback import serving
from tests.support.nginx import Nginx
from tests.support.traefik import Traefik

PROXIES = {"nginx": Nginx, "caddy": Caddy, "traefik": Traefik}
NAVIGATION = {"Sec-Fetch-Mode": "navigate", "Sec-Fetch-Site": "none", "Accept": "text/html"}
FETCH = {"Sec-Fetch-Mode": "cors", "Sec-Fetch-Site": "same-origin"}
COOKIE = "__Host-doorward_session"
# RFC 6455 fixes this value.
_WEBSOCKET_GUID = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11"


def _echo(request):
    if key := request.headers["Sec-WebSocket-Key"]:
        assert (request.headers["Upgrade"], request.headers["Connection"].lower()) == ("websocket", "upgrade")
        accept = b64encode(sha1((key + _WEBSOCKET_GUID).encode()).digest()).decode()
        head = f"Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Accept: {accept}\r\n\r\n"
        email = request.headers["X-User-Email"].encode()
        request.wfile.write(f"HTTP/1.1 101 \r\n{head}".encode() + bytes([0x81, len(email)]) + email)
        # Wait for the other side to close.
        request.rfile.read(1)
        return None
    seen = {"target": request.path, "headers": request.headers.items(), "body": request.body.decode()}
    return 200, {"Content-Type": "text/plain", "Cache-Control": "no-store"}, json.dumps(seen).encode()


@contextmanager
def echoing_backend():
    """Yield the address of a backend that answers with what it got, or on a WebSocket with the email."""
    with serving(_echo) as port:
        yield f"127.0.0.1:{port}"


def received(response, *names):
    """Return the values that the backend got for these headers, under any spelling."""
    assert response.status_code == 200, response.text
    headers = [(re.sub("[_.]", "-", name).lower(), value) for name, value in response.json()["headers"]]
    return [value for wanted in names for name, value in headers if name == wanted.lower() and value]


def start(proxy, doorward_port, backend, changes=None):
    """Start a proxy with its example, and any `changes` to that. Use it in a `with`."""
    if not isinstance(proxy, Nginx):
        return proxy.start(doorward_port, backend, changes)
    (proxy.web_root / "index.html").write_text("Back soon.")
    locations = example("application.conf", {"127.0.0.1:5000": backend, **(changes or {})})
    return proxy.start(doorward_port, locations=locations, http=CARELESS_SETTINGS)


def browser_cookie(person):
    """Return `name=value` of a browser cookie for this client's session."""
    response = person.post("/auth/browser-session")
    assert response.is_success, response.text
    cookies = (line.partition(";")[0] for line in response.headers.get_list("Set-Cookie"))
    return next(cookie for cookie in cookies if "doorward_session=" in cookie)
