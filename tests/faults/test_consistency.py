"""The positive controls for the fault tests: their consistency checks do notice lost data."""

from tests.faults.consistency import discrepancies, webhook_discrepancies
from tests.faults.endpoints import StoppableEndpoint
from tests.faults.load import Load


def test_the_consistency_check_notices_each_kind_of_loss(start_server, smtp):
    server = start_server(WORKERS=1)
    with Load(server.url) as load:
        load.wait_for_success()
    ann, bob = load.users[:2]
    assert discrepancies(server, smtp, [bob]) == []

    server.sql("UPDATE users SET password_hash = NULL WHERE email = :email", email=ann.email)
    server.sql("UPDATE memberships SET role = 'user'")
    server.sql("DELETE FROM audit_events WHERE action = 'password_reset_requested'")
    smtp.received.clear()
    # As if the logout had been forgotten.
    ann.tokens["new phone"] = ann.tokens.pop("desktop")

    assert {line.partition(":")[0] for line in discrepancies(server, smtp, [ann])} == {
        "a user who is no admin",
        "the audit log is wrong about the reset request",
        "the new phone gets 200",
        "the password does not work",
        "0 mails tell of the registration",
        "0 mails tell of the password change",
    }


def test_the_webhook_check_notices_each_kind_of_loss(start_server):
    server = start_server(WORKERS=1)
    with StoppableEndpoint(server) as endpoint:
        with Load(server.url) as load:
            load.wait_for_success()
        assert webhook_discrepancies(server, endpoint, load.users) == []

        server.run("webhooks", "rotate-secret", endpoint.id, "--revoke")
        server.command("webhooks", "test", endpoint.id)
    lost = (b"user.created", b"session.revoked")
    endpoint.received = [each for each in endpoint.received if not any(name in each[1] for name in lost)]
    webhook_id, body = endpoint.received[0]
    endpoint.received.append((webhook_id, body + b" "))

    assert {line.partition(":")[0] for line in webhook_discrepancies(server, endpoint, load.users)} == {
        "a signature is wrong",
        "one id has several bodies",
        "the feed and the webhooks disagree",
        "0 webhooks tell of user.created",
        "0 webhooks tell of session.revoked",
    }
