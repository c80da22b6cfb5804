"""A request that touches `active` either shuts the member out, or is an error that changes nothing."""

import json

import hypothesis
import pytest
from hypothesis import strategies

from app.scim.patching import MAX_RESOURCE_BYTES
from tests.scim.conftest import CUSTOM_SCHEMA, QUICK, add, each, patch_of, pathless, remove, replace, unique
from tests.support.directories import ENTERPRISE_SCHEMA, USER_SCHEMA, path_of, succeeded

BOB = "bob@example.com"
OFF = {"active": False}
SHUT_OUT, REFUSED = "shut out", "an error that changed nothing"


class Member:
    """Bob, who has a record and a password."""

    def __init__(self, site, admin, directory):
        self.site, self.directory = site, directory
        self.browser = site.member(admin.organization_id)
        self.user = directory.add_user(BOB)

    def result_of(self, method, body, **options):
        """Send a request about Bob while he is active and signed in, and say what came of it."""
        if not self.has_access():
            succeeded(self.directory.send("PUT", path_of(self.user), self.user))
            self.browser.login(BOB)
        assert self.has_access()
        before = self.directory.read(self.user)
        content = body if isinstance(body, str) else json.dumps(body)
        response = self.directory.send(method, path_of(self.user), content=content, **options)
        if response.is_success:
            return "a silent failure" if self.has_access() else SHUT_OUT
        is_unchanged = self.has_access() and self.directory.read(self.user) == before
        return REFUSED if is_unchanged else "an error that changed something"

    def has_access(self):
        return self.browser.get("/auth/verify").status_code != 401


@pytest.fixture(scope="module")
def member(shared_site, shared_ann, shared_directory):
    return Member(shared_site, shared_ann, shared_directory)


def patch(*operations):
    return "PATCH", patch_of(*operations)


def put(attributes):
    return "PUT", {"userName": BOB, **attributes}


UNDERSTOOD = {
    "replace": patch(replace("active", False)),
    "add": patch(add("active", False)),
    "remove": patch(remove("active")),
    "a string": patch(replace("active", "False")),
    "a list of one": patch(replace("active", [False])),
    "capitals": ("PATCH", {"OPERATIONS": [{"OP": "REPLACE", "PATH": "ACTIVE", "VALUE": "FALSE"}]}),
    "spaces round the path": patch(replace(" active ", False)),
    "a path with the URN": patch(replace(f"{USER_SCHEMA}:active", False)),
    "no path": patch(pathless(OFF)),
    "no path, by add": patch(pathless(OFF, "add")),
    "an empty path": patch(replace("", OFF)),
    "a null path": patch(replace(None, OFF)),
    "the URN as the path": patch(replace(USER_SCHEMA, OFF)),
    "the URN as a key": patch(pathless({USER_SCHEMA: OFF})),
    "beside read-only attributes": patch(pathless({"id": "other", "meta": {}, "groups": [], **OFF})),
    "after an activation": patch(replace("active", True), replace("active", False)),
    "before another change": patch(replace("active", False), replace("title", "Gone")),
    "with a new address": patch(pathless({"userName": "gone@example.com", **OFF})),
    "with a name that is no address": patch(pathless({"userName": "gone", **OFF})),
    "PUT": put(OFF),
    "PUT with a string": put({"Active": "false"}),
    "PUT with the URN": put({f"{USER_SCHEMA}:active": False}),
    "PUT that says it twice": put({"active": False, "ACTIVE": False}),
    "PUT with a name that is no address": ("PUT", {"userName": "gone", **OFF}),
}
NOT_UNDERSTOOD = {
    **{
        f"the value {value!r}": patch(replace("active", value))
        for value in (
            None,
            0,
            1,
            "0",
            "no",
            "",
            " false",
            [],
            [False, True],
            [[False]],
            {},
            {"value": False},
            OFF,
        )
    },
    **{
        f"the path {path}": patch(replace(path, False))
        for path in (
            *("/active", "active.value", "user.active", "name.active", "meta.active", "password.active"),
            *(
                "actve",
                "isActive",
                "active[value eq true]",
                'emails[type eq "work"].active',
                "active eq false",
            ),
            *(f"{USER_SCHEMA}.active", f"{ENTERPRISE_SCHEMA}:active", f"{CUSTOM_SCHEMA}:active"),
            "urn:scim:schemas:core:1.0:active",
        )
    },
    **{
        f"inside {path}": patch(replace(path, OFF))
        for path in ("name", "emails", "id", "meta", "groups", "password", ENTERPRISE_SCHEMA, CUSTOM_SCHEMA)
    },
    "in a filter": patch(remove("emails[active eq true]")),
    "in a removal's value": patch(remove("title", value=OFF)),
    "in the value of an extension's removal": patch(remove(ENTERPRISE_SCHEMA, value=OFF)),
    "a removal with no path": patch(pathless(OFF, "remove")),
    "no value": patch({"op": "replace", "path": "active"}),
    "no op": patch({"path": "active", "value": False}),
    "another op": patch({"op": "set", "path": "active", "value": False}),
    "a list as the path": patch(replace(["active"], False)),
    "a list as the whole value": patch(pathless([OFF])),
    "JSON in a string": patch(pathless(json.dumps(OFF))),
    "beside an operation's value": patch({**replace("title", "Gone"), **OFF}),
    "under an operation's stray key": patch({**replace("title", "Gone"), "values": OFF}),
    "beside the operations": ("PATCH", {**patch_of(replace("title", "Gone")), **OFF}),
    "an operation that is not in a list": ("PATCH", {"Operations": replace("active", False)}),
    "a bare operation": ("PATCH", replace("active", False)),
    "a JSON Patch": ("PATCH", [replace("/active", False)]),
    "a merge patch": ("PATCH", OFF),
    "before a bad operation": patch(replace("active", False), replace("nonsense", 1)),
    "with no userName left": patch(replace("active", False), remove("userName")),
    "both values, by a URN": patch(pathless({**OFF, f"{USER_SCHEMA}:active": True})),
    "both values, by case": put({**OFF, "Active": True}),
    "both values, by one key": ("PUT", f'{{"userName": "{BOB}", "active": false, "active": true}}'),
    "PUT with a null": put({"active": None}),
    "PUT with no userName": ("PUT", OFF),
    "PUT of operations": put(patch_of(replace("active", False))),
    "PUT inside an unknown attribute": put({"attributes": OFF}),
    "PUT with a dotted key inside meta": put({"meta": {"active.value": False}}),
    "PUT inside meta": put({"meta": OFF}),
    "POST to the user": ("POST", OFF),
    "a body that is cut short": ("PATCH", json.dumps(patch_of(pathless(OFF)))[:-1]),
}


@each(("method", "body"), UNDERSTOOD)
def test_a_deactivation_that_is_understood_holds_from_the_next_request(member, method, body):
    assert member.result_of(method, body) == SHUT_OUT


@each(("method", "body"), NOT_UNDERSTOOD)
def test_one_that_is_not_understood_is_an_error(member, method, body):
    assert member.result_of(method, body) == REFUSED


@each(
    "options",
    {
        "a bad selection": {"params": {"attributes": "["}},
        "another media type": {"headers": {"Content-Type": "text/plain"}},
    },
)
def test_a_fault_outside_the_body_changes_nothing(member, options):
    assert member.result_of(*patch(pathless(OFF)), **options) == REFUSED


def test_these_tests_would_notice_a_success_that_leaves_access(member):
    assert member.result_of(*patch(replace("active", True))) == "a silent failure"


@pytest.mark.parametrize("active", [True, False])
def test_a_put_without_active_keeps_the_state(shared_directory, active):
    user = shared_directory.add_user(unique(), active=active)
    response = shared_directory.send("PUT", path_of(user), {"userName": user["userName"]})
    assert succeeded(response)["active"] is active


def test_a_user_of_the_greatest_size_can_be_deactivated(shared_directory):
    """The word "false" is a byte longer than "true"."""
    sent = {"userName": unique(), "active": True, "notes": ["n" * 2000] * 16, "title": ""}
    sent["title"] = "t" * (MAX_RESOURCE_BYTES - len(json.dumps(sent)))
    user = succeeded(shared_directory.send("POST", "/Users", sent))
    assert shared_directory.patch(user, replace("title", sent["title"] + "t")).status_code == 400
    assert shared_directory.set_active(user, False)["active"] is False


PLACES = ["name", "meta", "emails", "groups", "password", "manager", "extra"]
URNS = [USER_SCHEMA, USER_SCHEMA.upper(), ENTERPRISE_SCHEMA, CUSTOM_SCHEMA]


@strategies.composite
def deactivations(draw):
    """Requests that give `active` anything but true, in the right place or in a wrong one."""

    def pick(*choices):
        return draw(strategies.sampled_from(choices))

    prefix = pick("", "", "", " ", f"{pick(*URNS)}:", f"{pick(*PLACES, *URNS)}.")
    key = prefix + pick("active", "Active", "ACTIVE") + pick("", "", "", " ", ".value")
    value = pick(False, False, "False", "false", [False], None, 0, "off", {"value": False})
    for _ in range(pick(0, 0, 0, 1, 2)):
        key, value = pick(*PLACES, *URNS), pick({key: value}, [{key: value}])
    op = pick("replace", "Replace", "add", "remove")
    before, after = (pick([], [replace("title", "Gone")], [remove("name")]) for _ in range(2))
    operation = pick({"op": op, "path": key, "value": value}, pathless({key: value}, op))
    return pick(put({key: value}), patch(*before, operation, *after))


@pytest.mark.slow
@QUICK
@hypothesis.given(deactivations())
def test_no_deactivation_fails_silently(member, request_):
    assert member.result_of(*request_) in {SHUT_OUT, REFUSED}
