"""Holding an installation to the ledger: what was acknowledged holds, and the rest is all or nothing."""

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
HALF_MADE = {
    "a user who is no admin": """
        SELECT id FROM users WHERE id NOT IN (SELECT user_id FROM memberships WHERE role = 'admin')""",
    "an organization with no member": """
        SELECT id FROM organizations WHERE id NOT IN (SELECT organization_id FROM memberships)""",
    "a session with no tokens": """
        SELECT id FROM sessions WHERE id NOT IN (SELECT session_id FROM token_lines)""",
}


def discrepancies(server, smtp, people):
    """One line for each thing that is not as the ledger says."""
    found = [what for what, query in HALF_MADE.items() if server.sql(query)]
    happened = _steps_on_record(server)
    accounts = {email for (email,) in server.sql("SELECT email FROM users")}
    with server.client() as client:
        for person in people:
            steps = happened[person.email]
            found += _against_record(person, steps, has_account=person.email in accounts)
            if "registration" in steps:
                found += _against_server(person, steps, client)
    # Last, since a mail that a killed worker had claimed waits for its lease to run out.
    eventually(lambda: not server.sql("SELECT id FROM outbox WHERE status = 'queued' LIMIT 1"), seconds=120)
    return [*found, *_against_mailboxes(people, happened, smtp)]


def _steps_on_record(server):
    steps = {action: step for step, action in EVENTS.items()}
    happened = defaultdict(set)
    for email, action in server.sql("SELECT coalesce(target_email, actor_email), action FROM audit_events"):
        if action in steps:
            happened[email].add(steps[action])
    return happened


def _against_record(person, steps, has_account):
    for step in EVENTS:
        if (step in steps) not in person.possible(step):
            yield f"the audit log is wrong about the {step}: {person}"
    if has_account != ("registration" in steps):
        yield f"the account and its registration disagree: {person}"


def _against_server(person, steps, client):
    is_changed = "password change" in steps
    is_signed_out = {"desktop": False, "old phone": is_changed, "new phone": "logout" in steps}
    for device, token in person.tokens.items():
        expected = (401, "session_revoked") if is_signed_out[device] else 200
        # A refresh is allowed even to a token whose successor was lost on the way.
        if (actual := outcome(client.refresh(token=token))) != expected:
            yield f"the {device} gets {actual}: {person}"
    if outcome(client.login(person.email, NEW_PASSWORD if is_changed else PASSWORD)) != 200:
        yield f"the password does not work: {person}"


def _against_mailboxes(people, happened, smtp):
    """A mail may come twice, if its sender died before noting that it had gone, but under one Message-ID."""
    message_ids = defaultdict(set)
    for mail in smtp.mails():
        message_ids[mail["To"], mail["Subject"]].add(mail["Message-ID"])
    for step, template in MAILS.items():
        subject = tomllib.loads((TEMPLATES / f"{template}.toml").read_text())["subject"]
        for person in people:
            if (count := len(message_ids[person.email, subject])) != int(step in happened[person.email]):
                yield f"{count} mails tell of the {step}: {person}"
