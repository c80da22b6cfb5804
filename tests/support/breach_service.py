"""A service on loopback with the range API of Have I Been Pwned."""

import hashlib
from contextlib import contextmanager

from tests.support.loopback import serving

# The policy has nothing else against it.
BREACHED = "correct horse battery staple"


class BreachService:
    def __init__(self):
        self.url = None
        # How often each password was seen. An entry of padding has a count of 0.
        self.counts = {BREACHED: 400, "password": 9_000_000}
        self.requests = []
        self.answer = self._range

    def handle(self, request):
        self.requests.append((request.path, dict(request.headers)))
        return self.answer(request)

    def _range(self, request):
        folder, _, prefix = request.path.rpartition("/")
        if folder != "/range":
            return 404, {}, b""
        hashes = {hashlib.sha1(each.encode()).hexdigest().upper(): n for each, n in self.counts.items()}
        known = [f"{each[5:]}:{n}" for each, n in hashes.items() if each[:5] == prefix]
        others = [f"{number:035X}:{number % 2}" for number in range(800)]
        return 200, {"Content-Type": "text/plain"}, "\r\n".join(sorted(known + others)).encode()


@contextmanager
def breach_service():
    service = BreachService()
    with serving(service.handle) as port:
        service.url = f"http://127.0.0.1:{port}/range"
        yield service
