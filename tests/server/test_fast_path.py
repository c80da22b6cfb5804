"""The fast path answers plain successes, and no client can tell it from the ordinary route."""

import functools
import json
from contextlib import ExitStack, closing, contextmanager, redirect_stderr
from datetime import timedelta
from http.client import HTTPConnection
from io import StringIO
from typing import NamedTuple

import hypothesis
import pytest
import time_machine
from flask import request_started
from hypothesis import strategies

from app.core import clock
from app.core.metrics import REGISTRY
from tests.browser_session.steps import COOKIE, SSO_SETTINGS, enforce_sso, forwarded, signed_in
from tests.support.backend import ORGANIZATION_KEYS, PERSONAL_KEYS, SCOPES, backend_of, make_key
from tests.support.clients import data, outcome
from tests.support.event_loop import event_loop
from tests.support.factors import verify_email_address
from tests.support.oidc import FakeOidc

FRONTEND = "https://app.example.com"
SETTINGS = {
    **SSO_SETTINGS,
    "API_KEY_SCOPES": SCOPES,
    "CORS_ORIGINS": FRONTEND,
    "RATE_LIMITS_ENABLED": False,
    "REFRESH_GRACE_SECONDS": 0,
    "TRUSTED_PROXIES": "127.0.0.1",
}
# Enough of a proxy's request for `/forward` to let a followed link through.
USUAL_HEADERS = {"Host": "127.0.0.1", "X-Request-Id": "same-for-both", **forwarded()}


class Request(NamedTuple):
    method: str
    url: str
    headers: dict


@pytest.fixture(scope="module")
def shared_site(make_shared_site):
    return make_shared_site(**SETTINGS)


@pytest.fixture(scope="module")
def ports(shared_site, make_shared_site):
    """Two event loops on one database. A hook that does nothing keeps the second on the ordinary routes."""
    ordinary = make_shared_site(**SETTINGS)
    ordinary.app.before_request(lambda: None)
    with ExitStack() as stack:
        yield [stack.enter_context(event_loop(site)).base_url.port for site in (shared_site, ordinary)]


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def token_and_cookie(site, email):
    client, cookie = site.login(email), signed_in(site, email).cookies[COOKIE]
    # A token's first use is left to the ordinary route.
    data(client.me())
    return bearer(client.token), {"Cookie": f"theme=dark; {COOKIE}={cookie}"}


@pytest.fixture(scope="module")
def credentials(shared_site, shared_ann):
    """The headers of callers in every state that a check tells apart."""
    site, ann, acme = shared_site, shared_ann, shared_ann.organization_id
    verify_email_address(site, ann)
    enforcing, strict = site.register("sam@example.com"), site.register("meg@example.org")
    people = {"admin": "ann@example.com", "needs a factor": "meg@example.org"}
    ids = {}
    for state in ("member", "disabled", "signed out", "removed", "deactivated", "needs SSO"):
        people[state] = email = f"zoë.{len(people)}@example.com"
        ids[state] = site.member(enforcing.organization_id if state == "needs SSO" else acme, email).id
    found = {}
    for state, email in people.items():
        found[f"{state}'s token"], found[f"{state}'s cookie"] = token_and_cookie(site, email)

    site.run("orgs", "add-member", strict.organization_id, people["member"], "--role", "admin")
    site.run("users", "disable", people["disabled"])
    site.run("users", "sign-out", people["signed out"])
    site.run("orgs", "remove-member", acme, people["removed"])
    data(ann.put(f"/auth/organization/members/{ids['deactivated']}", {"active": False}))
    site.sql("UPDATE organizations SET require_mfa = true WHERE id = :id", id=strict.organization_id)
    with FakeOidc() as oidc:
        sso = enforce_sso(site, enforcing, oidc)
    refreshed = site.login()
    replaced = refreshed.token
    refreshed.refresh()
    data(refreshed.me())
    with time_machine.travel(clock.now() - timedelta(seconds=site.settings.token_ttl_seconds + 5)):
        expired = site.login().token
    tokens = {
        "SSO token": sso.token,
        "replaced token": replaced,
        "expired token": expired,
        "forged token": ann.token[:-8] + "A" * 8,
        "empty token": "",
        "organization key": make_key(ann, ORGANIZATION_KEYS)["key"],
        "personal key": make_key(ann, PERSONAL_KEYS)["key"],
        "management key": backend_of(site).token,
    }
    return {
        **found,
        **{name: bearer(token) for name, token in tokens.items()},
        "lower-case scheme": {"Authorization": f"bearer  {ann.token}"},
        "Basic": {"Authorization": "Basic YW5uOnB3"},
        "nothing": {},
    }


def counted():
    """Return each count of requests and of their durations in the metrics."""
    samples = (sample for metric in REGISTRY.collect() for sample in metric.samples)
    wanted = ("doorward_requests_total", "doorward_request_duration_seconds_count")
    return {(each.name, *each.labels.values()): each.value for each in samples if each.name in wanted}


@contextmanager
def requests_seen_by_flask(site):
    seen = []
    with request_started.connected_to(seen.append, site.app):
        yield seen


@pytest.fixture(scope="module")
def observe(ports):
    """A function that sends a request, and returns its whole reply, its log line and its metrics."""

    def send(port, request):
        before = counted()
        with redirect_stderr(StringIO()) as log, closing(HTTPConnection("127.0.0.1", port)) as connection:
            connection.putrequest(request.method, request.url, skip_host=True, skip_accept_encoding=True)
            for name, value in request.headers.items():
                if value is not None:
                    connection.putheader(name, value)
            connection.endheaders(b" " * int(request.headers.get("Content-Length", 0)))
            reply = connection.getresponse()
            body = reply.read()
        return {
            "status": reply.status,
            "headers": sorted(header for header in reply.getheaders() if header[0] != "Date"),
            "body": body,
            "log": [line.partition(" ")[2] for line in log.getvalue().splitlines()],
            "metrics": {key for key, value in counted().items() if value != before.get(key)},
        }

    return send


def mostly(usual, *others):
    return strategies.sampled_from([usual] * (2 * len(others)) + [*others])


def urls(organization_id):
    ids = mostly(organization_id, organization_id + 1, organization_id + 2, 0, "x", "9" * 19)
    roles = strategies.sampled_from(["admin", "user", "user,admin", "owner", "%C3%A9", "a" * 500])
    paths = strategies.one_of(
        strategies.sampled_from(["/auth/me", "/auth/verify", "/api/auth/me", "/api/auth/verify/"]),
        mostly("/forward", "/forward/", "/api/forward", "/auth/me/", "/auth//me", "/auth/%6De"),
        strategies.builds("/forward/organization/{}".format, ids),
        strategies.builds("/forward/organization/{}/role/{}".format, ids, roles),
    )
    parameters = strategies.one_of(
        mostly("scope=contacts:read", "scope=contacts:write", "scope=", "unknown=1", "role=%ff"),
        strategies.builds("organization_id={}".format, ids),
        strategies.builds("role={}".format, roles),
    )
    return strategies.builds("{}?{}".format, paths, strategies.lists(parameters, max_size=2).map("&".join))


# Changes to the usual headers. None leaves a header out.
ODD_HEADERS = [
    *({"Host": host} for host in (None, "", "a..b", "auth.example.com:443", "[::1]:8000", "a b")),
    *({"Origin": origin} for origin in (FRONTEND, "https://other.example", "null")),
    *({"Sec-Fetch-Site": site} for site in ("same-origin", "cross-site")),
    *({"Content-Length": length} for length in ("0", "2", "2000000")),
    {"X-Forwarded-Method": "POST", "Sec-Fetch-Site": "cross-site"},
    {"X-Forwarded-Uri": None},
    {"X-Forwarded-Proto": "https"},
    {"X-Forwarded-For": "203.0.113.9"},
    {"Upgrade": "websocket", "Connection": "Upgrade"},
    {"Sec-WebSocket-Version": "13", "Sec-Fetch-Site": "same-site"},
    {"Sec-Fetch-Mode": "navigate"},
    {"X-Doorward-Body": "none"},
    {"Access-Control-Request-Private-Network": "true"},
]


@strategies.composite
def requests(draw, credentials, organization_id):
    good = [name for name in credentials if name.startswith(("admin", "member", "SSO")) or "key" in name]
    callers = strategies.sampled_from(good) | strategies.sampled_from([*credentials])
    headers = dict(USUAL_HEADERS)
    for name in draw(strategies.lists(callers, min_size=1, max_size=2)):
        headers |= credentials[name]
    for change in draw(strategies.lists(strategies.sampled_from(ODD_HEADERS), max_size=2)):
        headers |= change
    method = draw(mostly("GET", "HEAD", "POST", "OPTIONS"))
    return Request(method, draw(urls(organization_id)), headers)


@pytest.mark.slow
def test_any_request_gets_what_the_ordinary_route_gives(shared_site, shared_ann, credentials, ports, observe):
    fast_port, ordinary_port = ports
    took_fast_path = []

    @hypothesis.seed(1)
    @hypothesis.settings(max_examples=600, deadline=None, database=None)
    @hypothesis.given(requests(credentials, shared_ann.organization_id))
    def compare(request):
        with requests_seen_by_flask(shared_site) as seen:
            observed = observe(fast_port, request)
        took_fast_path.append(not seen)
        assert observed == observe(ordinary_port, request)

    compare()
    assert min(took_fast_path.count(True), took_fast_path.count(False)) >= 50


STATES = ("disabled", "signed out", "removed", "deactivated", "needs SSO", "needs a factor")
REFUSED = [f"{state}'s {kind}" for state in STATES for kind in ("token", "cookie")]
REFUSED += ["replaced token", "expired token", "forged token", "empty token", "management key", "nothing"]


@pytest.mark.parametrize("url", ["/auth/me", "/auth/verify?scope=contacts:read", "/forward"])
@pytest.mark.parametrize("caller", REFUSED)
def test_a_refused_caller_gets_what_the_ordinary_route_gives(credentials, ports, observe, caller, url):
    fast, ordinary = (
        observe(port, Request("GET", url, USUAL_HEADERS | credentials[caller])) for port in ports
    )
    assert fast == ordinary
    assert fast["status"] in {401, 403}


GOOD = ["admin's token", "member's token", "SSO token", "member's cookie", "organization key", "personal key"]
RULES = [
    *(f"/auth/verify?{query}" for query in ("", "role=admin", "role=user", "role=", "unknown=1")),
    *(f"/auth/verify?organization_id={number}" for number in ("{own}", "{other}", "x")),
    *(f"/auth/verify?scope=contacts:{rest}" for rest in ("read", "write", "read&role=user")),
    "/auth/verify?scope=contacts:read&organization_id={other}",
    *(
        f"/forward/organization/{rest}"
        for rest in ("{own}", "{other}", "{own}/role/admin", "{own}/role/user")
    ),
]


@pytest.mark.parametrize("url", RULES)
@pytest.mark.parametrize("caller", GOOD)
def test_a_rule_decides_as_on_the_ordinary_route(shared_ann, credentials, ports, observe, caller, url):
    url = url.format(own=shared_ann.organization_id, other=shared_ann.organization_id + 1)
    fast, ordinary = (
        observe(port, Request("GET", url, USUAL_HEADERS | credentials[caller])) for port in ports
    )
    assert fast == ordinary


CHECKS = {
    "me": ("admin's token", "/auth/me"),
    "verify": ("admin's token", "/auth/verify"),
    "forward": ("admin's cookie", "/forward"),
}


@pytest.mark.parametrize("change", ODD_HEADERS, ids=str)
@pytest.mark.parametrize("check", CHECKS)
def test_one_odd_header_has_the_same_effect_on_a_good_check(credentials, ports, observe, check, change):
    caller, url = CHECKS[check]
    request = Request("GET", url, USUAL_HEADERS | credentials[caller] | change)
    assert observe(ports[0], request) == observe(ports[1], request)


@pytest.mark.parametrize("method", ["HEAD", "POST", "OPTIONS"])
@pytest.mark.parametrize("check", CHECKS)
def test_another_method_has_the_same_effect_on_a_good_check(credentials, ports, observe, check, method):
    caller, url = CHECKS[check]
    request = Request(method, url, USUAL_HEADERS | credentials[caller])
    assert observe(ports[0], request) == observe(ports[1], request)


def test_a_peer_that_is_not_a_trusted_proxy_is_refused_at_forward(make_site, ann):
    data(ann.me())
    with event_loop(make_site(TRUSTED_PROXIES="192.0.2.1")) as client:
        assert outcome(client.get("/forward", headers=forwarded(), token=ann.token)) == (403, "forbidden")


@pytest.mark.parametrize("check", ["verify", "forward"])
def test_a_proxy_can_ask_for_no_body(credentials, ports, observe, check):
    caller, url = CHECKS[check]
    headers = USUAL_HEADERS | credentials[caller] | {"X-Doorward-Body": "none"}
    reply = observe(ports[0], Request("GET", url, headers))
    assert (reply["status"], dict(reply["headers"])["Content-Length"]) == (200, "0")


@pytest.mark.parametrize(
    ("caller", "url"),
    [
        ("member's token", "/auth/me"),
        ("SSO token", "/api/auth/me"),
        ("admin's token", "/auth/verify?role=admin"),
        ("organization key", "/auth/verify?scope=contacts:read"),
        ("personal key", "/auth/verify?scope=contacts:read&role=admin"),
        ("admin's token", "/forward"),
        ("member's cookie", "/forward"),
        ("admin's cookie", "/forward/organization/{}/role/admin"),
    ],
)
def test_a_plain_success_never_reaches_flask(
    shared_site, shared_ann, credentials, ports, observe, caller, url
):
    request = Request("GET", url.format(shared_ann.organization_id), USUAL_HEADERS | credentials[caller])
    ordinary = observe(ports[1], request)
    with requests_seen_by_flask(shared_site) as seen:
        fast = observe(ports[0], request)
    assert (fast, fast["status"], seen) == (ordinary, 200, [])


def test_the_json_log_names_the_caller(make_server, tmp_path):
    production = {"APP_ENV": "production", "SECRET_KEY": "k" * 20 + "0123456789abcdefghij-QRSTUVWXYZ"}
    server = make_server(**production, PUBLIC_URL="https://auth.example.com", MAIL_SERVER="127.0.0.1").start()
    ann = server.register()
    assert [outcome(ann.get("/api/auth/verify")) for _ in range(2)] == [200, 200]
    entries = [json.loads(line) for line in server.log().splitlines() if "/api/auth/verify" in line]
    assert [(entry["path"], entry["user_id"]) for entry in entries] == [("/api/auth/verify", ann.id)] * 2


def test_a_cookies_first_entry_into_an_organization_is_still_audited(site, ann, globex):
    browser = signed_in(site)
    before = site.dump()["audit_events"]
    with event_loop(site) as proxy:
        headers = {**forwarded(), "Cookie": f"{COOKIE}={browser.cookies[COOKIE]}"}
        assert outcome(proxy.get(f"/forward/organization/{globex}", headers=headers)) == 200
    assert len(site.dump()["audit_events"]) == len(before) + 1


def add_hook(app, calls):
    app.before_request(lambda: calls.append(1))


def add_reply_hook(app, calls):
    app.after_request(lambda response: calls.append(1) or response)


def add_middleware(app, calls):
    inner = app.wsgi_app
    app.wsgi_app = lambda *arguments: calls.append(1) or inner(*arguments)


def wrap_view(app, calls):
    view = app.view_functions["essential_pages.forward"]
    app.view_functions["essential_pages.forward"] = functools.wraps(view)(lambda: calls.append(1) or view())


@pytest.mark.parametrize("customise", [add_hook, add_reply_hook, add_middleware, wrap_view])
def test_an_adopters_own_code_runs_once_for_each_check(make_site, ann, customise):
    site, calls = make_site(), []
    data(ann.me())
    customise(site.app, calls)
    with event_loop(site) as proxy:
        assert outcome(proxy.get("/forward", headers=forwarded(), token=ann.token)) == 200
    assert calls == [1]


def test_a_route_of_the_adopters_own_leaves_the_fast_path_on(make_site, ann):
    site = make_site()
    data(ann.me())
    site.app.add_url_rule("/hello", "hello", lambda: "Hello")
    with event_loop(site) as client, requests_seen_by_flask(site) as seen:
        assert (outcome(client.me(token=ann.token)), seen) == (200, [])
