"""A primary whose commits wait for a standby."""

import pytest

from app.core.db import timeouts
from tests.core.db.steps import UNAVAILABLE, rename
from tests.faults.cluster import Cluster
from tests.operations.test_doctor import doctor_problems
from tests.support.clients import data, outcome
from tests.support.databases import changed_url, run_sql
from tests.support.programs import eventually

SETTING = "synchronous_standby_names"


@pytest.fixture(scope="module")
def replicated():
    """A primary with one standby, which has the default name, `walreceiver`."""
    with Cluster() as primary, Cluster(standby_of=primary):
        run_sql(primary.url, "CREATE ROLE plain LOGIN; GRANT CREATE ON SCHEMA public TO plain")
        eventually(lambda: run_sql(primary.url, "SELECT state FROM pg_stat_replication") == [("streaming",)])
        yield primary


@pytest.fixture
def site(make_site, replicated):
    """A site whose database role has no privilege to see the state of replication."""
    site = make_site(DATABASE_URL=changed_url(replicated.url, username="plain"))
    site.run("orgs", "list")
    yield site
    replicated.set(SETTING, "")


def test_a_write_that_no_standby_confirms_gets_a_503_but_is_made(site, replicated, monkeypatch):
    ann = site.register()
    ann.me()
    replicated.set(SETTING, "gone")
    monkeypatch.setattr(timeouts, "WRITE_SECONDS", 1)
    assert outcome(rename(ann, "Anna")) == UNAVAILABLE
    assert data(ann.me())["first_name"] == "Anna"


@pytest.mark.parametrize("names", ["gone", "ANY 2 (walreceiver, gone)", "2 (*)"])
def test_doctor_warns_of_a_missing_standby(site, replicated, names):
    replicated.set(SETTING, names)
    assert doctor_problems(site)["database"].startswith(f"warning: {SETTING} is '{names}'")


@pytest.mark.parametrize("names", ["gone, WalReceiver", 'FIRST 1 (gone, "walreceiver")', "*"])
def test_doctor_does_not_warn_with_enough_standbys(site, replicated, names):
    replicated.set(SETTING, names)
    assert "database" not in doctor_problems(site)


def test_doctor_ignores_a_standby_that_commits_do_not_wait_for(make_site, site, replicated):
    replicated.set(SETTING, "gone")
    url = f"{site.environ['DATABASE_URL']}?options=-csynchronous_commit%3Dlocal"
    assert "database" not in doctor_problems(make_site(DATABASE_URL=url))
