"""Properties of applying operations, on the functions themselves so that many cases are quick."""

import json
from contextlib import suppress
from copy import deepcopy

import hypothesis
import pytest
from hypothesis import strategies

from app.scim.errors import ScimError
from app.scim.operations import operations_in_patch, operations_in_resource
from app.scim.patching import build, patch
from app.scim.people import person_of
from app.scim.schemas import UNKNOWN, USER
from tests.scim.conftest import CUSTOM_SCHEMA, QUICK, attributes_of, patch_of, remove, replace, unique
from tests.support.directories import ENTERPRISE_SCHEMA, USER_SCHEMA, path_of, succeeded

START = {
    "userName": "dee@example.com",
    "active": True,
    "name": {"givenName": "Dee"},
    "emails": [{"type": "work", "value": "dee@example.com", "primary": True}],
    "extra": [{"type": "work"}],
    ENTERPRISE_SCHEMA: {"manager": {"value": "7"}},
}
NAMES = strategies.sampled_from(
    [
        *("userName", "USERNAME", "externalId", "active", "name", "emails", "Emails", "roles"),
        *("manager", "department", "id", "meta", "groups", "password", "extra", "EXTRA"),
    ]
)
SUB_NAMES = strategies.sampled_from(["value", "VALUE", "type", "primary", "givenName", "password", "x", "X"])
URNS = strategies.sampled_from([USER_SCHEMA, ENTERPRISE_SCHEMA, ENTERPRISE_SCHEMA.upper(), CUSTOM_SCHEMA])
PATHS = URNS | strategies.builds(
    "{}{}{}{}".format,
    strategies.just("") | URNS.map("{}:".format),
    NAMES,
    strategies.sampled_from(["", "", "", '[type eq "work"]', "[primary eq true]", '[x eq "1" and X eq "1"]']),
    strategies.just("") | SUB_NAMES.map(".{}".format),
)
SCALARS = strategies.sampled_from(
    [
        "a@example.com",
        "work",
        "True",
        "",
        None,
        True,
        False,
        7,
        1.5,
        10**30,
        float("inf"),
        "\0",
        "\ud800",
        "é😀",
    ]
)
VALUES = strategies.recursive(
    SCALARS,
    lambda inner: (
        strategies.lists(inner, max_size=2)
        | strategies.lists(
            strategies.tuples(SUB_NAMES | NAMES, inner), max_size=2, unique_by=lambda pair: pair[0].lower()
        ).map(dict)
    ),
    max_leaves=4,
)
OPS = strategies.sampled_from(["add", "replace", "remove"])
OPERATIONS = strategies.fixed_dictionaries({"op": OPS, "path": PATHS, "value": VALUES}) | (
    strategies.fixed_dictionaries({"op": OPS, "value": strategies.dictionaries(PATHS, VALUES, max_size=2)})
)
HISTORIES = strategies.lists(OPERATIONS, min_size=4, max_size=10)


def patched(attributes, *operations):
    return patch(USER, attributes, operations_in_patch(USER, patch_of(*operations)))


def after(history):
    """Apply each operation as a request of its own. No error but `ScimError` may come of one."""
    attributes = deepcopy(START)
    for operation in history:
        earlier, copy = attributes, deepcopy(attributes)
        with suppress(ScimError):
            attributes = patched(earlier, operation)
        assert earlier == copy
    return attributes


def is_valid(attribute, value, is_item=False):
    """Say whether a value has its schema's types and names, and no null, password or key in two cases."""
    if isinstance(value, list):
        may_be_list = attribute.type == UNKNOWN or (attribute.is_multi_valued and not is_item)
        return may_be_list and all(is_valid(attribute, item, is_item=True) for item in value)
    if attribute.is_multi_valued and not is_item:
        return False
    if isinstance(value, dict):
        return (
            attribute.type in {"complex", UNKNOWN}
            and len({key.lower() for key in value} - {"password"}) == len(value)
            and all(attribute.child(key).name == key for key in value)
            and all(is_valid(attribute.child(key), item) for key, item in value.items())
        )
    types = {"boolean": bool, "complex": dict, UNKNOWN: str | int | float}
    return isinstance(value, types.get(attribute.type, str))


@QUICK
@hypothesis.given(HISTORIES)
def test_any_history_leaves_a_valid_user_that_can_be_stored(history):
    attributes = after(history)
    assert is_valid(USER, attributes), attributes
    assert not attributes.keys() & {"id", "meta", "groups", "schemas"}
    assert b"\\u0000" not in json.dumps(attributes, ensure_ascii=False, allow_nan=False).encode()
    assert person_of(attributes).user_name.strip()


@hypothesis.settings(QUICK, max_examples=40)
@hypothesis.given(HISTORIES)
def test_putting_a_user_back_a_second_time_changes_nothing(history):
    """The first time may drop an empty object."""
    once = build(USER, operations_in_resource(USER, after(history)))
    assert build(USER, operations_in_resource(USER, once)) == once


@pytest.mark.slow
@hypothesis.settings(QUICK, max_examples=15)
@hypothesis.given(HISTORIES)
def test_the_database_holds_what_was_answered_and_nothing_of_a_failure(shared_directory, history):
    expected = user = shared_directory.add_user(unique())
    for operation in history:
        body = json.dumps(patch_of(replace("title", unique("Title {}")), operation))
        response = shared_directory.send("PATCH", path_of(user), content=body)
        expected = succeeded(response) if response.status_code not in {400, 409} else expected
    assert attributes_of(shared_directory.read(user)) == attributes_of(expected)
    shared_directory.delete(user)


# Each path, and where a plain reader finds its value.
PLACES = {
    "title": lambda user: user.get("title"),
    "name.middleName": lambda user: user["name"].get("middleName"),
    f"{ENTERPRISE_SCHEMA}:division": lambda user: user[ENTERPRISE_SCHEMA].get("division"),
    f"{CUSTOM_SCHEMA}:badge": lambda user: user.get(CUSTOM_SCHEMA, {}).get("badge"),
    'ims[type eq "home"].value': lambda user: {i["type"]: i["value"] for i in user.get("ims", [])}.get(
        "home"
    ),
    'ims[type eq "work"].value': lambda user: {i["type"]: i["value"] for i in user.get("ims", [])}.get(
        "work"
    ),
}
STEPS = strategies.tuples(
    OPS, strategies.sampled_from(list(PLACES)), strategies.sampled_from(["a", "b", None])
)


@QUICK
@hypothesis.given(strategies.lists(STEPS, min_size=1, max_size=12))
def test_simple_paths_behave_as_the_keys_of_a_dictionary(steps):
    model = dict.fromkeys(PLACES) | {path: None if op == "remove" else value for op, path, value in steps}
    user = patched(START, *({"op": op, "path": path, "value": value} for op, path, value in steps))
    assert {path: read(user) for path, read in PLACES.items()} == model
    assert patched(user, *map(remove, PLACES)) == START
