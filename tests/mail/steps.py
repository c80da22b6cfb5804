"""Helpers that queue and deliver mail, and read the outbox."""

import json

from app.core.db import db, transaction
from app.mail.delivery import deliver_due
from app.mail.outbox import queue_mail

TOKEN = "k3Jx9-Qw_7ZpLm2Rt5Vb8Nc1Hd4Fg6Ys0AeUiOo-TqW"
LINK = f"https://auth.example.com/auth/pages/reset-password#token={TOKEN}"


def queue(site, *recipients):
    with site.app.app_context(), transaction():
        for recipient in recipients:
            queue_mail(recipient, "reset_password", link=LINK)
            # Mails of one flush can be stamped in the same microsecond, and their files then sort by chance.
            db.session.flush()


def deliver(site):
    with site.app.app_context():
        return deliver_due()


def statuses(site):
    return [status for (status,) in site.sql("SELECT status FROM outbox ORDER BY id")]


def finding(site, check):
    """Return what `doorward doctor` says of one check."""
    findings = json.loads(site.command("doctor", "--json").stdout)["findings"]
    return next(entry for entry in findings if entry["check"] == check)


def last_error(site):
    return site.sql("SELECT last_error FROM outbox ORDER BY id")[0].last_error
