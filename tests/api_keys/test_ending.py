"""What ends an organization's or a personal key, what does not, and what is left of it."""

from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

from app.server.pruning import prune
from app.sessions.last_used import flush_pending_uses
from tests.api_keys.conftest import MEMBERS, REVOKED, listed_ids, succeed
from tests.support.backend import ORGANIZATION_KEYS, PERSONAL_KEYS, backend_of, make_key, verify
from tests.support.clients import PASSWORD, data, outcome
from tests.support.steps import CONFIRMED, accept, change_email, delete_account, invite, reset_password

EMAIL = "bob@example.com"
NEW_PASSWORD = "quince jelly at noon"


@pytest.fixture
def acme(site, ann):
    """Bob is Acme's second admin. He has made its key and a personal one, and Ann has a personal one."""
    bob = site.member(ann.organization_id, role="admin")
    keys = {"Acme's": make_key(bob), "Bob's": make_key(bob, PERSONAL_KEYS)}
    keys["Ann's"] = make_key(ann, PERSONAL_KEYS)
    return SimpleNamespace(
        **{"site": site, "id": ann.organization_id, "ann": ann, "bob": bob, "keys": keys},
        backend=backend_of(site),
        member=f"{MEMBERS}/{bob.id}",
        user=f"/admin/users/{bob.id}",
        membership=f"/admin/organizations/{ann.organization_id}/members/{bob.id}",
    )


def outcomes(acme):
    return {whose: outcome(verify(acme.site, made["key"])) for whose, made in acme.keys.items()}


def add_key_in_globex(acme):
    globex = acme.site.run("orgs", "create", "Globex", "--json")["id"]
    acme.site.run("orgs", "add-member", globex, EMAIL, "--role", "user")
    elsewhere = acme.site.login(EMAIL)
    succeed(elsewhere.switch(globex))
    acme.keys["Bob's in Globex"] = make_key(elsewhere, PERSONAL_KEYS)


def deactivate_and_reactivate(acme):
    succeed(acme.ann.put(acme.member, {"active": False}))
    succeed(acme.ann.put(acme.member, {"active": True}))


def leave_and_rejoin(acme):
    succeed(acme.bob.delete(acme.member))
    succeed(accept(acme.site.client(), invite(acme.site, acme.ann, EMAIL), password=PASSWORD))


def disable_and_enable(acme):
    acme.site.run("users", "disable", EMAIL)
    acme.site.run("users", "enable", EMAIL)


IN_ONE_ORGANIZATION = {
    "an admin removes him": lambda acme: succeed(acme.ann.delete(acme.member)),
    "the command removes him": lambda acme: acme.site.run("orgs", "remove-member", acme.id, EMAIL),
    "the backend removes him": lambda acme: succeed(acme.backend.delete(acme.membership)),
    "an admin deactivates him": lambda acme: succeed(acme.ann.put(acme.member, {"active": False})),
    "the backend deactivates him": lambda acme: succeed(acme.backend.put(acme.membership, {"active": False})),
    "deactivated and reactivated": deactivate_and_reactivate,
    "he leaves": lambda acme: succeed(acme.bob.delete(f"/auth/me/organizations/{acme.id}")),
    "he leaves and rejoins": leave_and_rejoin,
    "an admin signs him out": lambda acme: succeed(acme.ann.delete(f"{acme.member}/sessions")),
}
EVERYWHERE = {
    "the backend disables him": lambda acme: succeed(acme.backend.put(acme.user, {"disabled": True})),
    "disabled and enabled": disable_and_enable,
    "he deletes his account": lambda acme: delete_account(acme.bob),
    "the command deletes him": lambda acme: acme.site.run("users", "delete", EMAIL, "--yes"),
    "the backend deletes him": lambda acme: succeed(acme.backend.delete(acme.user)),
    "he resets his password": lambda acme: reset_password(acme.site, EMAIL, NEW_PASSWORD),
    "the command sets his password": lambda acme: acme.site.run(
        "users", "set-password", EMAIL, "--password-stdin", stdin=NEW_PASSWORD
    ),
    "the command signs him out": lambda acme: acme.site.run("users", "sign-out", EMAIL),
    "the backend signs him out": lambda acme: succeed(acme.backend.delete(f"{acme.user}/sessions")),
}
HARMLESS = {
    "he changes his password": lambda acme: succeed(
        acme.bob.put("/auth/password", {**CONFIRMED, "new_password": NEW_PASSWORD})
    ),
    "someone asks for a reset link": lambda acme: succeed(
        acme.site.client().post("/auth/forgot-password", {"email": EMAIL})
    ),
    "he logs out": lambda acme: succeed(acme.bob.post("/auth/logout")),
    "he ends his other sessions": lambda acme: succeed(acme.site.login(EMAIL).delete("/auth/sessions")),
    "he changes his email address": lambda acme: change_email(acme.site, acme.bob, "rob@example.com"),
    "he is no longer an admin": lambda acme: succeed(acme.ann.put(acme.member, {"role": "user"})),
    "his factors are reset": lambda acme: acme.site.run("users", "reset-mfa", EMAIL),
}


@pytest.mark.parametrize("act", IN_ONE_ORGANIZATION.values(), ids=IN_ONE_ORGANIZATION)
def test_this_ends_his_personal_keys_in_that_organization_only(acme, act):
    add_key_in_globex(acme)
    act(acme)
    assert outcomes(acme) == {"Acme's": 200, "Ann's": 200, "Bob's": REVOKED, "Bob's in Globex": 200}


@pytest.mark.parametrize("act", EVERYWHERE.values(), ids=EVERYWHERE)
def test_this_ends_all_his_personal_keys(acme, act):
    add_key_in_globex(acme)
    act(acme)
    assert outcomes(acme) == {"Acme's": 200, "Ann's": 200, "Bob's": REVOKED, "Bob's in Globex": REVOKED}


@pytest.mark.parametrize("act", HARMLESS.values(), ids=HARMLESS)
def test_this_ends_no_key(acme, act):
    act(acme)
    assert outcomes(acme) == {"Acme's": 200, "Ann's": 200, "Bob's": 200}


def test_a_key_outlasts_the_session_that_made_it(acme, wait):
    wait(days=400)
    with acme.site.app.app_context():
        prune()
    assert acme.site.sql("SELECT id FROM sessions") == []
    assert outcomes(acme) == {"Acme's": 200, "Ann's": 200, "Bob's": 200}


DELETIONS = {
    "an admin": lambda acme: succeed(acme.ann.delete("/auth/organization", {"name": "Acme"})),
    "the command": lambda acme: acme.site.run("orgs", "delete", acme.id, "--yes"),
    "the backend": lambda acme: succeed(acme.backend.delete(f"/admin/organizations/{acme.id}")),
    "its last member's deletion": lambda acme: (acme.bob.delete(acme.member), delete_account(acme.ann)),
}


@pytest.mark.parametrize("delete", DELETIONS.values(), ids=DELETIONS)
def test_deleting_the_organization_ends_all_its_keys(acme, delete):
    add_key_in_globex(acme)
    delete(acme)
    assert outcomes(acme) == {"Acme's": REVOKED, "Ann's": REVOKED, "Bob's": REVOKED, "Bob's in Globex": 200}


@pytest.mark.parametrize(
    "act",
    [IN_ONE_ORGANIZATION["an admin removes him"], EVERYWHERE["the command deletes him"]],
    ids=["removed", "deleted"],
)
def test_an_organizations_key_stops_naming_a_maker_who_has_gone(acme, act):
    add_key_in_globex(acme)
    url = f"{ORGANIZATION_KEYS}?kind=organization"
    assert data(acme.ann.get(url))[0]["created_by"]["email"] == EMAIL
    act(acme)
    [key] = data(acme.ann.get(url))
    assert (key["id"], key["created_by"]) == (acme.keys["Acme's"]["id"], None)


def test_deleting_an_account_leaves_nothing_of_its_personal_keys_names(site, bob):
    make_key(bob, PERSONAL_KEYS, name="Laptop at 12 Elm Street")
    assert "Elm Street" in str(site.dump())
    delete_account(bob)
    assert "Elm Street" not in str(site.dump())


@pytest.mark.parametrize(
    "remove",
    [lambda acme: acme.ann.delete(acme.member), lambda acme: acme.backend.delete(acme.membership)],
    ids=["an admin", "the backend"],
)
def test_a_removal_shows_the_organizations_keys_that_the_person_made(acme, remove):
    make_key(acme.ann, name="Not his")
    made = acme.keys["Acme's"]
    assert remove(acme).json()["api_keys"] == [
        {name: made[name] for name in ("id", "kind", "name", "organization_id", "hint")}
    ]


def test_a_removal_shows_no_key_that_the_person_made_elsewhere(site, ann, bob):
    initech = data(bob.post("/auth/organizations", {"name": "Initech"}))["id"]
    succeed(bob.switch(initech))
    make_key(bob)
    assert ann.delete(f"{MEMBERS}/{bob.id}").json()["api_keys"] == []


def test_the_command_that_removes_a_member_warns_of_those_keys(acme):
    result = acme.site.command("orgs", "remove-member", acme.id, EMAIL)
    [warning] = result.stderr.splitlines()
    key_id = acme.keys["Acme's"]["id"]
    assert f"API key {key_id} (Nightly sync), which still works" in warning


def test_the_personal_data_export_has_the_keys_that_the_person_made_without_their_secrets(acme):
    assert set(outcomes(acme).values()) == {200}
    with acme.site.app.app_context():
        flush_pending_uses()
    response = acme.bob.get("/auth/me/export")
    assert [
        (key["kind"], key["name"], key["organization_id"], key["last_used_at"] is not None)
        for key in data(response)["api_keys"]
    ] == [("organization", "Nightly sync", acme.id, False), ("personal", "Nightly sync", acme.id, True)]
    secrets = [made["key"] for made in acme.keys.values()]
    secrets += [digest for (digest,) in acme.site.sql("SELECT digest FROM api_keys")]
    assert [secret for secret in secrets if secret in response.text] == []


def in_days(days):
    return (datetime.now(UTC) + timedelta(days)).isoformat()


@pytest.mark.parametrize("path", [ORGANIZATION_KEYS, PERSONAL_KEYS], ids=["organization", "personal"])
def test_a_key_works_until_it_expires_and_then_stays_listed(site, ann, wait, path):
    made = make_key(ann, path, expires_at=in_days(1))
    wait(hours=23, minutes=59)
    assert outcome(verify(site, made["key"])) == 200
    wait(minutes=1)
    assert outcome(verify(site, made["key"])) == (401, "token_expired")
    assert listed_ids(site.login(), path) == [made["id"]]


def test_keys_of_every_kind_are_pruned_thirty_days_after_they_expire(site, ann, wait):
    make_key(ann, expires_at=in_days(1))
    make_key(ann, PERSONAL_KEYS, expires_at=in_days(1))
    backend_of(site, "--expires-in", 1)
    make_key(ann, name="Expired lately", expires_at=in_days(2))
    make_key(ann, name="Lasting")
    wait(days=31, hours=1)
    with site.app.app_context():
        prune()
    assert site.sql("SELECT name FROM api_keys ORDER BY id") == [("Expired lately",), ("Lasting",)]
