"""`doorward admin-keys`, and what its keys may do."""

from datetime import UTC, datetime, timedelta

import pytest

from app.api_keys import storage
from app.models import KeyKind
from tests.api_keys.conftest import FORBIDDEN, NOT_FOUND, REVOKED
from tests.support.backend import ORGANIZATION_KEYS, backend_of, make_key, verify
from tests.support.clients import outcome
from tests.support.routes import ROUTES

ADMIN_ROUTES = [route for route in ROUTES if route.rule.startswith("/admin/")]


def names(site):
    return [key["name"] for key in site.run("admin-keys", "list", "--json")]


def test_the_key_is_printed_on_a_line_of_its_own_and_needs_no_scopes_setting(make_site):
    site = make_site()
    key = site.run("admin-keys", "create", "Backend").splitlines()[-1]
    assert outcome(site.client().get("/admin/users", token=key)) == 200


def test_the_list_describes_each_key_as_it_was_made_oldest_first(site):
    first = site.run("admin-keys", "create", "Backend", "--json")
    second = site.run("admin-keys", "create", "Reports", "--read-only", "--expires-in", 7, "--json")
    del first["key"], second["key"]
    assert site.run("admin-keys", "list", "--json") == [first, second]
    assert (first["name"], first["read_only"], first["expires_at"]) == ("Backend", False, None)
    assert (second["name"], second["read_only"], second["last_used_at"]) == ("Reports", True, None)
    lifetime = datetime.fromisoformat(second["expires_at"]) - datetime.now(UTC)
    assert timedelta(days=6, hours=23) < lifetime <= timedelta(days=7)


def test_revoking_a_key_ends_it_and_no_other(site):
    old, new = backend_of(site, name="Old"), backend_of(site, name="New")
    assert outcome(old.get("/admin/users")) == 200
    site.run("admin-keys", "revoke", site.run("admin-keys", "list", "--json")[0]["id"])
    assert (outcome(old.get("/admin/users")), outcome(new.get("/admin/users"))) == (REVOKED, 200)
    assert names(site) == ["New"]


def test_revoking_an_unknown_key_fails_in_one_line(shared_site):
    result = shared_site.command("admin-keys", "revoke", 999_999)
    assert (result.exit_code, result.output.count("\n")) == (1, 1)
    assert "999999" in result.output


def test_the_commands_do_not_reach_an_organizations_key(site, ann):
    made = make_key(ann)
    assert names(site) == []
    assert site.command("admin-keys", "revoke", made["id"]).exit_code == 1
    assert outcome(verify(site, made["key"])) == 200


def test_an_admin_does_not_reach_a_management_key(site, ann):
    made = site.run("admin-keys", "create", "Backend", "--json")
    assert ann.get(ORGANIZATION_KEYS).json()["total"] == 0
    assert outcome(ann.delete(f"{ORGANIZATION_KEYS}/{made['id']}")) == NOT_FOUND
    assert names(site) == ["Backend"]


BAD_ARGUMENTS = {
    "no name": [],
    "a blank name": ["  "],
    "a long name": ["x" * 101],
    "no days": ["Backend", "--expires-in", 0],
    "too many days": ["Backend", "--expires-in", 10**9],
    "a word for days": ["Backend", "--expires-in", "soon"],
}


@pytest.mark.parametrize("arguments", BAD_ARGUMENTS.values(), ids=BAD_ARGUMENTS)
def test_bad_arguments_make_no_key(shared_site, arguments):
    before = names(shared_site)
    assert shared_site.command("admin-keys", "create", *arguments).exit_code != 0
    assert names(shared_site) == before


def test_a_key_works_until_it_expires(site, wait):
    backend = backend_of(site, "--expires-in", 2)
    wait(hours=47)
    assert outcome(backend.get("/admin/users")) == 200
    wait(hours=1)
    assert outcome(backend.get("/admin/users")) == (401, "token_expired")


def test_there_is_a_limit(site, monkeypatch):
    monkeypatch.setitem(storage.MAX_KEYS, KeyKind.MANAGEMENT, 1)
    backend_of(site)
    result = site.command("admin-keys", "create", "Another")
    assert (result.exit_code, names(site)) == (1, ["Backend"])
    assert "Revoke one first" in result.output


@pytest.fixture(scope="module")
def reader(shared_site):
    return backend_of(shared_site, "--read-only")


@pytest.mark.parametrize("route", [route for route in ADMIN_ROUTES if route.method == "GET"], ids=str)
@pytest.mark.parametrize("method", ["GET", "HEAD"])
def test_a_read_only_key_reads(reader, shared_ann, route, method):
    path = route.path(user_id=shared_ann.id, organization_id=shared_ann.organization_id)
    assert reader.request(method, path).status_code == 200


@pytest.mark.quick
@pytest.mark.parametrize("route", [route for route in ADMIN_ROUTES if route.method != "GET"], ids=str)
def test_a_read_only_key_changes_nothing(reader, shared_ann, route):
    path = route.path(user_id=shared_ann.id, organization_id=shared_ann.organization_id)
    assert outcome(reader.request(route.method, path, json={})) == FORBIDDEN


def test_making_and_revoking_are_audited_as_the_operators(site):
    made = site.run("admin-keys", "create", "Backend", "--json")
    site.run("admin-keys", "revoke", made["id"])
    events = site.run("audit", "list", "--json")
    assert [(event["action"], event["by_operator"], event["organization_id"]) for event in events] == [
        ("api_key_revoked", True, None),
        ("api_key_created", True, None),
    ]
    assert {(event["details"]["id"], event["details"]["name"]) for event in events} == {
        (made["id"], "Backend")
    }
