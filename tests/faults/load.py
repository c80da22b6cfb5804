"""Simulated users who keep a server busy during faults, and a record of which steps user saw succeed."""

import threading
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field

import httpx

from tests.support.clients import PASSWORD, Client
from tests.support.programs import eventually

NEW_PASSWORD = "quince hedge at dawn"
CONCURRENT_USERS = 4
PAUSE_SECONDS = 0.05

# The ways in which a request can fail.
UNREACHABLE = "unreachable"
CUT_OFF = "cut off"
UNAVAILABLE = "503"


@dataclass
class SimulatedUser:
    email: str = field(default_factory=lambda: f"{uuid.uuid4().hex}@example.com")
    acknowledged: list = field(default_factory=list)
    # The step that got no successful reply, and so may or may not have happened. The user stops there.
    in_doubt: str | None = None
    failure: str | None = None
    # The token of user device.
    tokens: dict = field(default_factory=dict)

    def possible_outcomes(self, step):
        """Return the acceptable answers to whether this step happened: both, if it is in doubt."""
        return {True, False} if step == self.in_doubt else {step in self.acknowledged}


class _Interrupted(Exception):
    pass


class Load:
    """Sends new users to a server during a `with` block. Any reply but a success or 503 fails the test."""

    def __init__(self, url):
        self.users = []
        self._url = url
        self._done = threading.Event()
        self._pool = ThreadPoolExecutor(CONCURRENT_USERS)

    def __enter__(self):
        self._runners = [self._pool.submit(self._run_users) for _ in range(CONCURRENT_USERS)]
        return self

    def __exit__(self, *_):
        self._done.set()
        self._pool.shutdown()
        for runner in self._runners:
            runner.result()

    def count_acknowledged(self, step):
        return sum(step in user.acknowledged for user in self.users)

    def count_failures(self, kind):
        return sum(user.failure == kind for user in self.users)

    def wait_for_success(self):
        """Wait until two users who arrive from now on have completed every step."""
        earlier = len(self.users)
        eventually(lambda: sum("logout" in user.acknowledged for user in self.users[earlier:]) >= 2)

    def wait_for_503s(self):
        earlier = self.count_failures(UNAVAILABLE)
        eventually(lambda: self.count_failures(UNAVAILABLE) >= earlier + 5 * CONCURRENT_USERS)

    def _run_users(self):
        while not self._done.wait(PAUSE_SECONDS):
            user = SimulatedUser()
            self.users.append(user)
            with Client(base_url=self._url) as client, suppress(_Interrupted):
                _run_steps(user, client)


def _run_steps(user, client):
    def step(name, request, device=None):
        user.in_doubt = name
        response = _send_or_give_up(user, request)
        if device:
            user.tokens[device] = response.json()["token"]
        user.acknowledged.append(name)
        user.in_doubt = None

    change = {"current_password": PASSWORD, "new_password": NEW_PASSWORD}
    step("registration", lambda: client.register(user.email, organization_name=user.email), "desktop")
    step("check", client.me)
    step("login", lambda: client.login(user.email), "old phone")
    step("password change", lambda: client.put("/auth/password", change, token=user.tokens["desktop"]))
    step("reset request", lambda: client.post("/auth/forgot-password", {"email": user.email}))
    step("new login", lambda: client.login(user.email, NEW_PASSWORD), "new phone")
    step("refresh", client.refresh, "new phone")
    step("logout", lambda: client.post("/auth/logout"))


def _send_or_give_up(user, request):
    """Return the successful reply, or record how the request failed and raise `_Interrupted`."""
    try:
        response = request()
    except httpx.ConnectError:
        user.failure, user.in_doubt = UNREACHABLE, None
    except (httpx.NetworkError, httpx.RemoteProtocolError):
        user.failure = CUT_OFF
    else:
        if response.is_success:
            return response
        assert response.status_code == 503, f"{user}: {response.status_code} {response.text}"
        assert "Retry-After" in response.headers
        user.failure = UNAVAILABLE
    raise _Interrupted
