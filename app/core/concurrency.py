"""Keeping slow work from taking all of a process's threads."""

import threading
from collections import Counter
from collections.abc import Hashable, Iterator
from contextlib import contextmanager

from app.core.db import release_connection
from app.core.errors import Code, Refusal


class Gate:
    """Admits so many threads at once, and fewer for any one party. The rest get a 503 at once."""

    def __init__(self, places: int, message: str, *, places_for_one: int | None = None) -> None:
        self.places = places
        self._places_for_one = places_for_one or places
        self._message = message
        self._inside: Counter[Hashable] = Counter()
        self._counting = threading.Lock()

    @contextmanager
    def admit(self, party: Hashable = None) -> Iterator[None]:
        release_connection()
        with self._counting:
            if self._inside.total() >= self.places or self._inside[party] >= self._places_for_one:
                raise Refusal(Code.SERVICE_UNAVAILABLE, self._message)
            self._inside += Counter([party])
        try:
            yield
        finally:
            with self._counting:
                self._inside -= Counter([party])
