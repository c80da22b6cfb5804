"""The positive controls for the fault tests: their consistency checks do notice lost data."""

import pytest

from tests.faults.consistency import discrepancies
from tests.faults.deliveries import mail_discrepancies, webhook_discrepancies
from tests.faults.endpoints import StoppableEndpoint
from tests.faults.journeys import ApiUser, DirectoryUser, KeyUser, PageUser, Shared
from tests.faults.period import Period

JOURNEYS = {
    "api": ApiUser,
    "pages": PageUser,
    "keys": KeyUser,
    "in group": lambda: DirectoryUser(plan=("group addition",)),
    "deactivated": lambda: DirectoryUser(plan=("group addition", "group removal", "SCIM deactivation")),
    "deleted": lambda: DirectoryUser(plan=("group addition", "SCIM deletion")),
}


def sql(statement):
    return lambda period, _user: period.rows(statement)


def lose_audit_event(action):
    return sql(f"DELETE FROM audit_events WHERE id > :audit_events AND action = '{action}'")


def lose_event(event_type):
    # A gap in the feed's numbers could be taken for pruning, so the event is disguised and not deleted.
    return sql(f"UPDATE events SET type = 'user.updated' WHERE user_id > :users AND type = '{event_type}'")


def forget_revocation(revoked, live):
    return lambda _period, user: user.credentials.update({revoked: user.credentials.pop(live)})


# Each has a journey, what is then lost, and a line that the check must give.
LOSSES = {
    "a password": (
        "api",
        sql("UPDATE users SET password_hash = NULL WHERE id > :users"),
        "the password does not work",
    ),
    "a founder's role": (
        "api",
        sql("UPDATE memberships SET role = 'user' WHERE user_id > :users"),
        "a registered user who is no admin",
    ),
    "a founder": (
        "api",
        sql("DELETE FROM memberships WHERE user_id > :users"),
        "an organization with no member",
    ),
    "a session's tokens": (
        "pages",
        sql("DELETE FROM token_lines WHERE session_id IN (SELECT id FROM sessions WHERE user_id > :users)"),
        "a session with no tokens",
    ),
    "an account": (
        "pages",
        sql("DELETE FROM users WHERE id > :users"),
        "the account and its sign-up disagree",
    ),
    "an account's event": ("api", lose_event("user.created"), "0 events tell of user.created"),
    "a reset's audit event": (
        "api",
        lose_audit_event("password_reset_requested"),
        "the audit log is wrong about the reset request",
    ),
    "a logout": ("api", forget_revocation("new phone", "desktop"), "the new phone gets 200"),
    "a logout's event": (
        "api",
        lose_event("session.revoked"),
        "0 events tell of session.revoked on the new phone",
    ),
    "a browser's session": (
        "pages",
        sql("DELETE FROM sessions WHERE user_id > :users"),
        "the laptop's cookie gets 401",
    ),
    "a sign-out": ("pages", forget_revocation("tablet", "laptop"), "the tablet's cookie gets 200"),
    "a sign-in's audit event": (
        "pages",
        lose_audit_event("login"),
        "the audit log is wrong about the sign-in",
    ),
    "a sign-in's event": (
        "pages",
        lose_event("session.created"),
        "0 events tell of session.created in a browser",
    ),
    "a sign-out's event": (
        "pages",
        lose_event("session.revoked"),
        "0 events tell of session.revoked in a browser",
    ),
    "a key": ("keys", sql("DELETE FROM api_keys WHERE id > :api_keys"), "the organization key gets 401"),
    "a key's revocation": (
        "keys",
        forget_revocation("personal key", "organization key"),
        "the personal key gets 200",
    ),
    "a key's audit event": (
        "keys",
        lose_audit_event("api_key_created"),
        "the stored keys and their audit events disagree",
    ),
    "a revocation's audit event": (
        "keys",
        lose_audit_event("api_key_revoked"),
        "the audit log is wrong about the key revocation",
    ),
    "a record's deactivation": (
        "deactivated",
        sql("UPDATE directory_records SET active = true WHERE id > :directory_records"),
        "the directory's record or its group is wrong",
    ),
    "a deleted user's deactivation": (
        "deleted",
        sql("UPDATE memberships SET active = true WHERE user_id > :users"),
        "the membership is wrong",
    ),
    "a group's role": (
        "in group",
        sql("UPDATE memberships SET role = 'user' WHERE user_id > :users"),
        "the membership is wrong",
    ),
    "a group's member": (
        "in group",
        sql("DELETE FROM directory_group_members WHERE record_id > :directory_records"),
        "the directory's record or its group is wrong",
    ),
    "a directory's size": (
        "in group",
        sql("UPDATE directory_sizes SET records = records - 1"),
        "a directory whose size is miscounted",
    ),
    "a group's audit event": (
        "deactivated",
        lose_audit_event("directory_group_updated"),
        "the group's audit events are wrong about each group removal",
    ),
    "a deletion's audit event": (
        "deleted",
        lose_audit_event("directory_user_deleted"),
        "the audit log is wrong about the SCIM deletion",
    ),
    "a membership's event": (
        "deactivated",
        lose_event("membership.updated"),
        "the membership's events are wrong",
    ),
}


@pytest.fixture(scope="module")
def shared(one_instance):
    return Shared(one_instance[0])


@pytest.fixture
def period(one_instance, shared):
    server, _ = one_instance
    # An earlier case may have left these wrong. Every other loss is in rows from before this period.
    server.sql("""
        UPDATE directory_sizes SET records = (SELECT count(*) FROM directory_records),
        group_members = (SELECT count(*) FROM directory_group_members)""")
    return Period(server, shared.backend)


@pytest.fixture
def play(period, shared):
    def run(journey):
        user = JOURNEYS[journey]()
        with period.server.client() as client:
            user.run(client, shared)
        return user

    return run


def kinds_of(lines):
    return {line.partition(":")[0] for line in lines}


@pytest.mark.parametrize("journey", JOURNEYS)
def test_the_check_passes_if_nothing_is_lost(period, play, journey):
    assert discrepancies(period, [play(journey)]) == []


@pytest.mark.parametrize("loss", LOSSES)
def test_the_check_notices_a_loss(period, play, loss):
    journey, lose, line = LOSSES[loss]
    user = play(journey)
    lose(period, user)
    assert line in kinds_of(discrepancies(period, [user]))


def test_the_check_notices_a_step_that_nobody_asked_for(period, play):
    user = play("deleted")
    user.acknowledged.remove("SCIM deletion")
    assert kinds_of(discrepancies(period, [user])) == {"the audit log is wrong about the SCIM deletion"}


def test_the_mail_check_notices_lost_mail(one_instance, period, play):
    _, smtp = one_instance
    users = [play("api"), play("pages")]
    assert mail_discrepancies(period, smtp, users) == []

    smtp.received.clear()

    assert [line.partition(":")[0] for line in mail_discrepancies(period, smtp, users)] == [
        f"0 mails are {template}"
        for template in ("verify_email", "verify_email", "password_changed", "reset_password")
    ]


def test_the_webhook_check_notices_each_kind_of_loss(period, play):
    server = period.server
    with StoppableEndpoint(server) as endpoint:
        play("api")
        assert webhook_discrepancies(period, endpoint) == []

        server.run("webhooks", "rotate-secret", endpoint.id, "--revoke")
        server.command("webhooks", "test", endpoint.id)
    endpoint.received = [each for each in endpoint.received if b"session.revoked" not in each[1]]
    webhook_id, body = endpoint.received[0]
    endpoint.received.append((webhook_id, body + b" "))

    assert kinds_of(webhook_discrepancies(period, endpoint)) == {
        "a signature is wrong",
        "one id has several bodies",
        "the feed and the webhooks disagree",
    }
