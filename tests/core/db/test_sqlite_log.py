"""Emptying SQLite's write-ahead log after a deletion, while a backup reads."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pytest

from app.core.db.sqlite.connection import CONNECT_ARGUMENTS
from app.organizations.audit_cleanup import finish_next_cleanup
from tests.support.clients import PASSWORD, outcome
from tests.support.databases import POSTGRESQL_URL

pytestmark = pytest.mark.skipif(POSTGRESQL_URL is not None, reason="Only SQLite has this log")

DELETIONS = {
    "account": lambda client: client.delete("/auth/me", {"current_password": PASSWORD}),
    "organization": lambda client: client.delete("/auth/organization", {"name": "Zanzibar Trading"}),
}


@contextmanager
def backup_reading(site):
    with closing(sqlite3.connect(site.settings.data_dir / "doorward.db")) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM users").fetchall()
        yield


def is_on_disk(site):
    return any(b"Zanzibar" in path.read_bytes() for path in site.settings.data_dir.glob("doorward.db*"))


@pytest.mark.parametrize("delete", DELETIONS.values(), ids=DELETIONS)
def test_a_deletion_does_not_wait_for_a_backup_and_is_overwritten_later(make_site, monkeypatch, delete):
    # With this timeout, a deletion that did wait for the reader would hold the write lock for an hour.
    monkeypatch.setitem(CONNECT_ARGUMENTS, "timeout", 3600)
    site = make_site()
    ann, zed = site.register(), site.register("zed@example.com", organization_name="Zanzibar Trading")
    with ThreadPoolExecutor(1) as pool, backup_reading(site):
        assert outcome(pool.submit(delete, zed).result(timeout=30)) == 200
        assert outcome(ann.login()) == 200
    assert site.sql("PRAGMA busy_timeout") == [(3_600_000,)]
    assert is_on_disk(site)

    # Any process can do it, since nothing about it is kept in memory.
    with make_site().app.app_context():
        finish_next_cleanup()
    assert not is_on_disk(site)
