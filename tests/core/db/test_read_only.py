"""A database that turns read-only, whose sessions stay so after it is writable again."""

import pytest

from app.sessions.last_used import flush_pending_uses
from tests.core.db.steps import UNAVAILABLE, fill_pool, on_each_update, rename
from tests.operations.steps import refusal
from tests.operations.test_doctor import doctor_problems
from tests.support.clients import outcome
from tests.support.databases import end_sessions, needs_postgresql, run_sql, set_default
from tests.support.programs import eventually

pytestmark = needs_postgresql

WRITES = {
    "profile": rename,
    "login": lambda ann: ann.login(),
    "failed-login": lambda ann: ann.login(password="wrong"),
    "refresh": lambda ann: ann.refresh(),
    "logout": lambda ann: ann.post("/auth/logout"),
}


@pytest.fixture
def site(make_site, url):
    return make_site(DATABASE_URL=url)


@pytest.fixture
def read_only(ann, database):
    """Make the database read-only, and return a function that makes it writable again.

    Ann has signed in, but has not yet used her token, whose first use is normally recorded.
    """
    set_default(database, "default_transaction_read_only", "on")
    end_sessions(database)
    return lambda: set_default(database, "default_transaction_read_only", "off")


@pytest.mark.parametrize("path", ["/auth/verify", "/auth/me", "/auth/sessions"])
def test_tokens_are_still_checked(ann, read_only, path):
    # The first use of the token tries to write, and fails. That must not affect the second.
    assert outcome(ann.get(path)) == 200
    assert outcome(ann.get(path)) == 200


@pytest.mark.parametrize("write", WRITES.values(), ids=WRITES)
def test_a_write_gets_a_503(ann, read_only, write):
    assert outcome(ann.me()) == 200
    assert outcome(write(ann)) == UNAVAILABLE


def test_an_export_counts_as_a_write(ann, read_only):
    assert outcome(ann.get("/auth/me/export")) == UNAVAILABLE


def test_writes_resume_although_the_old_sessions_are_still_read_only(ann, read_only):
    fill_pool(ann)
    read_only()
    eventually(lambda: rename(ann).is_success)
    fill_pool(ann)
    assert {outcome(rename(ann)) for _ in range(10)} == {200}


def test_the_probes_say_whether_writes_work(ann, read_only):
    def probes():
        gauge = "doorward_database_writable 1.0" in ann.get("/metrics").text
        return ann.get("/readyz").json()["writable"], outcome(ann.get("/readyz?writes=true")), gauge

    assert probes() == (False, UNAVAILABLE, False)
    read_only()
    eventually(lambda: probes() == (True, 200, True))


def test_a_command_that_writes_fails_in_one_line_and_doctor_names_the_cause(site, read_only):
    assert "Acme" in site.run("orgs", "list")
    assert "read-only" in refusal(site, "orgs", "create", "Globex")
    assert "default_transaction_read_only" in doctor_problems(site)["database"]


def test_a_transaction_that_is_refused_midway_gets_a_503(ann, database):
    on_each_update(database, "users", "RAISE read_only_sql_transaction")
    assert outcome(rename(ann)) == UNAVAILABLE


def test_uses_of_a_session_are_written_once_writes_work_again(site, ann, database, wait):
    ann.me()
    wait(minutes=5)
    ann.me()
    before = site.sql("SELECT last_used_at FROM sessions")
    on_each_update(database, "sessions", "RAISE read_only_sql_transaction")
    with site.app.app_context():
        with pytest.raises(Exception, match="read_only"):
            flush_pending_uses()
        run_sql(database, "DROP FUNCTION on_update CASCADE")
        flush_pending_uses()
    assert site.sql("SELECT last_used_at FROM sessions") > before
