"""What an installation has stored since some moment.

A long run is checked one period at a time, so neither the check's time nor its memory grows with the run.
"""

from collections import Counter, defaultdict

from tests.support.backend import Feed

_TABLES = ("users", "organizations", "audit_events", "api_keys", "directory_records")
# The length of `evt_000000000001`, the part of an event's id that gives its place in the feed.
_PLACE_LENGTH = 16


class Period:
    """Begins when it is made, which must be while no request is under way."""

    def __init__(self, server, backend):
        self.server, self._backend = server, backend
        self._last_ids = {table: server.sql(f"SELECT max(id) FROM {table}")[0][0] or 0 for table in _TABLES}
        self._cursor = Feed(backend).cursor

    def rows(self, query):
        """Run a query in which `:users`, say, is the last id in that table before the period."""
        return self.server.sql(query, **self._last_ids)

    def events(self):
        return Feed(self._backend, after=self._cursor).read()

    def includes(self, event_id):
        return event_id[:_PLACE_LENGTH] > self._cursor[:_PLACE_LENGTH]

    def audited_actions(self):
        """Return, for each email address, how many times each action is in the audit log."""
        actions = defaultdict(Counter)
        for email, action in self.rows(
            "SELECT coalesce(target_email, actor_email), action FROM audit_events WHERE id > :audit_events"
        ):
            actions[email][action] += 1
        return actions
