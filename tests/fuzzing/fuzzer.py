"""Sending the requests that Schemathesis generates, and checking each reply against the OpenAPI document."""

from collections import Counter, defaultdict

import hypothesis
import requests
from hypothesis import HealthCheck, Phase
from schemathesis import GenerationMode
from schemathesis.checks import (
    content_type_conformance,
    not_a_server_error,
    response_headers_conformance,
    response_schema_conformance,
    status_code_conformance,
)
from schemathesis.errors import FailureGroup

from tests.fuzzing.backend import is_management


def error_code_conformance(_context, response, case):
    """Check that an error's code is among those that the document lists in its status's description."""
    documented = case.operation.definition.raw["responses"].get(str(response.status_code))
    if documented and response.status_code >= 400 and "json" in response.headers["content-type"][0]:
        assert f"`{response.json()['code']}`" in documented["description"], "Undocumented error code"


CHECKS = [
    error_code_conformance,
    not_a_server_error,
    status_code_conformance,
    content_type_conformance,
    response_headers_conformance,
    response_schema_conformance,
]
BASE_URL = "http://127.0.0.1:8000"
# The share of requests in which every field gets a real value, and the share in which at least some do.
ALL_REAL, PARTLY_REAL = 0.05, 0.2


def name_of(operation):
    return f"{operation.method.upper()} {operation.path}"


def takes_input(operation):
    return bool(operation.body or operation.query or operation.path_parameters)


def _can_be_invalid(operation):
    kinds = {parameter.definition["schema"]["type"] for parameter in operation.path_parameters}
    return bool(operation.body or operation.query or kinds - {"string"})


def generate(operation, count, seed):
    """Return up to `count` cases, half valid and half not, to be sent later among other operations' cases."""
    cases = []
    for mode in GenerationMode if _can_be_invalid(operation) else [GenerationMode.POSITIVE]:

        @hypothesis.seed(seed)
        @hypothesis.settings(
            max_examples=count // 2,
            phases=[Phase.generate],
            database=None,
            deadline=None,
            suppress_health_check=list(HealthCheck),
        )
        @hypothesis.given(operation.as_strategy(mode))
        def collect(case):
            cases.append(case)

        collect()
    return cases


class Fuzzer:
    def __init__(self, make_admin, backend, random):
        self.make_admin, self.backend, self.random = make_admin, backend, random
        self.admin = make_admin()
        self.statuses = defaultdict(Counter)
        self.findings = {}

    @property
    def requests(self):
        """The number of generated requests sent. Those that only set things up do not count."""
        return sum(counts.total() for counts in self.statuses.values())

    def successes(self, operation):
        return sum(count for status, count in self.statuses[operation].items() if status < 400)

    def send(self, generated):
        operation = name_of(generated.operation)
        if self.admin.needs_replacing:
            self.admin = self.make_admin()
        case = self._with_real_values(generated, operation)
        options = case.as_transport_kwargs(base_url=BASE_URL)
        request = requests.Request(**options).prepare()
        request.headers.pop("Authorization", None)
        token = self.backend.client.token if is_management(operation) else self.admin.token_for(operation)
        # Remove the test client's own check, which stops at the first bad reply. A run should list them all.
        with self.admin.site.client() as client:
            client.event_hooks = {}
            response = client.request(
                request.method,
                request.url,
                headers=dict(request.headers),
                content=request.body,
                token=token,
            )
        self.statuses[operation][response.status_code] += 1
        try:
            case.validate_response(response, checks=CHECKS)
        except FailureGroup as group:
            for failure in group.exceptions:
                example = (
                    f"{failure.message:.300}\n{request.url:.300}\n{request.body!r:.600}\n{response.text:.300}"
                )
                self.findings.setdefault(f"{operation} gave {response.status_code}: {failure.title}", example)
        self.admin.check_still_usable(operation, response)

    def _with_real_values(self, generated, operation):
        parts = {part: getattr(generated, part) for part in ("path_parameters", "query", "body")}
        parts = {part: dict(value) if isinstance(value, dict) else value for part, value in parts.items()}
        # Until an operation has succeeded once, its deeper code is untested, so always use real values.
        roll = self.random.random() if self.successes(operation) else self.random.random() * PARTLY_REAL / 2
        if roll < PARTLY_REAL:
            self.admin.prepare_for(operation)
            real = (
                self.backend.real_values() if is_management(operation) else self.admin.real_values(operation)
            )
            for values in parts.values():
                for name in sorted(values.keys() & real.keys()) if isinstance(values, dict) else ():
                    if roll < ALL_REAL or self.random.random() < 0.7:
                        values[name] = real[name]()
        return generated.operation.Case(**parts, media_type=generated.media_type)
