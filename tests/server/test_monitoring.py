import json

from prometheus_client.parser import text_string_to_metric_families

from tests.support.clients import in_parallel, outcome
from tests.support.programs import free_port


def scrape(server):
    families = text_string_to_metric_families(server.client().get("/metrics").text)
    return {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}


def test_probes(make_site, fresh_install, site):
    unreachable = make_site(DATABASE_URL=f"postgresql://127.0.0.1:{free_port()}/db")
    for installation, ready in ((site, 200), (make_site(**fresh_install), 503), (unreachable, 503)):
        client = installation.client()
        assert (client.get("/healthz").status_code, client.get("/readyz").status_code) == (200, ready)
    assert scrape(unreachable)["doorward_database_up",] == 0
    assert outcome(site.client().get("/api/metrics")) == (404, "not_found")


def test_production_metrics_add_up_across_workers_and_logs_are_json(make_server):
    mail = {"MAIL_SERVER": "127.0.0.1", "MAIL_PORT": free_port()}
    server = make_server(APP_ENV="production", PUBLIC_URL="https://auth.example", WORKERS=3, **mail).start()
    ann = server.register()
    in_parallel(*[lambda: [server.client().me(token=ann.token) for _ in range(5)]] * 12)
    for _ in range(12):
        server.client().login(password="a guess")
    named = ann.get("/auth/verify?secret=hunter2", headers={"X-Request-Id": "from-the-proxy"})
    unnamed = ann.request("INVENTED", "/line%0Abreak", headers={"X-Request-Id": "not usable"})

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
    assert named.headers["X-Request-Id"] == "from-the-proxy"
    assert (entries["from-the-proxy"]["path"], entries["from-the-proxy"]["user_id"]) == (
        "/auth/verify",
        ann.id,
    )
    assert entries[unnamed.headers["X-Request-Id"]]["path"] == "/line%0Abreak"
    assert "hunter2" not in server.log()
    assert ann.token not in server.log()
