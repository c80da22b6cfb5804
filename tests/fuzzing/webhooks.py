"""A webhook endpoint on loopback, which checks the events that the generated requests cause."""

from collections import Counter

from standardwebhooks import Webhook, WebhookVerificationError

from tests.support.backend import Feed, backend_of, deliver

# The rows of each table must number as many as the events say were created and not deleted.
TABLES = {"user": "users", "organization": "organizations", "membership": "memberships"}


class WebhookCheck:
    """Make it before any user or organization. It keeps only counts from one `check` to the next."""

    def __init__(self, site, receiver, tally):
        self.site, self.receiver, self.tally = site, receiver, tally
        self.verifier = Webhook(site.run("webhooks", "add", receiver.url, "--json")["secret"])
        self.feed = Feed(backend_of(site))
        self.types = Counter()

    def check(self):
        """Have the webhooks that are due sent, and compare them with the feed and the database."""
        deliver(self.site)
        arrived = []
        for body, headers in self.receiver.requests:
            try:
                arrived.append(self.verifier.verify(body, headers))
            except WebhookVerificationError:
                self._note("a signature is wrong", body)
        self.receiver.requests.clear()
        feed = self.feed.read()
        if sorted(arrived, key=lambda event: event["id"]) != feed:
            differing = [event for event in (*feed, *arrived) if (event in feed) != (event in arrived)]
            self._note("they differ from the feed", f"{len(arrived)} of {len(feed)} came: {differing[:3]}")
        self.types.update(event["type"] for event in feed)
        for kind, table in TABLES.items():
            told = self.types[f"{kind}.created"] - self.types[f"{kind}.deleted"]
            if told != (stored := self.site.sql(f"SELECT count(*) FROM {table}")[0][0]):
                self._note(f"they miscount the {table}", f"The events say {told}, and there are {stored}.")

    def _note(self, problem, example):
        self.tally.findings.setdefault(f"webhooks: {problem}", example)
