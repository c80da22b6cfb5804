"""`external_id` and `metadata`, on users and organizations alike."""

import json
from functools import partial, reduce
from itertools import count

import pytest

from tests.management.conftest import ORGANIZATIONS, USERS, create_user
from tests.support.backend import SCOPES, backend_of
from tests.support.clients import data, field_errors, in_parallel, outcome
from tests.support.routes import PAGE_ROUTES, ROUTES
from tests.support.visitor import Visitor

TAKEN = (409, "external_id_taken")
_numbers = count()


class Collection:
    def __init__(self, backend, path):
        self.backend, self.path = backend, path

    def post(self, **fields):
        required = {"name": "Globex", "first_name": "Cy", "email": f"cy{next(_numbers)}@example.com"}
        return self.backend.post(self.path, {**required, **fields})

    def make(self, **fields):
        """Create one, and return its URL."""
        return f"{self.path}/{data(self.post(**fields))['id']}"

    def read(self, url, field):
        return data(self.backend.get(url))[field]


@pytest.fixture(scope="module")
def shared_site(make_shared_site):
    return make_shared_site(API_KEY_SCOPES=SCOPES)


@pytest.fixture(params=[USERS, ORGANIZATIONS], ids=["user", "organization"])
def things(request, shared_backend):
    return Collection(shared_backend, request.param)


def test_an_external_id_cannot_be_made_twice(things):
    things.make(external_id="twice")
    response = things.post(external_id="twice")
    assert (outcome(response), list(response.json()["errors"])) == (TAKEN, ["external_id"])


def test_an_external_id_cannot_be_taken_from_another_and_the_rest_is_rolled_back(things):
    holder, other = things.make(external_id="held"), things.make()
    before = data(things.backend.get(other))
    changes = {"external_id": "held", "name": "New", "first_name": "New", "metadata": {"a": 1}}
    assert outcome(things.backend.put(other, changes)) == TAKEN
    assert data(things.backend.get(other)) == before
    assert outcome(things.backend.put(holder, changes)) == 200


@pytest.mark.parametrize("cleared", [None, ""], ids=["null", "empty"])
def test_clearing_an_external_id_frees_it(things, cleared):
    external_id = f"freed-{cleared}"
    url = things.make(external_id=external_id)
    assert data(things.backend.put(url, {"external_id": cleared}))["external_id"] is None
    assert outcome(things.post(external_id=external_id)) == 201


def test_deletion_frees_an_external_id(things):
    things.backend.delete(things.make(external_id="deleted"))
    assert outcome(things.post(external_id="deleted")) == 201


def test_of_parallel_claims_to_an_external_id_one_succeeds(things):
    claims = [partial(things.backend.put, things.make(), {"external_id": "raced"}) for _ in range(2)]
    responses = in_parallel(*claims, partial(things.post, external_id="raced"))
    assert sorted(response.is_success for response in responses) == [False, False, True]
    assert [outcome(response) for response in responses if not response.is_success] == [TAKEN, TAKEN]


@pytest.mark.parametrize("value", [7, "x" * 256, "a\x00b"], ids=["a number", "too long", "a NUL"])
def test_a_bad_external_id_is_refused(things, value):
    assert list(field_errors(things.post(external_id=value))) == ["external_id"]


def nested(depth):
    return reduce(lambda inner, _: {"a": inner}, range(depth), 1)


# The braces, the quotes, the colon and the name take 8 bytes.
GOOD_METADATA = {
    "every type": {"z": [1, 2.5, None, True], "a": {"": "é😀"}},
    "a NUL": {"a\x00": "\x00"},
    "a big whole number": {"n": 10**30},
    "8 KiB": {"a": "x" * 8184},
    "8 KiB in two-byte letters": {"a": "é" * 4092},
    "16 levels": nested(16),
}
BAD_METADATA = {
    "a byte too many": json.dumps({"a": "x" * 8185}),
    "too many bytes in few letters": json.dumps({"a": "é" * 4093}),
    "17 levels": json.dumps(nested(17)),
    "a list": "[]",
    "text": '"{}"',
    "false": "false",
    "an infinite number": '{"n": 1e999}',
    "half a surrogate pair": '{"a": "\\ud800"}',
}


@pytest.mark.parametrize("metadata", GOOD_METADATA.values(), ids=GOOD_METADATA)
def test_metadata_reads_back_as_it_was_sent(things, metadata):
    made_with, changed_to = things.make(metadata=metadata), things.make()
    data(things.backend.put(changed_to, {"metadata": metadata}))
    assert [things.read(url, "metadata") for url in (made_with, changed_to)] == [metadata, metadata]


@pytest.mark.parametrize("text", BAD_METADATA.values(), ids=BAD_METADATA)
def test_bad_metadata_is_refused(things, text):
    body = {"content": f'{{"metadata": {text}}}', "headers": {"Content-Type": "application/json"}}
    assert list(field_errors(things.backend.put(things.make(), **body))) == ["metadata"]


CHANGES = {
    "another object replaces it": ({"metadata": {"b": 2}}, '{"b": 2}'),
    "true is not 1": ({"metadata": {"a": True}}, '{"a": true}'),
    "null empties it": ({"metadata": None}, "{}"),
    "absent keeps it": ({"name": "New", "first_name": "New"}, '{"a": 1}'),
}


@pytest.mark.parametrize(("changes", "expected"), CHANGES.values(), ids=CHANGES)
def test_changing_metadata(things, changes, expected):
    url = things.make(metadata={"a": 1})
    data(things.backend.put(url, changes))
    assert json.dumps(things.read(url, "metadata")) == expected


def test_a_user_and_an_organization_may_have_the_same_external_id(shared_backend):
    create_user(shared_backend, "same@example.com", external_id="same")
    assert outcome(shared_backend.post(ORGANIZATIONS, {"name": "Same", "external_id": "same"})) == 201


SECRET = "only-for-the-backend"


@pytest.fixture(scope="module")
def marked_ann(shared_backend, shared_ann):
    """Ann and Acme have `SECRET` in their metadata."""
    for url in (f"{USERS}/{shared_ann.id}", f"{ORGANIZATIONS}/{shared_ann.organization_id}"):
        data(shared_backend.put(url, {"metadata": {SECRET: SECRET}}))
        assert SECRET in shared_backend.get(url).text
    return shared_ann


def paths(routes, ann):
    ids = {"organization_id": ann.organization_id, "user_id": ann.id}
    reads = [route for route in routes if route.method == "GET" and not route.rule.startswith("/admin/")]
    return [route.path(**ids) for route in reads]


def test_no_other_api_shows_metadata(marked_ann):
    replies = {path: marked_ann.get(path).text for path in paths(ROUTES, marked_ann)}
    assert "ann@example.com" in replies["/auth/me/export"]
    assert [path for path, text in replies.items() if SECRET in text] == []


def test_no_page_shows_metadata(shared_site, marked_ann):
    browser = Visitor(shared_site.client()).sign_in().client
    pages = {path: browser.get(path).text for path in paths(PAGE_ROUTES, marked_ann)}
    assert "ann@example.com" in pages[f"/auth/manage/{marked_ann.organization_id}/audit-log.csv"]
    assert [path for path, text in pages.items() if SECRET in text] == []


def test_no_other_table_or_sign_in_reply_holds_metadata(shared_site, marked_ann):
    tables = shared_site.dump()
    assert {name for name, rows in tables.items() if SECRET in str(rows)} == {"users", "organizations"}
    assert SECRET not in shared_site.client().login().text


@pytest.mark.parametrize(
    "command",
    [
        "users show ann@example.com --json",
        "users list --json",
        "users export",
        "users export --json",
        "orgs list --json",
        "audit list --limit 1000 --json",
    ],
)
def test_no_command_shows_metadata(shared_site, marked_ann, command):
    result = shared_site.command(*command.split())
    assert "ann@example.com" in result.output or "Acme" in result.output
    assert SECRET not in result.output


def test_no_other_api_sets_them(site, ann):
    fields = {"external_id": "mine", "metadata": {"plan": "pro"}, "app_metadata": {"plan": "pro"}}
    data(ann.put("/auth/profile", {"first_name": "Anne", **fields}))
    data(ann.put("/auth/organization", {"name": "Acme Ltd", "application_fields": fields, **fields}))
    data(ann.post("/auth/organizations", {"name": "Globex", **fields}))
    site.register("cy@example.com", **fields)
    backend = backend_of(site)
    rows = data(backend.get(USERS)) + data(backend.get(ORGANIZATIONS))
    assert [(row["external_id"], row["metadata"]) for row in rows] == [(None, {})] * 5
