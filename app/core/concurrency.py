"""Keeping slow work from taking all of a process's threads."""

import threading
from collections import Counter
from collections.abc import Hashable, Iterator
from contextlib import contextmanager

from app.core.db import release_connection
from app.core.errors import Code, Refusal


class ConcurrencyLimit:
    """Admits so many threads at once, and fewer for any one party. The rest get a 503 at once."""

    def __init__(self, slots: int, message: str, *, slots_per_key: int | None = None) -> None:
        self.slots = slots
        self._slots_per_key = slots_per_key or slots
        self._message = message
        self._inside: Counter[Hashable] = Counter()
        self._counting = threading.Lock()

    @contextmanager
    def slot(self, key: Hashable = None) -> Iterator[None]:
        release_connection()
        with self._counting:
            if self._inside.total() >= self.slots or self._inside[key] >= self._slots_per_key:
                raise Refusal(Code.SERVICE_UNAVAILABLE, self._message)
            self._inside += Counter([key])
        try:
            yield
        finally:
            with self._counting:
                self._inside -= Counter([key])
