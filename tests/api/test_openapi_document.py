"""The OpenAPI document's groups, summaries and lists of known values."""

import copy

import pytest
from jsonschema import Draft202012Validator

from app.audit import Action
from app.core.errors import Code
from app.events.recording import EventType
from tests.promises.openapi_changes import breaking_changes

OPEN_ENUMS = [
    pytest.param("Error", "code", "ErrorCode", Code, id="error codes"),
    pytest.param("AuditEvent", "action", "AuditAction", Action, id="audit actions"),
    pytest.param("Event", "type", "EventType", EventType, id="event types"),
]


@pytest.fixture(scope="module")
def document(shared_site):
    return shared_site.client().get("/auth/openapi.json").json()


def operations_of(document):
    return [operation for path in document["paths"].values() for operation in path.values()]


def test_every_route_is_in_a_described_group_and_no_group_is_empty(document):
    used = {tag for operation in operations_of(document) for tag in operation["tags"]}
    assert used == {tag["name"] for tag in document["tags"] if tag["description"]}


def test_every_summary_is_one_short_phrase(document):
    summaries = [operation["summary"] for operation in operations_of(document)]
    assert [summary for summary in summaries if len(summary) > 70 or ". " in summary] == []


@pytest.mark.parametrize(("schema", "field", "name", "values"), OPEN_ENUMS)
def test_an_enum_lists_the_known_values_and_its_field_takes_new_ones(document, schema, field, name, values):
    schemas = document["components"]["schemas"]
    declared = schemas[schema]["properties"][field]
    validator = Draft202012Validator({**declared, "components": document["components"]})

    assert schemas[name]["enum"] == [str(value) for value in values]
    assert {"$ref": f"#/components/schemas/{name}"} in declared["anyOf"]
    assert validator.is_valid("added_in_a_later_release")
    assert not validator.is_valid(7)


@pytest.mark.parametrize("name", ["ErrorCode", "AuditAction", "EventType"])
def test_a_release_may_add_a_known_value_but_not_remove_one(document, name):
    grown = copy.deepcopy(document)
    grown["components"]["schemas"][name]["enum"].append("added_later")
    assert list(breaking_changes(document, grown)) == []
    assert "lost the known value added_later" in next(breaking_changes(grown, document))


def test_a_release_may_not_rename_an_operation(document):
    renamed = copy.deepcopy(document)
    renamed["paths"]["/auth/login"]["post"]["operationId"] = "sign_in"
    assert "POST /auth/login changed its operationId" in next(breaking_changes(document, renamed))
