"""Checking an installation, after faults, against what the simulated users were told.

Every acknowledged step must have lasted (durability), and an interrupted one must have happened wholly or not
at all (atomicity).
"""

import tomllib
from collections import defaultdict

from app.mail.content import TEMPLATES
from tests.faults.load import NEW_PASSWORD
from tests.support.clients import PASSWORD, outcome
from tests.support.programs import eventually

MAILS = {
    "registration": "verify_email",
    "password change": "password_changed",
    "reset request": "reset_password",
}
EVENTS = {
    "registration": "user_registered",
    "password change": "password_changed",
    "reset request": "password_reset_requested",
    "logout": "logout",
}
PARTIAL_WRITES = {
    "a user who is no admin": """
        SELECT id FROM users WHERE id NOT IN (SELECT user_id FROM memberships WHERE role = 'admin')""",
    "an organization with no member": """
        SELECT id FROM organizations WHERE id NOT IN (SELECT organization_id FROM memberships)""",
    "a session with no tokens": """
        SELECT id FROM sessions WHERE id NOT IN (SELECT session_id FROM token_lines)""",
}


def discrepancies(server, smtp, users):
    """Return a line for each thing in the database, the replies or the mail that is not as it should be."""
    found = [what for what, query in PARTIAL_WRITES.items() if server.sql(query)]
    happened = _steps_in_audit_log(server)
    accounts = {email for (email,) in server.sql("SELECT email FROM users")}
    with server.client() as client:
        for user in users:
            steps = happened[user.email]
            found += _check_audit_log(user, steps, has_account=user.email in accounts)
            if "registration" in steps:
                found += _check_tokens_and_password(user, steps, client)
    # Mail is checked last, since a mail that a killed worker had claimed waits for its lease to run out.
    eventually(lambda: not server.sql("SELECT id FROM outbox WHERE status = 'queued' LIMIT 1"), seconds=120)
    return [*found, *_check_mail(users, happened, smtp)]


def _steps_in_audit_log(server):
    steps = {action: step for step, action in EVENTS.items()}
    happened = defaultdict(set)
    for email, action in server.sql("SELECT coalesce(target_email, actor_email), action FROM audit_events"):
        if action in steps:
            happened[email].add(steps[action])
    return happened


def _check_audit_log(user, steps, has_account):
    for step in EVENTS:
        if (step in steps) not in user.possible_outcomes(step):
            yield f"the audit log is wrong about the {step}: {user}"
    if has_account != ("registration" in steps):
        yield f"the account and its registration disagree: {user}"


def _check_tokens_and_password(user, steps, client):
    is_changed = "password change" in steps
    is_signed_out = {"desktop": False, "old phone": is_changed, "new phone": "logout" in steps}
    for device, token in user.tokens.items():
        expected = (401, "session_revoked") if is_signed_out[device] else 200
        # Refresh, since that works even for a token whose replacement was lost in a reply that was cut off.
        if (actual := outcome(client.refresh(token=token))) != expected:
            yield f"the {device} gets {actual}: {user}"
    if outcome(client.login(user.email, NEW_PASSWORD if is_changed else PASSWORD)) != 200:
        yield f"the password does not work: {user}"


def _check_mail(users, happened, smtp):
    """Check that each step that happened sent exactly one mail, and no other step sent any.

    A mail may arrive twice if its worker died before recording it as sent, so Message-IDs are counted.
    """
    message_ids = defaultdict(set)
    for mail in smtp.mails():
        message_ids[mail["To"], mail["Subject"]].add(mail["Message-ID"])
    for step, template in MAILS.items():
        subject = tomllib.loads((TEMPLATES / f"{template}.toml").read_text())["subject"]
        for user in users:
            if (count := len(message_ids[user.email, subject])) != int(step in happened[user.email]):
                yield f"{count} mails tell of the {step}: {user}"
