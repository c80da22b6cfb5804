"""How fast an account can fill the audit log, and what a long log costs to export and to erase."""

import json

import pytest

from app import throttle
from app.core.db import batches
from app.organizations import audit_cleanup
from tests.sso.conftest import SETTINGS, Sso
from tests.support.clients import data, outcome
from tests.support.programs import eventually
from tests.support.statements import recorded_statements
from tests.support.steps import change_email, delete_account, invite

LIMITED = (429, "rate_limited")


@pytest.fixture
def site(make_site):
    return make_site(**SETTINGS)


def events(client, action):
    return data(client.get("/auth/organization/audit-log", params={"action": action}))


def change_title(client, times):
    return [outcome(client.put("/auth/profile", {"title": f"Title {number}"})) for number in range(times)]


def leave_one_attempt(site, activity):
    """Bring every running counter of a throttle to one short of its limit."""
    attempts = activity.per_account.attempts - 1
    site.sql(
        "UPDATE throttle_counters SET attempts = :n WHERE activity = :a", n=attempts, a=activity.activity
    )


def finish_in_background(site):
    with site.app.app_context():
        while audit_cleanup.finish_next_cleanup():
            pass


def test_switching_is_recorded_once_an_hour_for_each_session(make_site, wait):
    site = make_site(RATE_LIMITS_ENABLED=False)
    ann = site.register()

    def switch_often(client):
        assert {outcome(client.switch(ann.organization_id)) for _ in range(5)} == {200}
        return len(events(client, "organization_entered"))

    assert (switch_often(ann), switch_often(site.login())) == (1, 2)
    wait(minutes=61)
    ann.refresh()
    assert switch_often(ann) == 3


def test_an_action_past_its_limit_is_refused_and_not_done(site, ann):
    ann.put("/auth/profile", {"title": "First"})
    leave_one_attempt(site, throttle.AUDITED_ACTIONS)
    assert change_title(ann, 2) == [200, LIMITED]
    assert (data(ann.me())["title"], len(events(ann, "profile_updated"))) == ("Title 0", 2)


def test_signing_in_has_that_limit_too(site, ann):
    leave_one_attempt(site, throttle.AUDITED_ACTIONS)
    assert [outcome(site.client().login()) for _ in range(2)] == [200, LIMITED]
    assert len(data(ann.get("/auth/sessions"))) == 2


def test_one_action_at_its_limit_blocks_no_other(site, ann):
    change_title(ann, 1)
    leave_one_attempt(site, throttle.AUDITED_ACTIONS)
    assert LIMITED in change_title(ann, 3)
    assert outcome(ann.get("/auth/me/export")) == 200
    delete_account(ann)


def test_a_thief_cannot_use_up_the_ending_of_other_sessions(site, ann):
    site.login()
    ann.delete("/auth/sessions")
    leave_one_attempt(site, throttle.AUDITED_ACTIONS)
    assert [outcome(ann.delete("/auth/sessions")) for _ in range(3)] == [200] * 3
    assert (outcome(site.login().delete("/auth/sessions")), outcome(ann.me())) == (
        200,
        (401, "session_revoked"),
    )


def test_a_provider_cannot_use_up_the_accounts_own_sign_ins(site, oidc):
    acme = Sso(site)
    acme.connect(**oidc.connection)

    def exchange():
        browser, told = acme.attempt(oidc, email="ann@example.com")
        return outcome(browser.post("/auth/sso/exchange", {"code": told["code"]}))

    site.sql("DELETE FROM throttle_counters")
    exchange()
    leave_one_attempt(site, throttle.AUDITED_ACTIONS)
    assert (exchange(), exchange(), outcome(site.client().login())) == (200, LIMITED, 200)


def test_a_provider_adds_only_so_many_members_an_hour(site, oidc):
    acme = Sso(site)
    acme.connect(**oidc.connection, auto_provision=True)
    acme.attempt(oidc, sub="a", email="a@example.com")
    leave_one_attempt(site, throttle.SSO_PROVISIONS)
    errors = [acme.attempt(oidc, sub=name, email=f"{name}@example.com")[1].get("error") for name in "bca"]
    assert errors == [None, "rate_limited", None]


def test_the_export_reads_its_events_in_batches_as_it_is_sent(site, ann, bob, monkeypatch):
    change_title(bob, 4)
    ann.put(f"/auth/organization/members/{bob.id}", {"sso_exempt": True})
    bob.post("/auth/logout")
    token = site.login("bob@example.com").token
    monkeypatch.setattr(batches, "BATCH_SIZE", 2)

    with recorded_statements(site) as statements:
        response = site.app.test_client().get("/auth/me/export", headers={"Authorization": f"Bearer {token}"})
        assert [sql for sql in statements if "FROM audit_events" in sql] == []
        export = json.loads(response.data)["data"]

    assert [event["action"] for event in export["audit_events"]] == [
        *("user_created", "member_added", "login", *["profile_updated"] * 4),
        *("sso_exemption_changed", "logout", "login", "data_exported"),
    ]
    assert len([sql for sql in statements if "FROM audit_events" in sql]) > 5


@pytest.fixture
def short_of_time(monkeypatch):
    """A request erases one batch of two events, as if the log were very long."""
    monkeypatch.setattr(batches, "ROWS_IN_A_TRANSACTION", 2)
    monkeypatch.setattr(audit_cleanup, "MAX_REQUEST_SECONDS", 0)


def test_what_a_request_leaves_of_an_account_is_erased_in_the_background(site, ann, bob, short_of_time, wait):
    change_title(bob, 5)
    count = len(site.sql("SELECT id FROM audit_events"))
    delete_account(bob)
    assert outcome(site.client().login("bob@example.com")) == (401, "invalid_credentials")
    assert "bob@example.com" in str(site.dump())

    wait(minutes=2)
    finish_in_background(site)

    assert "bob@example.com" not in str(site.dump())
    assert site.sql("SELECT id FROM audit_events WHERE :id IN (actor_id, target_id)", id=bob.id) == []
    assert (len(site.sql("SELECT id FROM audit_events")), site.dump()["audit_cleanups"]) == (count + 2, [])


def test_what_a_request_leaves_of_an_organization_is_erased_in_the_background(site, ann, short_of_time, wait):
    def organization_ids_in_log():
        return {
            organization_id for (organization_id,) in site.sql("SELECT organization_id FROM audit_events")
        }

    eve = site.register("eve@example.com")
    assert outcome(ann.delete("/auth/organization", {"name": "Acme"})) == 200
    assert ann.organization_id in organization_ids_in_log()

    wait(minutes=2)
    finish_in_background(site)

    assert organization_ids_in_log() == {None, eve.organization_id}


@pytest.mark.parametrize("has_changed_email", [False, True], ids=["its email", "an earlier email"])
def test_events_that_name_only_an_email_are_erased_in_batches_too(
    site, bob, short_of_time, wait, has_changed_email
):
    eve = site.register("eve@example.com")
    for _ in range(4):
        invite(site, eve, "bob@example.com")
    if has_changed_email:
        change_email(site, bob, "robert@example.com")
    delete_account(bob)
    invite(site, eve, "bob@example.com")

    wait(minutes=2)
    finish_in_background(site)

    targets = [event["target"] for event in events(eve, "invitation_sent")]
    assert targets == [{"id": None, "email": "bob@example.com"}, *[None] * 4]


def test_a_command_erases_it_all(site, ann, bob, short_of_time):
    change_title(bob, 5)
    site.run("users", "delete", "bob@example.com", "--yes")
    assert "bob@example.com" not in str(site.dump())


def test_a_server_finishes_an_erasure_that_was_cut_short(site, ann, bob, short_of_time, make_server):
    change_title(bob, 5)
    delete_account(bob)
    site.sql("UPDATE audit_cleanups SET created_at = '2020-01-01 00:00:00'")
    make_server().start()
    eventually(lambda: not site.dump()["audit_cleanups"])
    assert "bob@example.com" not in str(site.dump())


def test_the_upgrade_that_rebuilds_the_log_reuses_no_id(site, ann):
    [(newest,)] = site.sql("SELECT max(id) FROM audit_events")
    site.run("db", "downgrade", "0006")
    site.sql("DELETE FROM audit_events WHERE id = :id", id=newest)
    site.run("db", "upgrade")
    site.close()
    assert events(site.login(), "login")[0]["id"] > newest
