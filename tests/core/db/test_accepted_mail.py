"""The database fails just as the mail server accepts a mail."""

import pytest
from sqlalchemy.exc import OperationalError

from tests.core.db.steps import on_each_update
from tests.mail.steps import deliver, queue, statuses
from tests.support.databases import needs_postgresql, run_sql
from tests.support.smtp import MailServer

pytestmark = needs_postgresql

FAILURES = {
    "read-only": "RAISE read_only_sql_transaction",
    "lost-connection": "PERFORM pg_terminate_backend(pg_backend_pid())",
}


@pytest.fixture
def smtp():
    with MailServer() as server:
        yield server


@pytest.fixture
def site(make_site, database, smtp):
    site = make_site(DATABASE_URL=database, **smtp.settings)
    queue(site, "ann@example.com")
    return site


def fail_to_record(database, failure, times):
    # A sequence keeps its count through a rollback.
    run_sql(database, "CREATE SEQUENCE tries")
    condition = f"NEW.status = 'sent' AND nextval('tries') <= {times}"
    on_each_update(database, "outbox", f"IF {condition} THEN {failure}; END IF")


@pytest.mark.parametrize("failure", FAILURES.values(), ids=FAILURES)
def test_a_short_outage_does_not_double_the_mail(site, smtp, database, failure):
    fail_to_record(database, failure, times=3)
    deliver(site)
    assert (statuses(site), smtp.recipients) == (["sent"], ["ann@example.com"])


def test_a_long_outage_leaves_the_mail_queued(site, database, monkeypatch, caplog):
    monkeypatch.setattr("app.mail.delivery.RECORD_SECONDS", 0.1)
    fail_to_record(database, FAILURES["read-only"], times=1000)
    with pytest.raises(OperationalError):
        deliver(site)
    assert statuses(site) == ["queued"]
    assert "will go out again" in caplog.text
