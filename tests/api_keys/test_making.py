"""Making, listing and revoking organizations' and personal keys."""

from datetime import UTC, datetime
from functools import partial

import pytest

from app.api_keys import storage
from app.models import KeyKind
from config import SettingError
from tests.api_keys.conftest import FORBIDDEN, NOT_FOUND, REVOKED, listed_ids, succeed, verified_admin
from tests.support.backend import ORGANIZATION_KEYS, PERSONAL_KEYS, make_key, verify
from tests.support.clients import data, field_errors, in_parallel, outcome
from tests.support.factors import verify_email_address

NEW = {"name": "Nightly sync", "scopes": ["contacts:read"]}
TOO_MANY = (409, "too_many_keys")
each_kind = pytest.mark.parametrize(
    "path", [ORGANIZATION_KEYS, PERSONAL_KEYS], ids=["organization", "personal"]
)


@pytest.mark.parametrize(
    ("path", "kind"), [(ORGANIZATION_KEYS, "organization"), (PERSONAL_KEYS, "personal")], ids=str
)
def test_the_reply_describes_the_key_and_the_list_has_all_of_that_but_the_secret(shared_ann, path, kind):
    response = shared_ann.post(path, NEW)
    made = data(response)
    assert response.status_code == 201
    assert made.items() >= {**NEW, "kind": kind, "expires_at": None, "last_used_at": None}.items()
    assert made["user_id"] == (shared_ann.id if kind == "personal" else None)
    assert (made["created_by"]["id"], made["created_by"]["email"]) == (shared_ann.id, "ann@example.com")
    del made["key"]
    assert data(shared_ann.get(path))[0] == made


@each_kind
def test_it_needs_a_verified_email_address(site, path):
    ann = site.register()
    assert outcome(ann.post(path, NEW)) == (403, "email_not_verified")
    verify_email_address(site, ann)
    assert outcome(ann.post(path, NEW)) == 201


@pytest.mark.parametrize("method", ["GET", "POST", "DELETE"])
def test_only_an_admin_manages_the_organizations_keys(shared_ann, shared_bob, method):
    path = f"{ORGANIZATION_KEYS}/{make_key(shared_ann)['id']}" if method == "DELETE" else ORGANIZATION_KEYS
    assert outcome(shared_bob.request(method, path, json=NEW)) == FORBIDDEN
    succeed(shared_ann.request(method, path, json=NEW))


@each_kind
@pytest.mark.parametrize("holder", [ORGANIZATION_KEYS, PERSONAL_KEYS])
def test_no_key_makes_another(shared_ann, holder, path):
    assert outcome(shared_ann.post(path, NEW, token=make_key(shared_ann, holder)["key"])) == REVOKED


def test_the_body_cannot_say_whose_key_it_is(shared_site, shared_ann, shared_bob):
    made = make_key(shared_bob, PERSONAL_KEYS, kind="organization", user_id=shared_ann.id, organization_id=99)
    headers = verify(shared_site, made["key"]).headers
    assert (headers["X-User-Id"], headers["X-Organization-Id"]) == (
        str(shared_bob.id),
        str(shared_bob.organization_id),
    )


BAD_FIELDS = {
    "no name": ("name", None),
    "a blank name": ("name", " "),
    "a long name": ("name", "x" * 101),
    "no scopes": ("scopes", None),
    "an empty list": ("scopes", []),
    "a scope that is not offered": ("scopes", ["contacts:read", "billing:read"]),
    "another case": ("scopes", ["Contacts:Read"]),
    "two scopes as one": ("scopes", ["contacts:read,contacts:write"]),
    "a wildcard": ("scopes", ["contacts:*"]),
    "text for a list": ("scopes", "contacts:read"),
    "too many scopes": ("scopes", ["contacts:read"] * 201),
    "a past expiry": ("expires_at", "2020-01-01T00:00:00Z"),
    "a word for an expiry": ("expires_at", "never"),
    "a number for an expiry": ("expires_at", 4102444800),
    "an expiry beyond the calendar": ("expires_at", "9999-12-31T23:59:59-12:00"),
}


@each_kind
@pytest.mark.parametrize(("field", "value"), BAD_FIELDS.values(), ids=BAD_FIELDS)
def test_a_bad_field_is_named(shared_ann, path, field, value):
    body = {name: given for name, given in {**NEW, field: value}.items() if given is not None}
    assert [name.partition(".")[0] for name in field_errors(shared_ann.post(path, body))] == [field]


def test_a_repeated_scope_counts_once(shared_ann):
    made = make_key(shared_ann, scopes=["contacts:write", "contacts:read", "contacts:write"])
    assert made["scopes"] == ["contacts:write", "contacts:read"]


EXPIRIES = {
    "UTC": ("2099-01-31T09:00:00Z", datetime(2099, 1, 31, 9, tzinfo=UTC)),
    "an offset": ("2099-01-31T09:00:00+02:00", datetime(2099, 1, 31, 7, tzinfo=UTC)),
    "a date lasts through its day": ("2099-01-31", datetime(2099, 1, 31, 23, 59, 59, tzinfo=UTC)),
    "the last date": ("9999-12-31", datetime(9999, 12, 31, 23, 59, 59, tzinfo=UTC)),
}


@pytest.mark.parametrize(("given", "expected"), EXPIRIES.values(), ids=EXPIRIES)
def test_an_expiry_is_read_as_iso_8601(shared_site, shared_ann, given, expected):
    made = make_key(shared_ann, expires_at=given)
    assert datetime.fromisoformat(made["expires_at"]).replace(microsecond=0) == expected
    assert outcome(verify(shared_site, made["key"])) == 200


@pytest.mark.parametrize(("path", "limit"), [(ORGANIZATION_KEYS, 100), (PERSONAL_KEYS, 25)], ids=str)
def test_there_is_a_limit_and_revoking_makes_room(ann, path, limit):
    made = [make_key(ann, path) for _ in range(limit)]
    assert outcome(ann.post(path, NEW)) == TOO_MANY
    succeed(ann.delete(f"{path}/{made[0]['id']}"))
    assert outcome(ann.post(path, NEW)) == 201


@pytest.fixture
def _one_key_each(monkeypatch):
    monkeypatch.setattr(storage, "MAX_KEYS", dict.fromkeys(KeyKind, 1))


@pytest.mark.usefixtures("_one_key_each")
def test_each_member_and_each_organization_has_a_limit_of_its_own(site, ann, bob):
    cy = verified_admin(site, "cy@example.org")
    makers = [(ann, PERSONAL_KEYS), (bob, PERSONAL_KEYS), (ann, ORGANIZATION_KEYS), (cy, ORGANIZATION_KEYS)]
    assert [outcome(maker.post(path, NEW)) for maker, path in makers] == [201] * 4
    assert [outcome(maker.post(path, NEW)) for maker, path in makers] == [TOO_MANY] * 4


@each_kind
@pytest.mark.usefixtures("_one_key_each")
def test_parallel_requests_cannot_pass_the_limit(ann, path):
    responses = in_parallel(*[partial(ann.post, path, NEW)] * 4)
    assert sorted(response.status_code for response in responses) == [201, 409, 409, 409]


def test_admins_see_every_key_newest_first_and_a_member_only_their_own(ann, bob):
    acmes, anns, bobs = (
        make_key(maker, path)["id"]
        for maker, path in [(ann, ORGANIZATION_KEYS), (ann, PERSONAL_KEYS), (bob, PERSONAL_KEYS)]
    )
    assert listed_ids(ann, ORGANIZATION_KEYS) == [bobs, anns, acmes]
    assert listed_ids(ann, ORGANIZATION_KEYS, kind="personal") == [bobs, anns]
    assert listed_ids(ann, ORGANIZATION_KEYS, kind="organization") == [acmes]
    assert listed_ids(ann, ORGANIZATION_KEYS, per_page=2, page=2) == [acmes]
    assert (listed_ids(ann, PERSONAL_KEYS), listed_ids(bob, PERSONAL_KEYS)) == ([anns], [bobs])


def test_a_personal_key_belongs_to_the_organization_in_the_token(site, ann, globex):
    acme = ann.organization_id
    succeed(ann.switch(globex))
    made = make_key(ann, PERSONAL_KEYS)
    succeed(ann.switch(acme))
    assert (listed_ids(ann, PERSONAL_KEYS), listed_ids(ann, ORGANIZATION_KEYS)) == ([], [])
    assert outcome(ann.delete(f"{PERSONAL_KEYS}/{made['id']}")) == NOT_FOUND
    assert outcome(ann.delete(f"{ORGANIZATION_KEYS}/{made['id']}")) == NOT_FOUND
    headers = verify(site, made["key"]).headers
    assert (headers["X-Organization-Id"], headers["X-User-Role"]) == (str(globex), "user")


@each_kind
def test_revoking_ends_the_key_and_no_other(shared_site, shared_ann, path):
    old, new = make_key(shared_ann, path), make_key(shared_ann, path)
    assert outcome(verify(shared_site, old["key"])) == 200
    assert outcome(shared_ann.delete(f"{path}/{old['id']}")) == 200
    assert [outcome(verify(shared_site, made["key"])) for made in (old, new)] == [REVOKED, 200]
    assert outcome(shared_ann.delete(f"{path}/{old['id']}")) == NOT_FOUND


def test_an_admin_revokes_a_members_personal_key(shared_site, shared_ann, shared_bob):
    made = make_key(shared_bob, PERSONAL_KEYS)
    assert outcome(shared_ann.delete(f"{ORGANIZATION_KEYS}/{made['id']}")) == 200
    assert (outcome(verify(shared_site, made["key"])), outcome(shared_bob.me())) == (REVOKED, 200)


@each_kind
def test_a_member_revokes_no_key_but_their_own(shared_site, shared_ann, shared_bob, path):
    made = make_key(shared_ann, path)
    assert outcome(shared_bob.delete(f"{PERSONAL_KEYS}/{made['id']}")) == NOT_FOUND
    assert outcome(verify(shared_site, made["key"])) == 200


def test_making_and_revoking_an_organizations_key_are_audited(shared_ann):
    made = make_key(shared_ann)
    succeed(shared_ann.delete(f"{ORGANIZATION_KEYS}/{made['id']}"))
    revoked, created = data(shared_ann.get("/auth/organization/audit-log"))[:2]
    details = {name: made[name] for name in ("id", "kind", "name", "hint", "scopes")}
    assert (created["action"], created["details"]) == ("api_key_created", details)
    assert (revoked["action"], revoked["details"]) == ("api_key_revoked", details)
    assert (created["actor"]["id"], revoked["actor"]["id"]) == (shared_ann.id, shared_ann.id)


def test_the_audit_log_names_a_personal_keys_owner_but_not_the_key(shared_ann, shared_bob):
    made = make_key(shared_bob, PERSONAL_KEYS, name="Bob's laptop")
    succeed(shared_ann.delete(f"{ORGANIZATION_KEYS}/{made['id']}"))
    events = data(shared_ann.get("/auth/organization/audit-log"))[:2]
    assert [(event["action"], event["actor"]["id"], event["target"]["id"]) for event in events] == [
        ("api_key_revoked", shared_ann.id, shared_bob.id),
        ("api_key_created", shared_bob.id, shared_bob.id),
    ]
    assert "laptop" not in str(events)


@each_kind
@pytest.mark.parametrize("method", ["GET", "POST", "DELETE"])
def test_without_the_setting_there_are_no_keys(make_shared_site, shared_ann, path, method):
    url = f"{path}/{make_key(shared_ann, path)['id']}" if method == "DELETE" else path
    response = make_shared_site().client().request(method, url, json=NEW, token=shared_ann.token)
    assert outcome(response) == NOT_FOUND
    assert "API_KEY_SCOPES" in response.json()["message"]


@pytest.mark.parametrize(
    "scopes",
    ["contacts/read", "contacts:*", ":read", "kontakte:ändern", "a&role=admin", "x" * 65],
    ids=["a slash", "a wildcard", "a leading colon", "not ASCII", "a query", "too long"],
)
def test_a_malformed_setting_stops_the_start(make_shared_site, scopes):
    with pytest.raises(SettingError, match="API_KEY_SCOPES"):
        make_shared_site(API_KEY_SCOPES=f"contacts:read,{scopes}")


def test_the_setting_may_have_spaces_and_repeats(make_shared_site, shared_ann):
    client = make_shared_site(API_KEY_SCOPES=" a:read , b:read,a:read,").client()
    [error] = field_errors(client.post(ORGANIZATION_KEYS, NEW, token=shared_ann.token)).values()
    assert error.endswith("Choose from these scopes: a:read, b:read.")
