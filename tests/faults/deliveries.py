"""Checking that the mails and webhooks that a period promised have arrived, and that no others have.

Each check first waits for its queue to empty, since what a killed worker had claimed waits for its lease.
"""

import json
import tomllib
from collections import defaultdict
from email.parser import BytesHeaderParser

from app.mail.content import TEMPLATES
from tests.faults.consistency import steps_that_happened
from tests.support.programs import eventually

# The steps that send each template.
MAILS = {
    "verify_email": ("registration", "sign-up"),
    "password_changed": ("password change",),
    "reset_password": ("reset request",),
}


def mail_headers(smtp):
    return [BytesHeaderParser().parsebytes(envelope.content) for envelope in smtp.received]


def mail_discrepancies(period, smtp, users):
    """Return a line for each step that happened and did not send exactly one mail, or the reverse.

    A mail may arrive twice if its worker died before recording it as sent, so Message-IDs are counted.
    """
    eventually(lambda: not period.rows("SELECT id FROM outbox WHERE status = 'queued' LIMIT 1"), seconds=300)
    happened, message_ids, found = steps_that_happened(period, users), defaultdict(set), []
    for mail in mail_headers(smtp):
        message_ids[mail["To"].strip(), mail["Subject"]].add(mail["Message-ID"])
    for template, steps in MAILS.items():
        subject = tomllib.loads((TEMPLATES / f"{template}.toml").read_text())["subject"]
        for user in users:
            count = len(message_ids[user.email, subject])
            if count != sum(happened[user.email][step] for step in steps):
                found.append(f"{count} mails are {template}: {user}")
    return found


def webhook_discrepancies(period, endpoint):
    """Return a line for each webhook that is missing, or that should not have come as it did."""
    feed = {event["id"]: event for event in period.events()}
    queued = "SELECT id FROM webhook_deliveries WHERE endpoint_id = :id AND status = 'queued' LIMIT 1"
    eventually(lambda: not period.server.sql(queued, id=endpoint.id), seconds=300)
    bodies = defaultdict(set)
    for webhook_id, body in endpoint.received:
        if period.includes(webhook_id):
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
    ]
