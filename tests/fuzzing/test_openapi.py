"""Fuzzing every route with requests generated from the OpenAPI document."""

import sys
from functools import partial
from random import Random

import pytest
import schemathesis

from tests.fuzzing.admin import Admin
from tests.fuzzing.backend import Backend
from tests.fuzzing.fuzzer import BASE_URL, Fuzzer, generate, name_of, takes_input
from tests.fuzzing.network import confined_to
from tests.fuzzing.runs import IS_QUICK, SEED
from tests.support.backend import SCOPES
from tests.support.name_server import NameServer

REQUESTS, CASES_PER_OPERATION = (1_000, 20) if IS_QUICK else (20_000, 104)
# These sleep or start a process, or getting their real values does, so they get a smaller share.
SLOW = {"POST /auth/forgot-password", "POST /auth/avatar", "POST /auth/reset-password"}


@pytest.fixture
def fuzzer(make_site, oidc):
    with NameServer() as dns, confined_to(dns.port, int(oidc.issuer.rpartition(":")[2])):
        site = make_site(
            RATE_LIMITS_ENABLED="false",
            API_KEY_SCOPES=SCOPES,
            DNS_RESOLVERS=f"127.0.0.1:{dns.port}",
            SSO_ALLOWED_HOSTS="127.0.0.1",
            SSO_REDIRECT_URIS="https://app.example/signed-in",
            PUBLIC_URL="http://localhost:8000",
        )
        random = Random(SEED)
        yield Fuzzer(partial(Admin, site, oidc, dns.records, random), Backend(site, random), random)


def operations_in(document):
    schema = schemathesis.openapi.from_dict(document)
    schema.config.update(base_url=BASE_URL)
    schema.config.generation.update(with_security_parameters=False)
    return [result.ok() for result in schema.get_all_operations()]


def round_of_cases(operations, random):
    cases = []
    for operation in operations:
        count = max(20, CASES_PER_OPERATION // 4) if name_of(operation) in SLOW else CASES_PER_OPERATION
        generated = generate(operation, count, random.getrandbits(32))
        # An operation with no input has few cases. Repeat them, since other requests change the state.
        cases += generated if takes_input(operation) else generated * 3
    random.shuffle(cases)
    return cases


def is_closed(operation):
    security = operation.definition.raw["security"]
    return bool(security) and {} not in security


def send_until_it_succeeds(fuzzer, operation):
    """Give more cases to an operation whose share of the run was too small for one to be accepted."""
    for _ in range(5):
        if fuzzer.successes(name_of(operation)):
            return
        for case in generate(operation, 20, fuzzer.random.getrandbits(32)):
            fuzzer.send(case)


# These three only raise the audit events: no socket is opened, whether or not the event is refused.
def test_the_fuzzer_may_reach_its_own_port():
    with confined_to(5300):
        sys.audit("socket.connect", None, ("127.0.0.1", 5300))


@pytest.mark.parametrize(
    "destination",
    [
        pytest.param(("127.0.0.1", 5301), id="another-port"),
        pytest.param(("192.0.2.1", 5300), id="another-host"),
    ],
)
def test_the_fuzzer_is_kept_from_the_network(destination):
    with confined_to(5300), pytest.raises(ConnectionRefusedError):
        sys.audit("socket.connect", None, destination)


def test_the_fuzzer_resolves_no_name():
    with confined_to(5300), pytest.raises(OSError, match="not resolved"):
        sys.audit("socket.getaddrinfo", "idp.example", 443, 0, 0, 0)


@pytest.mark.parametrize(
    ("path", "responses"),
    [
        pytest.param(
            "/auth/me",
            {"200": {"content": {"application/json": {"schema": {"required": ["absent"]}}}}},
            id="body",
        ),
        pytest.param("/auth/mfa", {"200": {"content": {"text/html": {}}}}, id="content-type"),
        pytest.param(
            "/auth/organization",
            {"200": {"headers": {"Absent": {"required": True, "schema": {}}}}},
            id="header",
        ),
        pytest.param("/healthz", {"204": {}}, id="status"),
    ],
)
def test_a_reply_outside_the_document_is_noticed(fuzzer, path, responses):
    document = fuzzer.admin.client.get("/auth/openapi.json").json()
    document["paths"] = {path: {"get": {"responses": responses}}}
    [operation] = operations_in(document)
    fuzzer.send(operation.Case())
    assert [finding.split()[1] for finding in fuzzer.findings] == [path]


def test_every_reply_is_within_the_document(fuzzer, capsys):
    operations = operations_in(fuzzer.admin.client.get("/auth/openapi.json").json())
    with capsys.disabled():
        print(f"\nFUZZ_SEED={SEED}")

    while fuzzer.requests < REQUESTS:
        for case in round_of_cases(operations, fuzzer.random)[: REQUESTS - fuzzer.requests]:
            fuzzer.send(case)

    for operation in filter(is_closed, operations):
        send_until_it_succeeds(fuzzer, operation)

    closed = [name_of(each) for each in operations if is_closed(each)]
    signed_out = sum(fuzzer.statuses[name][401] for name in closed)
    successes = sum(map(fuzzer.successes, fuzzer.statuses))
    with capsys.disabled():
        print(f"{fuzzer.requests:,} requests to {len(operations)} operations: {successes:,} succeeded,")
        print(f"and {signed_out} to the {len(closed)} closed operations got a 401.")
    assert not fuzzer.findings, "\n\n".join(f"{what}\n{example}" for what, example in fuzzer.findings.items())
    assert {"GET /auth/verify", "POST /auth/api-keys", "POST /admin/users"} <= set(closed)
    assert signed_out < fuzzer.requests / 100
    assert [name for name in closed if not fuzzer.successes(name)] == []
