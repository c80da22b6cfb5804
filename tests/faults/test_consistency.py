"""The positive control for the fault tests: their consistency check does notice lost data."""

from tests.faults.consistency import discrepancies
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
