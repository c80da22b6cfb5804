"""PostgreSQL behind a relay that can go silent or hang up."""

import select
import socket
import socketserver
import threading

import pytest
from sqlalchemy import make_url

from app.core.db import timeouts
from app.core.db.postgresql import connector
from tests.support.clients import in_parallel, outcome
from tests.support.databases import changed_url, needs_postgresql
from tests.support.programs import eventually

pytestmark = needs_postgresql


class Relay(socketserver.BaseRequestHandler):
    """Passes bytes on while the state is "up", drops them while "silent", and disconnects when "gone"."""

    def handle(self):
        self.server.connections += 1
        number = self.server.connections
        with socket.create_connection(self.server.target) as database:
            other = {self.request: database, database: self.request}
            while self.server.state != "gone":
                for source in select.select(list(other), [], [], 0.05)[0]:
                    if not (data := source.recv(65536)) or number <= self.server.forgotten:
                        return
                    if self.server.state == "up":
                        other[source].sendall(data)


@pytest.fixture
def relay(environ):
    url = make_url(environ["DATABASE_URL"])
    relay = socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay)
    relay.target, relay.state, relay.connections = (url.host, url.port or 5432), "up", 0
    # Connections up to this number are hung up on at their next use, as by a proxy that has forgotten them.
    relay.forgotten = 0
    relay.url = changed_url(url, host="127.0.0.1", port=relay.server_address[1])
    threading.Thread(target=relay.serve_forever).start()
    yield relay
    relay.state = "gone"
    relay.shutdown()
    relay.server_close()


@pytest.mark.parametrize("outage", ["gone", "silent"])
def test_requests_get_a_503_and_the_service_recovers_by_itself(make_site, relay, outage, monkeypatch):
    ann = make_site(DATABASE_URL=relay.url).register()
    with monkeypatch.context() as patch:
        patch.setattr(timeouts, "READ_SECONDS", 0.2)
        relay.state = outage
        for response in (ann.get("/auth/verify"), ann.login()):
            assert outcome(response) == (503, "service_unavailable")
            assert "Retry-After" in response.headers
    relay.state = "up"
    eventually(lambda: ann.me().is_success)
    assert outcome(ann.login()) == 200


def test_only_one_request_at_a_time_waits_for_a_server_known_to_be_down(make_site, relay):
    client = make_site(DATABASE_URL=relay.url).client()
    relay.state = "gone"
    assert client.get("/readyz").status_code == 503
    relay.state, relay.connections = "silent", 0
    assert {response.status_code for response in in_parallel(*[lambda: client.get("/readyz")] * 8)} == {503}
    assert relay.connections == 1


@pytest.mark.parametrize("action", ["me", "login", "refresh"])
def test_a_connection_that_is_lost_only_when_used_is_replaced(make_site, relay, action):
    ann = make_site(DATABASE_URL=relay.url).register()
    send_request = getattr(ann, action)
    relay.forgotten = relay.connections
    assert outcome(send_request()) == 200
    # The replacement can be lost and replaced in its turn.
    relay.forgotten = relay.connections
    assert outcome(send_request()) == 200


def test_a_burst_right_after_an_outage_is_not_turned_away(make_site, relay, monkeypatch):
    monkeypatch.setattr(connector, "RECONNECT_SECONDS", 30)
    client = make_site(DATABASE_URL=relay.url).client()
    assert client.get("/readyz").status_code == 200
    relay.state, relay.forgotten = "gone", relay.connections
    assert client.get("/readyz").status_code == 503
    relay.state = "up"
    assert {response.status_code for response in in_parallel(*[lambda: client.get("/readyz")] * 8)} == {200}
