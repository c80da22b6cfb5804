"""Delivering webhooks: their signatures, retries, and what a dead endpoint does not hold up."""

import json
import ssl
import threading
from datetime import UTC, datetime, timedelta

import pytest
import trustme
from standardwebhooks import Webhook, WebhookVerificationError

from app.events.webhooks import delivery, outcomes, sending
from app.server.pruning import prune
from tests.support.backend import Feed, backend_of, deliver, receiving
from tests.support.loopback import serving
from tests.support.programs import eventually, free_port


def add_organizations(site, count=1):
    for _ in range(count):
        site.run("orgs", "create", "Acme")


def deliveries(site, *arguments):
    """Oldest first."""
    return site.run("webhooks", "deliveries", *arguments, "--json")[::-1]


def attempts(site):
    return [(each["status"], each["attempts"]) for each in deliveries(site)]


def message_ids(receiver):
    return [headers["webhook-id"] for _, headers in receiver.requests]


def test_an_endpoint_gets_the_feeds_events_in_order_and_signed(site, receiver, hook, feed):
    site.register()
    deliver(site)
    events = feed.read()
    assert len(events) == 4
    assert receiver.events(hook["secret"]) == events
    assert message_ids(receiver) == [event["id"] for event in events]


def test_a_running_server_delivers_by_itself(server, receiver):
    secret = server.run("webhooks", "add", receiver.url, "--json")["secret"]
    feed = Feed(backend_of(server))
    server.register()
    eventually(lambda: len(receiver.requests) == 4)
    assert receiver.events(secret) == feed.read()


def test_another_endpoints_secret_does_not_verify(site, receiver, hook):
    other = site.run("webhooks", "add", receiver.url, "--events", "user.deleted", "--json")
    add_organizations(site)
    deliver(site)
    with pytest.raises(WebhookVerificationError):
        receiver.events(other["secret"])


def test_what_was_sent_is_not_sent_again(site, receiver, hook, wait):
    add_organizations(site)
    deliver(site)
    wait(hours=1)
    deliver(site)
    assert (len(receiver.requests), attempts(site)) == (1, [("sent", 1)])


def test_a_new_endpoint_gets_no_earlier_event(site, ann, receiver, hook):
    deliver(site)
    assert receiver.requests == []


def test_an_endpoint_gets_only_its_types(site, receiver):
    types = ("--events", "user.*,organization.deleted", "--events", "session.created")
    secret = site.run("webhooks", "add", receiver.url, *types, "--json")["secret"]
    site.register()
    deliver(site)
    assert [event["type"] for event in receiver.events(secret)] == ["user.created", "session.created"]


def test_a_retry_has_the_same_id_and_body_with_a_new_time(site, receiver, hook, wait):
    add_organizations(site)
    receiver.reply = 500
    deliver(site)
    receiver.reply = 200
    wait(minutes=20)
    deliver(site)
    (first_body, first), (body, second) = receiver.requests
    assert (body, second["webhook-id"], attempts(site)) == (first_body, first["webhook-id"], [("sent", 2)])
    assert Webhook(hook["secret"]).verify(body, second) == json.loads(first_body)


def test_a_failure_is_not_retried_at_once(site, receiver, hook, wait):
    add_organizations(site)
    receiver.reply = 500
    deliver(site)
    wait(minutes=1)
    deliver(site)
    (queued,) = deliveries(site)
    assert (queued["attempts"], queued["last_error"]) == (2, "It answered 500.")
    assert datetime.fromisoformat(queued["next_attempt_at"]) > datetime.now(UTC)


@pytest.mark.parametrize(("minutes", "requests"), [(4, 1), (6, 2)])
def test_retry_after_pauses_the_whole_endpoint(site, receiver, hook, wait, minutes, requests):
    add_organizations(site, 3)
    receiver.reply = lambda _: (429, {"Retry-After": "300"}, b"")
    deliver(site)
    wait(minutes=minutes)
    deliver(site)
    assert len(receiver.requests) == requests


def test_the_attempts_span_three_days():
    span = sum(map(outcomes.pause_after, range(1, outcomes.MAX_ATTEMPTS)))
    assert timedelta(days=3) <= timedelta(seconds=span) < timedelta(days=3, hours=1)


@pytest.fixture
def given_up(site, receiver, hook):
    """One delivery whose last attempt has failed."""
    add_organizations(site)
    deliveries(site)
    site.sql("UPDATE webhook_deliveries SET attempts = :count", count=outcomes.MAX_ATTEMPTS - 1)
    receiver.reply = 500
    deliver(site)
    receiver.reply = 200


def test_after_the_last_attempt_a_delivery_has_failed(site, given_up, wait):
    wait(days=1)
    deliver(site)
    assert attempts(site) == [("failed", outcomes.MAX_ATTEMPTS)]


def test_the_retry_command_starts_a_failed_delivery_afresh(site, given_up):
    assert site.run("webhooks", "retry", "--json") == {"retried": 1}
    deliver(site)
    assert attempts(site) == [("sent", 1)]


def test_the_retry_command_ends_a_pause(site, receiver, hook):
    add_organizations(site)
    receiver.reply = lambda _: (503, {"Retry-After": "600"}, b"")
    deliver(site)
    receiver.reply = 200
    site.run("webhooks", "retry", hook["id"])
    deliver(site)
    assert attempts(site) == [("sent", 2)]


@pytest.mark.parametrize("status", [301, 302, 307, 308])
def test_a_redirect_is_a_failure_and_is_not_followed(site, receiver, hook, status):
    with receiving() as elsewhere:
        receiver.reply = lambda _: (status, {"Location": elsewhere.url}, b"")
        add_organizations(site)
        deliver(site)
    assert elsewhere.requests == []
    assert "Redirects are not followed" in deliveries(site)[0]["last_error"]


def test_an_event_that_the_endpoint_cannot_take_holds_up_no_other(site, receiver, hook):
    receiver.reply = lambda event: (500 if event["type"] == "user.created" else 200, {}, b"")
    site.register()
    deliver(site)
    assert [status for status, _ in attempts(site)] == ["queued", "sent", "sent", "sent"]


def test_an_endpoint_in_trouble_is_not_flooded_and_untried_events_lose_no_attempt(site, receiver, hook):
    receiver.reply = 503
    add_organizations(site, 3)
    deliver(site)
    assert attempts(site) == [("queued", 1), ("queued", 0), ("queued", 0)]


def test_an_endpoint_that_was_down_for_days_gets_everything_within_about_a_minute(site, receiver, hook, wait):
    receiver.reply = 503
    add_organizations(site, 3)
    deliver(site)
    wait(days=2)
    deliver(site)
    receiver.reply = 200
    wait(seconds=61)
    deliver(site)
    assert [status for status, _ in attempts(site)] == ["sent"] * 3


def test_an_endpoint_that_hangs_holds_up_neither_requests_nor_other_endpoints(server, receiver):
    released = threading.Event()
    with receiving() as hanging:
        hanging.reply = lambda _: (released.wait(60), (200, {}, b""))[1]
        server.run("webhooks", "add", hanging.url)
        server.run("webhooks", "add", receiver.url)
        add_organizations(server)
        eventually(lambda: hanging.requests)
        server.register()
        eventually(lambda: len(receiver.requests) == 5)
        held_up = len(hanging.requests)
        released.set()
    assert held_up == 1


def test_a_delivery_that_a_dead_process_had_claimed_is_sent_later(site, receiver, hook, wait, monkeypatch):
    add_organizations(site)
    with monkeypatch.context() as dying:
        dying.setattr(delivery, "record_batch", lambda *_, **__: None)
        deliver(site)
    wait(minutes=1)
    deliver(site)
    first, second = message_ids(receiver)
    assert (first, attempts(site)) == (second, [("sent", 2)])


KEPT_ALIVE = b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s"
BOTH_SENT, PAUSED = [("sent", 1), ("sent", 1)], [("queued", 1), ("queued", 0)]
ODD_REPLIES = {
    "closes-without-saying-so": (KEPT_ALIVE % (2, b"ok"), BOTH_SENT),
    "a-long-body": (KEPT_ALIVE % (200_000, b"x" * 200_000), BOTH_SENT),
    "a-body-cut-short": (KEPT_ALIVE % (100, b"ok"), BOTH_SENT),
    "not-http": (b"SSH-2.0-OpenSSH_9.2\r\n", PAUSED),
    "nothing": (b"", PAUSED),
}


@pytest.mark.parametrize(("reply", "expected"), ODD_REPLIES.values(), ids=ODD_REPLIES)
def test_odd_replies(site, reply, expected):
    with serving(lambda request: request.wfile.write(reply) and None) as port:
        site.run("webhooks", "add", f"http://127.0.0.1:{port}")
        add_organizations(site, 2)
        deliver(site)
    assert attempts(site) == expected


def test_an_endpoint_that_does_not_answer_times_out(site, receiver, hook, monkeypatch):
    monkeypatch.setattr(sending, "TIMEOUT_SECONDS", 0.05)
    released = threading.Event()
    receiver.reply = lambda _: released.wait(60) and None
    add_organizations(site)
    deliver(site)
    released.set()
    assert deliveries(site)[0]["last_error"] == "It did not answer within 0.05 seconds."


@pytest.fixture
def authority(tmp_path, monkeypatch):
    """The only certificate authority that the sender trusts."""
    trusted = trustme.CA()
    trusted.cert_pem.write_to_path(tmp_path / "authority.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "authority.pem"))
    return trusted


@pytest.mark.parametrize(
    ("is_trusted", "host", "status"),
    [(True, "127.0.0.1", "sent"), (False, "127.0.0.1", "queued"), (True, "other.example", "queued")],
    ids=["trusted", "unknown-authority", "another-host"],
)
def test_the_certificate_is_checked(site, authority, is_trusted, host, status):
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    (authority if is_trusted else trustme.CA()).issue_cert(host).configure_cert(tls)
    with receiving(tls) as receiver:
        site.run("webhooks", "add", receiver.url)
        add_organizations(site)
        deliver(site)
    assert attempts(site) == [(status, 1)]


@pytest.mark.parametrize(
    ("options", "hours", "signers"),
    [((), 23, ["old", "new"]), ((), 25, ["new"]), (("--revoke",), 0, ["new"])],
    ids=["during-the-rotation", "after-it", "revoked"],
)
def test_which_secrets_sign_after_a_rotation(site, receiver, hook, wait, options, hours, signers):
    new = site.run("webhooks", "rotate-secret", hook["id"], *options, "--json")
    wait(hours=hours)
    add_organizations(site)
    deliver(site)

    def verifies(secret):
        try:
            return receiver.events(secret)
        except WebhookVerificationError:
            return False

    assert [name for name, made in (("old", hook), ("new", new)) if verifies(made["secret"])] == signers


def test_the_secret_outlives_a_change_of_secret_key(site, make_site, receiver, hook):
    changed = make_site(SECRET_KEY="n" * 48, SECRET_KEY_FALLBACKS=site.settings.secret_key)
    add_organizations(changed)
    deliver(changed)
    assert len(receiver.events(hook["secret"])) == 1


def test_nothing_is_sent_unsigned_when_the_secret_cannot_be_read(make_site, receiver, hook):
    changed = make_site(SECRET_KEY="n" * 48)
    add_organizations(changed)
    deliver(changed)
    assert receiver.requests == []
    assert "Rotate it" in deliveries(changed)[0]["last_error"]


@pytest.mark.parametrize(("days", "kept"), [(0.9, ["sent", "queued"]), (2, ["queued"]), (31, [])])
def test_how_long_deliveries_are_kept(site, hook, wait, days, kept):
    site.run("webhooks", "add", f"http://127.0.0.1:{free_port()}")
    add_organizations(site)
    deliver(site)
    wait(days=days)
    with site.app.app_context():
        prune()
    assert sorted((status for status, _ in attempts(site)), reverse=True) == kept
