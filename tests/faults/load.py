"""Simulated users who keep a server busy during faults."""

import itertools
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from tests.faults.journeys import UNAVAILABLE, UNREACHABLE, Interrupted, one_of_each
from tests.support.clients import Client
from tests.support.programs import eventually

CONCURRENT_USERS = 4
PAUSE_SECONDS = 0.05


class Load:
    """Sends new users to a server during a `with` block. Any unexpected reply but a 503 fails the test."""

    def __init__(self, url, shared):
        self.users = []
        self._url, self._shared = url, shared
        self._done = threading.Event()
        self._pool = ThreadPoolExecutor(CONCURRENT_USERS)

    def __enter__(self):
        self._runners = [self._pool.submit(self._run_users, number) for number in range(CONCURRENT_USERS)]
        return self

    def __exit__(self, *_):
        self._done.set()
        self._pool.shutdown()
        for runner in self._runners:
            runner.result()

    def count_failures(self, kind):
        return sum(user.failure == kind for user in self.users)

    def wait_for_success(self, kinds=4):
        """Wait until this many kinds of user, who arrive from now on, have completed every step."""
        earlier = len(self.users)
        self._wait(lambda: len({type(user) for user in self.users[earlier:] if user.is_finished}) >= kinds)

    def wait_for_503s(self):
        earlier = self.count_failures(UNAVAILABLE)
        self._wait(lambda: self.count_failures(UNAVAILABLE) >= earlier + 5 * CONCURRENT_USERS)

    def _wait(self, condition):
        """Wait for the condition, but fail at once if a user has had an unexpected reply."""
        eventually(
            lambda: any(runner.done() and runner.result() for runner in self._runners) or condition(), 60
        )

    def _run_users(self, number):
        # Each thread starts at another journey, so that a fault meets several kinds at once.
        users = itertools.chain.from_iterable(iter(one_of_each, None))
        for user in itertools.islice(users, number, None):
            if self._done.wait(PAUSE_SECONDS):
                return
            self.users.append(user)
            with Client(base_url=self._url) as client, suppress(Interrupted):
                user.run(client, self._shared)
                user.is_finished = True
            if user.failure == UNREACHABLE:
                # Trying again at once would take the processor from the server that is starting.
                self._done.wait(PAUSE_SECONDS)
