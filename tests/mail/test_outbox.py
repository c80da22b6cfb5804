"""Queueing mail, and delivering it to the data folder when there is no MAIL_SERVER."""

import json
import logging
import stat

import pytest
from jinja2 import UndefinedError
from sqlalchemy import event

from app.core.db import db, transaction
from app.core.secrets import unseal
from app.mail.outbox import queue_mail
from tests.mail.steps import LINK, TOKEN, deliver, queue, statuses


def test_without_a_server_mail_becomes_private_files_in_order_and_the_link_is_logged(site, caplog):
    recipients = [f"user{number}@example.com" for number in range(12)]
    queue(site, *recipients)
    with caplog.at_level(logging.INFO):
        assert [mail["To"] for mail in site.mails()] == recipients
    assert site.link("reset-password") == LINK
    assert LINK in caplog.text
    files = list((site.settings.data_dir / "mail").iterdir())
    assert [stat.S_IMODE(file.stat().st_mode) for file in files] == [0o600] * 12
    assert LINK in files[0].read_text()


def test_content_is_sealed_while_it_waits_and_erased_once_sent(site):
    queue(site, "ann@example.com")
    assert TOKEN not in str(site.dump())
    assert deliver(site) == 1
    assert site.sql("SELECT status, sealed_content FROM outbox") == [("sent", None)]


def test_queued_mail_keeps_the_field_names_that_earlier_releases_stored(site):
    queue(site, "ann@example.com")
    ((sealed,),) = site.sql("SELECT sealed_content FROM outbox")
    with site.app.app_context():
        stored = json.loads(unseal(sealed))
    assert stored.keys() == {"subject", "paragraphs", "button", "link", "footnote", "id"}


def test_an_action_that_fails_sends_nothing(site):
    def queue_one_mail_and_break_on_the_next():
        with site.app.app_context(), transaction():
            queue_mail("ann@example.com", "reset_password", link=LINK)
            db.session.flush()
            queue_mail("ann@example.com", "reset_password")

    with pytest.raises(UndefinedError, match="link"):
        queue_one_mail_and_break_on_the_next()
    assert statuses(site) == []


def test_mail_that_cannot_be_unsealed_or_addressed_is_kept_and_blocks_no_other(site, make_site):
    old_key = "an-old-key-of-thirty-two-characters"
    queue(make_site(SECRET_KEY=old_key), "ann@example.com")
    queue(site, "no address", "bob@example.com")
    assert [mail["To"] for mail in site.mails()] == ["bob@example.com"]
    assert statuses(site) == ["failed", "failed", "sent"]

    site.sql("UPDATE outbox SET status = 'queued', attempts = 0 WHERE status = 'failed'")
    assert make_site(SECRET_KEY_FALLBACKS=old_key).link("reset-password", "ann@example.com") == LINK


def test_a_folder_that_cannot_be_written_loses_no_mail(site, wait):
    obstacle = site.settings.data_dir / "mail"
    obstacle.touch()
    queue(site, "ann@example.com")
    deliver(site)
    assert statuses(site) == ["queued"]
    obstacle.unlink()
    wait(seconds=3)
    assert site.link("reset-password") == LINK


def test_an_idle_round_is_one_read(site):
    statements = []
    with site.app.app_context():
        event.listen(db.engine, "before_cursor_execute", lambda *call: statements.append(call[2]))
    assert deliver(site) == 0
    assert [statement.split()[0] for statement in statements] == ["SELECT"]
