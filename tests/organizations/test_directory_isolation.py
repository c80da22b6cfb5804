"""Tenant isolation in SCIM: Globex's directory sends Acme's ids, names and email addresses to every route.

Acme's own directory makes each call too, as the positive control. A new route needs a call in `CALLS`.
"""

import json
from string import Template
from typing import NamedTuple

import pytest

from tests.support.clients import data
from tests.support.directories import ENTERPRISE_SCHEMA, SCIM, USER_SCHEMA, Directory, directory_of, members
from tests.support.routes import SCIM_ROUTES
from tests.support.snapshots import all_rows, restore

DEE = "dee@acme.example"
# Each kind of person whom Acme has, by email address.
PEOPLE = {
    "managed account": DEE,
    "admin with no record": "ann@example.com",
    "member of both": "sam@acme.example",
    "invited person": "ivy@acme.example",
    "deactivated person": "otto@acme.example",
    "pending person": "pat@elsewhere.example",
}
ACMES_WORDS = (*PEOPLE.values(), "Acme", "hr-4711", "Treasurer", "Payroll", "team-0815", "Dee")


class Call(NamedTuple):
    """`$user` and `$group` are the ids of Acme's. `$own_user` and `$own_group` are of the caller's own."""

    request: str
    body: dict | None = None
    status: int = 200
    # Acme's own directory gets another status where a name or an email address is taken.
    status_in_acme: int | None = None
    filter: str | None = None


def patch(op, path, value=None):
    return {"Operations": [{"op": op, "path": path, "value": value}]}


USER_FILTERS = {
    "nothing": None,
    "userName": f'userName eq "{DEE}"',
    "id": 'id eq "$user"',
    "externalId": 'externalId eq "hr-4711"',
    "email": f'emails.value eq "{DEE}"',
    "work email": f'emails[type eq "work"].value eq "{DEE}"',
    "group": 'groups.value eq "$group"',
    "state": "active eq false",
    "title, which has no index": 'title eq "Treasurer"',
}
GROUP_FILTERS = {
    "nothing": None,
    "displayName": 'displayName eq "Payroll"',
    "id": 'id eq "$group"',
    "externalId": 'externalId eq "team-0815"',
    "member": 'members[value eq "$user"]',
}
NEW_NAME = {"name": {"givenName": "Mallory"}}
ACMES_MEMBERS = [{"value": "$user"}, {"value": "$group", "type": "Group"}]

SEARCHES = {
    f"{way} for {kind} by {name}": call
    for kind, filters in (("Users", USER_FILTERS), ("Groups", GROUP_FILTERS))
    for name, text in filters.items()
    for way, call in (
        ("GET", Call(f"GET /{kind}", filter=text)),
        ("POST", Call(f"POST /{kind}/.search", {"filter": text})),
        ("POST at the root", Call("POST /.search", {"filter": text})),
    )
}
READS = {
    "read a user": Call("GET /Users/$user", None, 404, 200),
    "read a group": Call("GET /Groups/$group", None, 404, 200),
}
WRITES = {
    "replace a user": Call("PUT /Users/$user", {"userName": "mallory@acme.example"}, 404, 200),
    "deactivate a user": Call("PATCH /Users/$user", patch("replace", "active", False), 404, 200),
    "delete a user": Call("DELETE /Users/$user", None, 404, 204),
    "replace a group": Call("PUT /Groups/$group", {"displayName": "Mallory"}, 404, 200),
    "join a group": Call("PATCH /Groups/$group", patch("add", "members", [{"value": "$own_user"}]), 404, 204),
    "empty a group": Call("PATCH /Groups/$group", patch("remove", "members"), 404, 204),
    "delete a group": Call("DELETE /Groups/$group", None, 404, 204),
    "create a group with the members": Call(
        "POST /Groups", {"displayName": "Owners", "members": ACMES_MEMBERS}, 201
    ),
    "replace a group's members": Call(
        "PUT /Groups/$own_group", {"displayName": "Owners", "members": ACMES_MEMBERS}
    ),
    "add the members": Call("PATCH /Groups/$own_group", patch("add", "members", ACMES_MEMBERS), 204),
    "give the user's id in the body": Call(
        "PUT /Users/$own_user", {"id": "$user", "userName": "mallory", "groups": [{"value": "$group"}]}
    ),
    "name a manager": Call("PATCH /Users/$own_user", patch("add", f"{ENTERPRISE_SCHEMA}:manager", "$user")),
    "create with a manager": Call(
        "POST /Users", {"userName": "mallory", ENTERPRISE_SCHEMA: {"manager": {"value": "$user"}}}, 201
    ),
    "create someone in the domain": Call("POST /Users", {"userName": "mallory@acme.example"}, 201),
    "deactivate the admin": Call("POST /Users", {"userName": "ann@example.com", "active": False}, 201),
    "claim the admin": Call("POST /Users", {"userName": "ann@example.com", **NEW_NAME}, 201),
}
# A 409 would tell Globex that Acme has the name.
NAMES_IN_USE = {
    **{
        f"{action} the {who}": Call(request, {"userName": email, "active": active, **NEW_NAME}, status, 409)
        for who, email in PEOPLE.items()
        if who != "admin with no record"
        for action, request, active, status in (
            ("create", "POST /Users", True, 201),
            ("create as inactive", "POST /Users", False, 201),
            ("rename a user to", "PUT /Users/$own_user", True, 200),
        )
    },
    "take the email address": Call(
        "POST /Users", {"userName": "mallory", "emails": [{"value": DEE, "primary": True}]}, 201, 409
    ),
    "take the group's name": Call("POST /Groups", {"displayName": "Payroll"}, 201, 409),
}
DISCOVERY = {
    path: Call(f"GET {path}")
    for path in (
        *("/ServiceProviderConfig", "/ResourceTypes", "/ResourceTypes/User"),
        *("/Schemas", f"/Schemas/{USER_SCHEMA}"),
    )
}
CALLS = SEARCHES | READS | WRITES | NAMES_IN_USE | DISCOVERY


class Caller(NamedTuple):
    directory: Directory
    ids: dict


class Companies(NamedTuple):
    acme: Caller
    globex: Caller
    acme_id: int
    # The database before Globex was added, so nothing but Acme's rows.
    acmes_rows: list
    starting_rows: list


def own_resources(directory, domain):
    user, group = directory.add_user(f"kim@{domain}"), directory.add_group("Staff")
    return {"own_user": user["id"], "own_group": group["id"]}


@pytest.fixture(scope="module")
def companies(shared_site, shared_ann):
    site, ann = shared_site, shared_ann
    role_map = {"role_map": [{"group": group, "role": "admin"} for group in ("Payroll", "Owners", "Staff")]}
    acme = directory_of(site, ann, "acme.example")
    data(ann.put("/auth/organization", role_map))
    site.register(PEOPLE["invited person"], organization_name="Initech")
    emails = [{"value": DEE, "type": "work"}]
    dee = acme.add_user(DEE, externalId="hr-4711", title="Treasurer", emails=emails)
    acme.set_active(acme.add_user(PEOPLE["deactivated person"]), False)
    others = [acme.add_user(PEOPLE[who]) for who in ("member of both", "invited person", "pending person")]
    payroll = acme.add_group("Payroll", dee, externalId="team-0815")
    acme.change(payroll, "add", "members", members(*others))
    ids = {"user": dee["id"], "group": payroll["id"]}
    in_acme = Caller(acme, ids | own_resources(acme, "acme.example"))
    acmes_rows = all_rows(site)

    gil = site.register("gil@globex.example", organization_name="Globex")
    globex = directory_of(site, gil, "globex.example")
    data(gil.put("/auth/organization", role_map))
    site.run("orgs", "add-member", gil.organization_id, PEOPLE["member of both"])
    in_globex = Caller(globex, ids | own_resources(globex, "globex.example"))
    starting_rows = all_rows(site)
    # Setting Globex up has moved a few of the installation's own counters.
    acmes_rows = [row for row in acmes_rows if row[0].name != "throttle_counters"]
    return Companies(in_acme, in_globex, ann.organization_id, acmes_rows, starting_rows)


class Result(NamedTuple):
    status: int
    # Whatever of Acme's is in the reply, or in the new rows, and was not in the request.
    shown: list
    stored: list
    new_rows: list
    lost_rows: list


def call_and_undo(site, companies, caller, call):
    sent = Template(json.dumps(call)).substitute(caller.ids)
    request, body, *_, text = json.loads(sent)
    try:
        response = caller.directory.send(*request.split(), body, params={"filter": text} if text else {})
    finally:
        rows = all_rows(site)
        if rows != companies.starting_rows:
            restore(site, companies.starting_rows)
    new_rows = [row for row in rows if row not in companies.starting_rows]
    secrets = [secret for secret in (*ACMES_WORDS, *companies.acme.ids.values()) if secret not in sent]
    return Result(
        response.status_code,
        [secret for secret in secrets if secret in response.text],
        [secret for secret in secrets if secret in str(new_rows)],
        new_rows,
        [row for row in companies.acmes_rows if row not in rows],
    )


def new_rows_of_acmes(companies, result):
    """Return the new rows that belong to Acme, or that refer to one of its records or groups."""
    references = {("organization_id", companies.acme_id)}
    for table, row in companies.acmes_rows:
        if table.name in {"directory_records", "directory_groups"}:
            references.add((f"{table.name.removeprefix('directory_')[:-1]}_id", row["id"]))
    return [row for _, row in result.new_rows if any(row.get(name) == id_ for name, id_ in references)]


def test_every_route_is_called(shared_site):
    urls = shared_site.app.url_map.bind("")
    ids = dict.fromkeys(("user", "group", "own_user", "own_group"), "0" * 32)
    requests = [Template(call.request).substitute(ids).split() for call in CALLS.values()]
    called = {f"{method} {urls.match(SCIM + path, method, return_rule=True)[0]}" for method, path in requests}
    assert called == set(map(str, SCIM_ROUTES))


@pytest.mark.quick
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_nothing_leaks_and_nothing_changes(shared_site, companies, call):
    result = call_and_undo(shared_site, companies, companies.globex, call)
    assert (result.status, result.shown, result.stored) == (call.status, [], [])
    assert (result.lost_rows, new_rows_of_acmes(companies, result)) == ([], [])


@pytest.mark.parametrize("name", [name for name in SEARCHES if not name.endswith("by nothing")])
def test_a_search_does_not_count_acmes_matches(companies, name):
    request, body, *_, text = json.loads(Template(json.dumps(SEARCHES[name])).substitute(companies.acme.ids))
    totals = [
        caller.directory.send(*request.split(), body, params={"filter": text} if text else {}).json()
        for caller in (companies.acme, companies.globex)
    ]
    assert [bool(total["totalResults"]) for total in totals] == [True, False]


@pytest.mark.parametrize("name", SEARCHES | READS)
def test_the_same_reads_show_acmes_directory_its_data(shared_site, companies, name):
    result = call_and_undo(shared_site, companies, companies.acme, CALLS[name])
    assert (result.status, bool(result.shown)) == (200, True)


@pytest.mark.parametrize("call", WRITES.values(), ids=WRITES)
def test_the_same_writes_by_acmes_directory_change_acme(shared_site, companies, call):
    result = call_and_undo(shared_site, companies, companies.acme, call)
    assert result.status == (call.status_in_acme or call.status)
    assert new_rows_of_acmes(companies, result)


@pytest.mark.parametrize("call", NAMES_IN_USE.values(), ids=NAMES_IN_USE)
def test_the_same_names_are_taken_for_acmes_directory(shared_site, companies, call):
    assert call_and_undo(shared_site, companies, companies.acme, call).status == call.status_in_acme
