"""`doorward mail`: sending a test mail, showing the state of the outbox, and retrying failed mails."""

import click

from app.cli.base import Command, Group
from app.cli.inputs import EMAIL, ID
from app.cli.output import json_option, print_outcome, print_record, print_records
from app.core.settings import settings
from app.mail.backlog import mails_with_errors, retry_failed
from app.mail.content import render_mail
from app.mail.errors import MailNotSent
from app.mail.transport import send_now
from app.models import OutboxMail
from app.queues.backlog import measure_backlog

mail = Group("mail", help="Test the mail server, and look after the outbox.")

_COLUMNS = ("id", "status", "recipient", "attempts", "created_at")


@mail.command("test", cls=Command)
@click.argument("address", type=EMAIL)
def send_test(address: str) -> None:
    """Send a mail now, and report the mail server's answer."""
    config = settings()
    try:
        send_now(address, render_mail("test", public_url=config.public_url))
    except MailNotSent as failure:
        raise click.ClickException(str(failure)) from None
    if config.mail_server:
        click.echo(f"{config.mail_server} accepted a mail for {address}. Check that it arrives.")
    else:
        click.echo(f"Nothing was sent, as MAIL_SERVER is not set. The mail is in {config.data_dir / 'mail'}.")


@mail.command("status")
@click.option("--limit", type=click.IntRange(1, 100_000), default=20, show_default=True)
@json_option
def status(limit: int, as_json: bool) -> None:
    """Count the mails in the outbox, and list the newest that have had trouble, with the remedy."""
    counts = measure_backlog(OutboxMail)._asdict()
    mails = mails_with_errors(limit)
    rows = [
        {name: getattr(entry, name) for name in _COLUMNS} | {"last_error": entry.reason} for entry in mails
    ]
    if as_json:
        with_remedies = [row | {"remedy": entry.remedy} for row, entry in zip(rows, mails, strict=True)]
        print_record({**counts, "troubled": with_remedies}, as_json=True)
        return
    print_record(counts, as_json=False)
    if rows:
        click.echo()
        print_records(rows, as_json=False)
    for remedy in dict.fromkeys(entry.remedy for entry in mails if entry.remedy):
        mail_ids = ", ".join(str(entry.id) for entry in mails if entry.remedy == remedy)
        click.echo(f"\nMail {mail_ids}: {remedy}")


@mail.command("retry")
@click.argument("mail_ids", metavar="[ID]...", type=ID, nargs=-1)
@json_option
def retry(mail_ids: tuple[int, ...], as_json: bool) -> None:
    """Queue failed mails again, for the server to send: those given, or all."""
    count = retry_failed(mail_ids)
    sentence = f"Failed mails queued again, for the server to send: {count}."
    print_outcome(sentence if count else "No mail has failed.", {"retried": count}, as_json=as_json)
