"""What an organization's audit log records, who sees it, and how it is filtered."""

from datetime import UTC, datetime, timedelta
from unittest.mock import ANY

import pytest

from app.server.pruning import prune
from tests.support.clients import PASSWORD, data, field_errors

DAY = timedelta(days=1)


def events(client, **filters):
    return data(client.get("/auth/organization/audit-log", params={"per_page": 100, **filters}))


def actions(client, **filters):
    return [event["action"] for event in reversed(events(client, **filters))]


def test_routes_and_commands_leave_their_events(site, ann):
    assert actions(ann) == ["organization_created", "user_registered", "member_added", "login"]
    bob = site.member(ann.organization_id)
    site.client("203.0.113.9").login("bob@example.com", "a guess")
    bob.put("/auth/password", {"current_password": PASSWORD, "new_password": "a different secret"})
    bob.post("/auth/logout")
    bob.post("/auth/forgot-password", {"email": "bob@example.com"})
    bob.post("/auth/reset-password", {"token": site.link_token("reset-password"), "password": PASSWORD})
    ann.put(f"/auth/organization/members/{bob.id}", {"role": "admin"})
    site.run("users", "disable", "bob@example.com")

    assert actions(ann, user_id=bob.id) == [
        *("user_created", "member_added", "login", "login_failed", "password_changed", "logout"),
        *("password_reset_requested", "password_reset", "member_role_changed", "user_disabled"),
    ]
    disabled, promoted, *_ = events(ann)
    assert (disabled["by_operator"], disabled["actor"]) == (True, None)
    assert promoted == {
        "id": ANY,
        "action": "member_role_changed",
        "actor": {"id": ann.id, "email": "ann@example.com"},
        "by_operator": False,
        "target": {"id": bob.id, "email": "bob@example.com"},
        "details": {"role": "admin", "earlier_role": "user"},
        "ip": "127.0.0.1",
        "created_at": ANY,
    }
    assert [event["ip"] for event in events(ann, action="login_failed")] == ["203.0.113.9"]


def test_an_organization_never_sees_what_a_member_does_elsewhere(site, ann, bob):
    before = events(ann)
    bob.switch(data(bob.post("/auth/organizations", {"name": "Bob's"}))["id"])
    bob.post("/auth/organization/invitations", {"email": "cy@example.com"})
    site.client().login("bob@example.com", "a guess")
    site.login("bob@example.com").post("/auth/logout")
    bob.delete("/auth/organization", {"name": "Bob's"})

    assert events(ann) == before
    assert "login_failed" in site.run("audit", "list", "--user", "bob@example.com")


@pytest.fixture
def two_days_later(site, ann, wait):
    """A new session of Ann's, two days after the four events of her registration."""
    wait(days=2)
    return site.login()


TIMES_SINCE_YESTERDAY = {
    "offset": lambda now: (now - DAY).isoformat(),
    "offset whose plus became a space": lambda now: (now - DAY).isoformat().replace("+", " "),
    "Z": lambda now: f"{now - DAY:%FT%TZ}",
    "date": lambda now: str(now.date()),
}


@pytest.mark.parametrize("since", TIMES_SINCE_YESTERDAY.values(), ids=TIMES_SINCE_YESTERDAY)
def test_since_leaves_out_earlier_events(two_days_later, since):
    assert actions(two_days_later, since=since(datetime.now(UTC))) == ["login"]


def test_until_leaves_out_later_events_and_includes_the_whole_of_a_date(two_days_later):
    now = datetime.now(UTC)
    assert len(events(two_days_later, until=(now - DAY).isoformat())) == 4
    assert len(events(two_days_later, until=str(now.date()))) == 5


@pytest.mark.parametrize(
    "since", ["soon", "0001-01-01T00:00+05:00", "\0"], ids=["word", "before year 1", "NUL"]
)
def test_a_bad_time_is_refused(shared_ann, since):
    response = shared_ann.get("/auth/organization/audit-log", params={"since": since})
    assert list(field_errors(response)) == ["since"]


def test_retention_is_a_setting(make_site, wait):
    site = make_site(AUDIT_RETENTION_DAYS=30)
    site.register()
    wait(days=20)
    site.login()
    wait(days=11)
    with site.app.app_context():
        prune()
    assert actions(site.login()) == ["login", "login"]


def test_what_the_operator_does_to_an_account_is_shown_to_each_of_its_organizations(site, ann, globex):
    site.run("users", "sign-out", "ann@example.com")
    for organization_id in (ann.organization_id, globex):
        assert site.run("audit", "list", "--org", organization_id, "--json")[0]["action"] == "user_signed_out"
