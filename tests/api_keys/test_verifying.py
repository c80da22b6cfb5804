"""Keys at `/auth/verify`: its rules, its headers, its cost, and the record of a key's last use."""

from datetime import UTC, datetime, timedelta

import pytest

from app.sessions.last_used import flush_pending_uses
from tests.api_keys.conftest import FORBIDDEN, MEMBERS, REVOKED, SETTINGS, succeed, verified_admin
from tests.support.backend import ORGANIZATION_KEYS, PERSONAL_KEYS, SCOPES, backend_of, make_key, verify
from tests.support.clients import data, outcome
from tests.support.programs import eventually
from tests.support.statements import recorded_statements

each_kind = pytest.mark.parametrize(
    "path", [ORGANIZATION_KEYS, PERSONAL_KEYS], ids=["organization", "personal"]
)


def identity(response):
    assert outcome(response) == 200
    prefixes = ("x-user", "x-organization", "x-api-key")
    return {name: value for name, value in response.headers.items() if name.startswith(prefixes)}


def flush(site):
    with site.app.app_context():
        flush_pending_uses()


def last_uses(admin):
    return [key["last_used_at"] for key in data(admin.get(ORGANIZATION_KEYS))]


@pytest.fixture(scope="module")
def credentials(shared_ann, shared_bob):
    """Each key has only `contacts:read`. Ann, an admin, made the organization's, and Bob is a user."""
    return {
        "organization's key": make_key(shared_ann)["key"],
        "personal key": make_key(shared_bob, PERSONAL_KEYS)["key"],
        "token": shared_bob.token,
    }


ALL, PEOPLE = {"organization's key", "personal key", "token"}, {"personal key", "token"}
# Each rule, with those who pass it.
RULES = {
    "": {"token"},
    "organization_id={acme}": {"token"},
    "role=user": {"token"},
    "scope=contacts:read": ALL,
    "scope=contacts%3Aread": ALL,
    "scope=contacts:write": {"token"},
    "scope=not:offered": {"token"},
    "scope=contacts": {"token"},
    "scope=CONTACTS:READ": {"token"},
    "scope=contacts:read,contacts:write": {"token"},
    "scope=contacts:read&organization_id={acme}": ALL,
    "scope=contacts:read&organization_id=999999": set(),
    "scope=contacts:write&organization_id={acme}": {"token"},
    "scope=contacts:read&role=user": PEOPLE,
    "scope=contacts:read&role=admin": set(),
    "scope=contacts:read&role=admin,user": PEOPLE,
    "scope=contacts:read&role=": set(),
    "scope=contacts:read&role=user&organization_id={acme}": PEOPLE,
    "scope=contacts:read&role=user&organization_id=999999": set(),
    "scope=contacts:write&role=user&organization_id={acme}": {"token"},
    "scope=": set(),
    "scope=contacts:read&scope=contacts:write": set(),
    "scopes=contacts:read": set(),
}


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule or "no rule")
def test_all_of_a_rules_conditions_must_hold(shared_ann, credentials, rule):
    url = f"/auth/verify?{rule.format(acme=shared_ann.organization_id)}"
    outcomes = {name: outcome(shared_ann.get(url, token=token)) for name, token in credentials.items()}
    assert outcomes == {name: 200 if name in RULES[rule] else FORBIDDEN for name in ALL}


def test_an_organizations_key_has_empty_user_headers(shared_site, shared_ann):
    made = make_key(shared_ann, scopes=SCOPES.split(","))
    assert identity(verify(shared_site, made["key"], "contacts:write")) == {
        **dict.fromkeys(["x-user-id", "x-user-email", "x-user-email-verified", "x-user-role"], ""),
        "x-organization-id": str(shared_ann.organization_id),
        "x-api-key-id": str(made["id"]),
        "x-api-key-scopes": SCOPES,
    }


def test_a_personal_key_names_its_owner(shared_site, shared_bob):
    made = make_key(shared_bob, PERSONAL_KEYS)
    assert identity(verify(shared_site, made["key"])) == {
        "x-user-id": str(shared_bob.id),
        "x-user-email": "bob@example.com",
        "x-user-email-verified": "true",
        "x-user-role": "user",
        "x-organization-id": str(shared_bob.organization_id),
        "x-api-key-id": str(made["id"]),
        "x-api-key-scopes": "contacts:read",
    }


def test_a_persons_token_has_empty_key_headers(shared_site, shared_bob):
    headers = identity(verify(shared_site, shared_bob.token))
    assert (headers["x-api-key-id"], headers["x-api-key-scopes"]) == ("", "")


def test_a_management_key_does_not_pass(shared_site):
    assert outcome(verify(shared_site, backend_of(shared_site).token)) == REVOKED


@pytest.mark.parametrize("method", ["POST", "DELETE", "HEAD"])
def test_any_method_will_do(shared_ann, credentials, method):
    key = credentials["organization's key"]
    assert shared_ann.request(method, "/api/auth/verify?scope=contacts:read", token=key).status_code == 200


def test_a_personal_key_has_its_owners_current_role(site, ann, bob):
    key = make_key(bob, PERSONAL_KEYS)["key"]
    succeed(ann.put(f"{MEMBERS}/{bob.id}", {"role": "admin"}))
    assert identity(verify(site, key, role="admin"))["x-user-role"] == "admin"
    succeed(ann.put(f"{MEMBERS}/{bob.id}", {"role": "user"}))
    assert outcome(verify(site, key, role="admin")) == FORBIDDEN


def test_a_personal_key_has_its_owners_current_email_address(site, bob):
    key = make_key(bob, PERSONAL_KEYS)["key"]
    succeed(backend_of(site).put(f"/admin/users/{bob.id}", {"email": "rob@example.com"}))
    headers = identity(verify(site, key))
    assert (headers["x-user-email"], headers["x-user-email-verified"]) == ("rob@example.com", "false")


@each_kind
def test_a_scope_that_the_operator_withdraws_stops_counting(make_shared_site, shared_ann, path):
    key = make_key(shared_ann, path, scopes=SCOPES.split(","))["key"]
    narrowed = make_shared_site(API_KEY_SCOPES="contacts:read")
    assert outcome(verify(narrowed, key, "contacts:write")) == FORBIDDEN
    assert identity(verify(narrowed, key))["x-api-key-scopes"] == "contacts:read"


@each_kind
def test_without_the_setting_no_key_passes(make_shared_site, shared_ann, path):
    assert outcome(verify(make_shared_site(), make_key(shared_ann, path)["key"])) == FORBIDDEN


@each_kind
def test_a_check_is_one_statement_even_the_first(shared_site, shared_ann, path):
    key = make_key(shared_ann, path)["key"]
    with recorded_statements(shared_site) as statements:
        assert outcome(verify(shared_site, key, organization_id=shared_ann.organization_id)) == 200
    assert len(statements) == 1


def test_last_uses_are_written_later_in_one_statement(site, ann):
    _unused, *used = make_key(ann), make_key(ann), make_key(ann, PERSONAL_KEYS)
    assert [outcome(verify(site, made["key"])) for made in used] == [200, 200]
    assert last_uses(ann) == [None, None, None]
    with recorded_statements(site) as statements:
        flush(site)
    assert sum(statement.startswith("UPDATE api_keys") for statement in statements) == 1
    assert [time is not None for time in last_uses(ann)] == [True, True, False]


@pytest.mark.parametrize(("seconds", "moves"), [(30, False), (90, True)])
def test_a_last_use_is_kept_to_the_minute(site, ann, wait, seconds, moves):
    key = make_key(ann)["key"]
    verify(site, key)
    flush(site)
    first = last_uses(ann)
    wait(seconds=seconds)
    verify(site, key)
    flush(site)
    assert (last_uses(ann) != first) is moves


def test_an_expired_key_is_not_counted_as_used(site, ann, wait):
    key = make_key(ann, expires_at=(datetime.now(UTC) + timedelta(minutes=1)).isoformat())["key"]
    wait(minutes=2)
    assert outcome(verify(site, key)) == (401, "token_expired")
    flush(site)
    assert last_uses(ann) == [None]


def test_a_key_revoked_before_its_use_is_written_does_not_hold_up_the_batch(site, ann):
    gone, kept = make_key(ann), make_key(ann)
    assert [outcome(verify(site, made["key"])) for made in (gone, kept)] == [200, 200]
    succeed(ann.delete(f"{ORGANIZATION_KEYS}/{gone['id']}"))
    flush(site)
    assert [time is not None for time in last_uses(ann)] == [True]


def test_a_management_keys_last_use_is_listed(site):
    succeed(backend_of(site).get("/admin/users"))
    flush(site)
    assert site.run("admin-keys", "list", "--json")[0]["last_used_at"] is not None


def test_a_real_server_checks_keys_notes_their_use_and_sees_a_revocation_from_elsewhere(make_server, site):
    ann = verified_admin(site)
    acmes, anns = make_key(ann), make_key(ann, PERSONAL_KEYS)
    server = make_server(**SETTINGS).start()
    assert identity(verify(server, acmes["key"])) == identity(verify(site, acmes["key"]))
    assert identity(verify(server, anns["key"], role="admin")) == identity(verify(site, anns["key"]))
    assert outcome(verify(server, acmes["key"], role="admin")) == FORBIDDEN
    eventually(lambda: all(last_uses(ann)))
    succeed(ann.delete(f"{ORGANIZATION_KEYS}/{acmes['id']}"))
    assert [outcome(verify(server, made["key"])) for made in (acmes, anns)] == [REVOKED, 200]
