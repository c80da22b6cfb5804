"""The health probes, the metrics and the access log."""

import json

from prometheus_client.parser import text_string_to_metric_families

from tests.support.clients import in_parallel, outcome
from tests.support.programs import free_port


def scrape(server):
    """Return each metric's value, keyed by its name and its label values."""
    families = text_string_to_metric_families(server.client().get("/metrics").text)
    return {
        (sample.name, *sample.labels.values()): sample.value
        for family in families
        for sample in family.samples
    }


def probe_statuses(site):
    client = site.client()
    return client.get("/healthz").status_code, client.get("/readyz").status_code


def test_a_migrated_installation_is_alive_and_ready(site):
    assert probe_statuses(site) == (200, 200)


def test_an_installation_with_no_tables_is_alive_but_not_ready(make_site, fresh_install):
    assert probe_statuses(make_site(**fresh_install)) == (200, 503)


def test_with_an_unreachable_database_it_is_alive_but_not_ready_and_the_metrics_say_so(make_site):
    site = make_site(DATABASE_URL=f"postgresql://127.0.0.1:{free_port()}/db")
    assert probe_statuses(site) == (200, 503)
    assert scrape(site)["doorward_database_up",] == 0


def test_the_metrics_are_not_served_under_the_api_prefix(site):
    assert outcome(site.client().get("/api/metrics")) == (404, "not_found")


def test_production_metrics_add_up_across_workers_and_logs_are_json(make_server):
    mail = {"MAIL_SERVER": "127.0.0.1", "MAIL_PORT": free_port()}
    server = make_server(APP_ENV="production", PUBLIC_URL="https://auth.example", WORKERS=3, **mail).start()
    ann = server.register()
    in_parallel(*[lambda: [server.client().me(token=ann.token) for _ in range(5)]] * 12)
    for _ in range(12):
        server.client().login(password="a guess")
    with_id = ann.get("/auth/verify?secret=hunter2", headers={"X-Request-Id": "from-the-proxy"})
    with_invalid_id = ann.request("INVENTED", "/line%0Abreak", headers={"X-Request-Id": "not usable"})

    # Any of the workers may answer a scrape, and each must give the totals of all.
    for _ in range(4):
        metrics = scrape(server)
        assert metrics["doorward_requests_total", "GET", "/auth/me", "200"] == 60
        assert metrics["doorward_request_duration_seconds_count", "/auth/me"] == 60
    assert metrics["doorward_requests_total", "OTHER", "unknown", "404"] == 1
    assert metrics["doorward_sign_ins_total", "password", "success"] == 1
    assert metrics["doorward_sign_ins_total", "password", "failure"] == 10
    assert metrics["doorward_throttled_total", "password"] == 2
    assert metrics["doorward_outbox_depth",] == 1
    assert metrics["doorward_outbox_oldest_age_seconds",] > 0

    entries = {entry["request_id"]: entry for entry in map(json.loads, server.log().splitlines())}
    assert len({entry["pid"] for entry in entries.values() if entry.get("path") == "/auth/me"}) > 1
    assert with_id.headers["X-Request-Id"] == "from-the-proxy"
    assert (entries["from-the-proxy"]["path"], entries["from-the-proxy"]["user_id"]) == (
        "/auth/verify",
        ann.id,
    )
    assert entries[with_invalid_id.headers["X-Request-Id"]]["path"] == "/line%0Abreak"
    assert "hunter2" not in server.log()
    assert ann.token not in server.log()
