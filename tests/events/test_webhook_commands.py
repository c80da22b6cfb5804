"""`doorward webhooks`, and what `doctor` and the metrics say of an endpoint."""

import pytest

from tests.support.backend import deliver
from tests.support.programs import free_port


def error_of(site, *arguments):
    result = site.command("webhooks", *arguments)
    assert (result.exit_code, result.output.count("\n")) == (1, 1), result.output
    return result.output


def gauge(site, name, hook):
    prefix = f'doorward_webhook_{name}{{endpoint="{hook["id"]}"}} '
    (line,) = (line for line in site.client().get("/metrics").text.splitlines() if line.startswith(prefix))
    return float(line.removeprefix(prefix))


def doctors_line(site):
    return next(line for line in site.command("doctor").output.splitlines() if " webhooks " in line)


@pytest.fixture
def failing(site, receiver, hook):
    receiver.reply = 502
    site.run("orgs", "create", "Acme")
    deliver(site)


def test_the_secret_is_shown_once_and_stored_sealed(site, hook):
    secret = hook["secret"].removeprefix("whsec_")
    assert len(secret) == 44
    assert secret not in f"{site.dump()} {site.run('webhooks', 'list')}"


def test_the_list_has_each_endpoint(site, receiver, hook, failing):
    (endpoint,) = site.run("webhooks", "list", "--json")
    assert endpoint.pop("failing_since")
    state = {"queued": 1, "failed": 0, "last_error": "It answered 502."}
    assert endpoint == {"id": hook["id"], "url": receiver.url, "events": ["*"], **state}


@pytest.mark.parametrize(
    "url",
    [
        *("example.com/hooks", "ftp://example.com", "https://", "https://example.com:99999", "https://[::1"),
        *("https://a..b/", "https://ann:secret@example.com", "https://example.com/a b", "https://é.example"),
        *("https://example.com/\r\nX: y", "https://example.com/" + "a" * 2048),
    ],
    ids=lambda url: repr(url[:30]),
)
def test_a_url_that_cannot_be_posted_to_is_refused(shared_site, url):
    assert "URL" in error_of(shared_site, "add", url)


def test_an_unknown_event_type_is_refused_with_the_choices(shared_site):
    assert "user.deleted" in error_of(shared_site, "add", "http://127.0.0.1", "--events", "user.removed")


def test_plain_http_to_another_machine_gets_a_warning(site):
    assert "Warning" in site.command("webhooks", "add", "http://backend.example/hooks").stderr


def test_the_number_of_endpoints_is_limited(site, receiver, hook, monkeypatch):
    monkeypatch.setattr("app.events.webhooks.endpoints.MAX_ENDPOINTS", 1)
    assert "at most 1" in error_of(site, "add", receiver.url)


@pytest.mark.parametrize("command", ["remove", "test", "deliveries", "retry", "rotate-secret"])
def test_an_unknown_endpoint_is_named(shared_site, command):
    assert "no webhook endpoint with the id 7" in error_of(shared_site, command, 7)


def test_a_removed_endpoint_gets_nothing_more(site, receiver, hook, failing, wait):
    site.run("webhooks", "remove", hook["id"])
    site.run("orgs", "create", "Globex")
    wait(hours=1)
    deliver(site)
    assert len(receiver.requests) == 1


def test_the_test_event_is_signed_and_not_in_the_feed(site, receiver, hook, feed):
    site.run("webhooks", "test", hook["id"])
    assert ([event["type"] for event in receiver.events(hook["secret"])], feed.read()) == (
        ["webhook.test"],
        [],
    )


def test_a_failed_test_says_why(site):
    hook = site.run("webhooks", "add", f"http://127.0.0.1:{free_port()}", "--json")
    assert "connection was refused" in error_of(site, "test", hook["id"])


@pytest.mark.parametrize(("status", "count"), [("queued", 1), ("sent", 0)])
def test_deliveries_are_filtered_by_status(site, failing, status, count):
    assert len(site.run("webhooks", "deliveries", "--status", status, "--json")) == count


def test_changes_to_endpoints_are_audited(site, hook):
    site.run("webhooks", "rotate-secret", hook["id"])
    site.run("webhooks", "remove", hook["id"])
    actions = [event["action"] for event in site.run("audit", "list", "--json")]
    assert actions == ["webhook_removed", "webhook_secret_rotated", "webhook_added"]


def test_doctor_names_a_failing_endpoint(site, failing):
    assert doctors_line(site).startswith("warning")
    assert "It answered 502." in doctors_line(site)


def test_doctor_notices_events_that_no_server_is_sending(site, hook, wait):
    site.run("orgs", "create", "Acme")
    site.run("webhooks", "deliveries")
    wait(minutes=11)
    assert "waited over 10 minutes" in doctors_line(site)


def test_the_metrics_show_a_failing_endpoint(site, hook, failing):
    assert [gauge(site, name, hook) for name in ("up", "depth", "failed")] == [0, 1, 0]


def test_an_endpoint_that_recovers_is_healthy_again(site, receiver, hook, failing, wait):
    receiver.reply = 200
    wait(minutes=1)
    deliver(site)
    assert [gauge(site, name, hook) for name in ("up", "depth", "oldest_age_seconds")] == [1, 0, 0]
    assert doctors_line(site).startswith("ok")
