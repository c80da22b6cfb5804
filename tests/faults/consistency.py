"""Checking an installation, after faults, against what the simulated users were told.

Every acknowledged step must have lasted (durability), and an interrupted one must have happened wholly or not
at all (atomicity).
"""

import json
import tomllib
from collections import Counter, defaultdict

import jwt

from app.mail.content import TEMPLATES
from tests.faults.load import NEW_PASSWORD
from tests.support.backend import Feed, backend_of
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
# For each event of a registration: the id that it names, and the rows that it must match.
CREATIONS = {
    "user.created": ("user_id", "SELECT id FROM users"),
    "organization.created": ("organization_id", "SELECT id FROM organizations"),
    "membership.created": ("user_id", "SELECT user_id FROM memberships"),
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


def webhook_discrepancies(server, endpoint, users):
    """Return a line for each webhook that is missing, or that should not have come as it did.

    Call this before `discrepancies`, whose own sign-ins are events too.
    """
    feed = {event["id"]: event for event in Feed(backend_of(server), after=None).read()}
    queued = "SELECT id FROM webhook_deliveries WHERE endpoint_id = :id AND status = 'queued' LIMIT 1"
    eventually(lambda: not server.sql(queued, id=endpoint.id), seconds=120)
    bodies = defaultdict(set)
    for webhook_id, body in endpoint.received:
        bodies[webhook_id].add(body)
    arrived = {webhook_id: json.loads(min(each)) for webhook_id, each in bodies.items()}
    return [
        *(f"a signature is wrong: {body}" for body in endpoint.rejected),
        *(f"one id has several bodies: {each}" for each in bodies.values() if len(each) > 1),
        *(
            f"the feed and the webhooks disagree: {feed.get(event_id)} and {arrived.get(event_id)}"
            for event_id in feed.keys() | arrived.keys()
            if feed.get(event_id) != arrived.get(event_id)
        ),
        *_check_creations(server, arrived.values()),
        *_check_session_events(server, users, arrived.values()),
    ]


def _check_creations(server, events):
    """Check that each row has exactly one event, and that a registration that was rolled back has none."""
    for event_type, (field, query) in CREATIONS.items():
        told = Counter(event["data"][field] for event in events if event["type"] == event_type)
        stored = Counter(row_id for (row_id,) in server.sql(query))
        for row_id in (told - stored) + (stored - told):
            yield f"{told[row_id]} webhooks tell of {event_type}: {field} {row_id}"


def _check_session_events(server, users, events):
    happened = _steps_in_audit_log(server)
    told = Counter((event["type"], event["data"].get("session_id")) for event in events)
    for user in users:
        is_signed_out = _signed_out_devices(happened[user.email])
        for device, token in user.tokens.items():
            session_id = jwt.decode(token, options={"verify_signature": False})["sid"]
            for event_type, expected in (("session.created", 1), ("session.revoked", is_signed_out[device])):
                if (count := told[event_type, session_id]) != expected:
                    yield f"{count} webhooks tell of {event_type}: the {device} of {user}"


def _signed_out_devices(steps):
    return {"desktop": False, "old phone": "password change" in steps, "new phone": "logout" in steps}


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
    is_signed_out = _signed_out_devices(steps)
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
