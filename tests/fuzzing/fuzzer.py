"""Sending the requests that Schemathesis generates, and checking each reply against the OpenAPI document."""

import hypothesis
import requests
import schemathesis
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

from tests.fuzzing.admin import SET_UP_ERRORS
from tests.fuzzing.backend import is_management
from tests.fuzzing.inventor import for_url, unescaped_text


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
# Schemathesis takes longer to draw a case than the application takes to answer it. So each case is sent as it
# was drawn, and also this many times with a change.
VARIATIONS = 4
MAX_CASES_PER_OPERATION = 60
# This starts a process, so its cases are not varied.
SLOW = {"POST /auth/avatar"}
# The admin is replaced after this many requests, so that their lists stay short and their token unexpired.
REQUESTS_PER_ADMIN = 500
_PARTS = ("path_parameters", "query", "body")


def operations_in(document):
    schema = schemathesis.openapi.from_dict(document)
    schema.config.update(base_url=BASE_URL)
    schema.config.generation.update(with_security_parameters=False)
    return [result.ok() for result in schema.get_all_operations()]


def surface_of(operation):
    if is_management(operation):
        return "management API"
    return "API keys" if "/api-keys" in operation or operation == "GET /auth/verify" else "JSON API"


def is_closed(operation):
    security = operation.definition.raw.get("security")
    return bool(security) and {} not in security


def name_of(operation):
    return f"{operation.method.upper()} {operation.path}"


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


class ApiFuzzer:
    """`planned` is about how many requests it will be asked for, so that a short run draws few cases."""

    def __init__(self, make_admin, backend, inventor, tally, planned):
        self.make_admin, self.backend, self.tally, self._planned = make_admin, backend, tally, planned
        self.invent, self.random = inventor, inventor.random
        self.admin, self._requests_left = make_admin(), REQUESTS_PER_ADMIN
        document = self.admin.client.get("/auth/openapi.json").json()
        self.operations = {name_of(operation): operation for operation in operations_in(document)}
        # Remove the test client's own check, which stops at the first bad reply. A run should list them all.
        self._client = self.admin.site.client()
        self._client.event_hooks = {}
        self._queue = []

    def send_some(self, count):
        for _ in range(count):
            self._queue = self._queue or self._round_of_cases()
            self._planned -= 1
            self.send(*self._queue.pop())

    def unreached(self):
        """Return the operations that have not succeeded. Those that are pages do so only for a browser."""
        return [
            name
            for name, operation in self.operations.items()
            if not self._successes(name) and not _is_page(operation)
        ]

    def send_to(self, name):
        for case in generate(self.operations[name], 10, self.random.getrandbits(32)):
            if not self._successes(name):
                self.send(case, is_real=True)

    def send(self, generated, partner=None, *, is_real=False):
        """Send a case. With a `partner`, another case of the same operation, send a variation of it."""
        operation = name_of(generated.operation)
        if self.admin.needs_replacing or self._requests_left == 0:
            self.admin, self._requests_left = self.make_admin(), REQUESTS_PER_ADMIN
        self._requests_left -= 1
        parts = {part: getattr(generated, part) for part in _PARTS}
        parts = {part: dict(value) if isinstance(value, dict) else value for part, value in parts.items()}
        try:
            self._add_real_values(parts, operation, is_real)
        except SET_UP_ERRORS:
            self.admin = self.make_admin()
            self._add_real_values(parts, operation, is_real)
        if partner:
            self._vary(parts, partner, is_json=generated.media_type == "application/json")
        case = generated.operation.Case(**parts, media_type=generated.media_type)
        request = requests.Request(**case.as_transport_kwargs(base_url=BASE_URL)).prepare()
        request.headers.pop("Authorization", None)
        token = self.backend.client.token if is_management(operation) else self.admin.token_for(operation)
        self._client.cookies.clear()
        response = self._client.request(
            request.method, request.url, headers=dict(request.headers), content=request.body, token=token
        )
        is_signed_out = response.status_code == 401 and is_closed(case.operation)
        self.tally.count(
            surface_of(operation), operation, is_success=not response.is_error, is_signed_out=is_signed_out
        )
        self._check(case, response)
        self.admin.check_still_usable(operation, response)

    def _successes(self, operation):
        return self.tally.succeeded[surface_of(operation)][operation]

    def _check(self, case, response):
        operation = name_of(case.operation)
        try:
            case.validate_response(response, checks=CHECKS)
        except FailureGroup as group:
            for failure in group.exceptions:
                self.tally.note(operation, failure.title, response, failure.message)
        if text := unescaped_text(response):
            self.tally.note(operation, "Unescaped text", response, text)

    def _round_of_cases(self):
        """Return some cases of every operation, shuffled, each with the partner for a variation or None."""
        share = self._planned // (len(self.operations) * (1 + VARIATIONS) // 2)
        count, queue = min(max(share, 4), MAX_CASES_PER_OPERATION), []
        for name, operation in self.operations.items():
            cases = generate(operation, count, self.random.getrandbits(32))
            queue += [(case, None) for case in cases]
            if (operation.body or operation.query) and name not in SLOW:
                queue += [(case, self.random.choice(cases)) for case in cases * VARIATIONS]
            elif len(cases) == 1:
                # An operation with no input has one case. Repeat it, since other requests change the state.
                queue += [(cases[0], None)] * (count // 4)
        self.random.shuffle(queue)
        return queue

    def _add_real_values(self, parts, operation, is_real):
        roll = 0 if is_real else self.random.random()
        if roll >= PARTLY_REAL:
            return
        self.admin.prepare_for(operation)
        real = self.backend.real_values() if is_management(operation) else self.admin.real_values(operation)
        for values in parts.values():
            for name in sorted(values.keys() & real.keys()) if isinstance(values, dict) else ():
                if roll < ALL_REAL or self.random.random() < 0.7:
                    values[name] = real[name]()

    def _vary(self, parts, partner, is_json):
        """Take about half of the partner's fields, or none, and change one value."""
        name = "body" if isinstance(parts["body"], dict) and parts["body"] else "query"
        values, others = parts[name], getattr(partner, name)
        if not isinstance(values, dict):
            values = {}
        if isinstance(others, dict) and self.invent.chance(0.5):
            values |= {key: value for key, value in others.items() if self.invent.chance(0.5)}
        if name == "body" and is_json:
            values = self.invent.changed(values)
        elif values:
            values[self.random.choice(list(values))] = for_url(self.invent.text())
        elif is_json:
            name, values = "body", self.invent.json()
        parts[name] = values


def _is_page(operation):
    replies = operation.definition.raw["responses"].values()
    return any("text/html" in reply.get("content", {}) for reply in replies)
