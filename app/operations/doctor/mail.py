"""The doctor's checks that the mail server answers, and that mail is not stuck in the outbox."""

from app.core.settings import settings
from app.mail import remedies
from app.mail.backlog import newest_mail_with_remedy
from app.mail.errors import MailNotSent
from app.mail.transport import check_mail_connection
from app.models import OutboxMail
from app.operations.doctor.findings import Finding, Level
from app.queues.backlog import measure_backlog

OVERDUE_MINUTES = 10


def check_mail_server() -> Finding:
    """Connect to the mail server and log in, without sending a mail."""
    current = settings()
    if not current.mail_server:
        return Finding("mail", Level.OK, f"With no MAIL_SERVER, mail goes to {current.data_dir / 'mail'}.")
    try:
        check_mail_connection()
    except MailNotSent as failure:
        return Finding("mail", Level.FAULT, failure.reason, failure.remedy or remedies.ASK_PROVIDER)
    outcome = "accepts the login" if current.mail_username else "answers"
    return Finding("mail", Level.OK, f"{current.mail_server}, port {current.mail_port}, {outcome}.")


def check_outbox() -> Finding:
    """Report mail that is being retried, is overdue or has failed."""
    backlog = measure_backlog(OutboxMail)
    counts = f"{backlog.queued} queued, {backlog.failed} failed."
    if mail := newest_mail_with_remedy():
        return Finding("outbox", Level.WARNING, f"{counts} Mail is being retried. {mail.reason}", mail.remedy)
    if backlog.oldest_age_seconds > OVERDUE_MINUTES * 60:
        message = f"{counts} Mail has waited over {OVERDUE_MINUTES} minutes."
        return Finding("outbox", Level.WARNING, message, "Is the server running? If so, see `mail status`.")
    if backlog.failed:
        return Finding("outbox", Level.WARNING, counts, "See why with `mail status`, then run `mail retry`.")
    return Finding("outbox", Level.OK, counts)
