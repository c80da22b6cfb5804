"""The application's side: a management key, API keys, the event feed, and an endpoint for webhooks."""

import json
from contextlib import contextmanager

from standardwebhooks import Webhook

from app.events.webhooks.delivery import deliver_webhooks
from tests.support.clients import data
from tests.support.loopback import serving

SCOPES = "contacts:read,contacts:write"
ORGANIZATION_KEYS = "/auth/organization/api-keys"
PERSONAL_KEYS = "/auth/api-keys"


def backend_of(site, *options, name="Backend"):
    """A client that holds a new management key."""
    client = site.client()
    client.token = site.run("admin-keys", "create", name, *options, "--json")["key"]
    return client


def make_key(client, path=ORGANIZATION_KEYS, **fields):
    """The reply's `data`, whose `key` is the secret. The client's email address must be verified."""
    return data(client.post(path, {"name": "Nightly sync", "scopes": ["contacts:read"], **fields}))


def verify(site, key, scope="contacts:read", **rule):
    return site.client().get("/auth/verify", params={"scope": scope, **rule}, token=key)


class Feed:
    """A reader that follows the cursor, from now on or from `after`."""

    def __init__(self, backend, after="now", **filters):
        self.backend, self.cursor, self.filters = backend, after, filters
        if after == "now":
            self.read()

    def read(self):
        """Every event since the last call."""
        events = []
        while True:
            after = {"after": self.cursor} if self.cursor else {}
            response = self.backend.get("/admin/events", params={**after, **self.filters})
            events += data(response)
            self.cursor = response.json()["next"]
            if not response.json()["has_more"]:
                return events

    def types(self):
        return [event["type"] for event in self.read()]


class Receiver:
    """Keeps the requests that it gets. Set `reply` to a status, or to a function from an event to a reply."""

    def __init__(self):
        self.url, self.requests, self.reply = None, [], 204

    def handle(self, request):
        self.requests.append((request.body, dict(request.headers)))
        return self.reply(json.loads(request.body)) if callable(self.reply) else (self.reply, {}, b"")

    def events(self, secret):
        """Each request's event, verified by the `standardwebhooks` package."""
        return [Webhook(secret).verify(body, headers) for body, headers in self.requests]


@contextmanager
def receiving(tls=None):
    receiver = Receiver()
    with serving(receiver.handle, tls) as port:
        receiver.url = f"{'https' if tls else 'http'}://127.0.0.1:{port}/hooks"
        yield receiver


def deliver(site):
    """Send the webhooks that are due, as a server's background job would."""
    with site.app.app_context():
        while deliver_webhooks():
            pass
