"""The feed and the webhooks while transactions overlap, and commit in another order than they began."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import pytest
from sqlalchemy.event import listen
from sqlalchemy.exc import OperationalError

from app.core.actor import OPERATOR
from app.core.db import db, transaction
from app.events import numbering
from app.events.webhooks import sending
from app.organizations.creation import add_organization
from app.server.jobs import Jobs
from tests.support.backend import Feed, backend_of, deliver, receiving
from tests.support.clients import data, in_parallel
from tests.support.databases import needs_postgresql
from tests.support.programs import eventually

WRITERS, WRITES_EACH = 3, 15


@pytest.fixture
def receiver():
    with receiving() as started:
        yield started


@contextmanager
def slow_transaction(site):
    """Create an organization and its event, yield its id, and commit only when the block ends."""
    created, may_commit = [], threading.Event()

    def write():
        with site.app.app_context(), transaction():
            created.append(add_organization(OPERATOR, "Slow").id)
            may_commit.wait()

    with ThreadPoolExecutor(1) as pool:
        writing = pool.submit(write)
        try:
            eventually(lambda: created or writing.done())
            yield created[0]
        finally:
            may_commit.set()
            writing.result()


@contextmanager
def repeating(*actions):
    """Call each action over and over in a thread of its own during the block, and once more after it."""
    done = threading.Event()

    def repeat(action):
        while not done.wait(0.005):
            action()
        action()

    with ThreadPoolExecutor(len(actions)) as pool:
        threads = [pool.submit(repeat, action) for action in actions]
        try:
            yield
        finally:
            done.set()
            for thread in threads:
                thread.result()


class Reader:
    """Keeps all that it has read from the feed."""

    def __init__(self, backend, limit):
        self.feed, self.events = Feed(backend, limit=limit), []

    def __call__(self):
        self.events += self.feed.read()


def create_organizations(backend, count):
    return [data(backend.post("/admin/organizations", {"name": "Quick"}))["id"] for _ in range(count)]


def write_in_parallel(backend):
    written = in_parallel(*[partial(create_organizations, backend, WRITES_EACH)] * WRITERS)
    return [organization_id for ids in written for organization_id in ids]


def organizations_in(events):
    return [event["data"]["organization_id"] for event in events]


@needs_postgresql
def test_an_event_that_commits_late_comes_after_a_cursor_that_has_passed_its_id(site):
    backend = backend_of(site)
    feed = Feed(backend)
    with slow_transaction(site) as slow:
        quick = create_organizations(backend, 2)
        assert organizations_in(feed.read()) == quick
    assert organizations_in(feed.read()) == [slow]
    # This is the order in which a feed that went by the ids would have lost it.
    assert site.sql("SELECT organization_id FROM events ORDER BY id") == [(each,) for each in (slow, *quick)]


@needs_postgresql
def test_a_cursor_taken_now_still_gets_an_event_that_is_written_but_not_committed(site):
    backend = backend_of(site)
    with slow_transaction(site) as slow:
        create_organizations(backend, 1)
        feed = Feed(backend)
    assert organizations_in(feed.read()) == [slow]


@needs_postgresql
def test_readers_and_an_endpoint_get_every_event_once_among_writers_and_a_slow_transaction(
    make_server, receiver
):
    server = make_server(WORKERS=2).start()
    secret = server.run("webhooks", "add", receiver.url, "--json")["secret"]
    backend = backend_of(server)
    readers = [Reader(backend, limit) for limit in (1, 7, 100)]

    with repeating(*readers), slow_transaction(server) as slow:
        quick = write_in_parallel(backend)
        # Everyone is past the slow event's id before it commits.
        eventually(lambda: all(len(reader.events) >= len(quick) for reader in readers))
        eventually(lambda: len(receiver.requests) >= len(quick))

    whole = Feed(backend, after=None).read()
    assert sorted(organizations_in(whole[:-1])) == sorted(quick)
    assert organizations_in(whole[-1:]) == [slow]
    assert [reader.events for reader in readers] == [whole] * len(readers)
    eventually(lambda: not server.sql("SELECT id FROM webhook_deliveries WHERE status = 'queued'"))
    assert sorted(receiver.events(secret), key=lambda event: event["id"]) == whole


def test_numbering_from_several_threads_leaves_no_gap_and_no_duplicate(site, receiver, monkeypatch):
    # Small batches make the threads take turns within one backlog.
    monkeypatch.setattr(numbering, "ROWS_IN_A_TRANSACTION", 2)
    secret = site.run("webhooks", "add", receiver.url, "--json")["secret"]
    backend = backend_of(site)
    written = create_organizations(backend, WRITES_EACH)

    def number():
        with site.app.app_context():
            numbering.number_events()

    with repeating(*[number] * 4):
        written += write_in_parallel(backend)

    assert site.sql("SELECT number FROM events ORDER BY number") == [(n + 1,) for n in range(len(written))]
    assert site.sql("SELECT last_number FROM event_counter") == [(len(written),)]
    deliver(site)
    assert sorted(organizations_in(receiver.events(secret))) == sorted(written)


def fail_next_statement_of(site, thread_name):
    """Make the thread's next statement fail as in an outage, and return once it has."""
    has_failed = threading.Event()

    def fail_once(*_):
        if threading.current_thread().name == thread_name and not has_failed.is_set():
            has_failed.set()
            raise OperationalError(None, None, OSError("The database is away."))

    with site.app.app_context():
        listen(db.engine, "before_cursor_execute", fail_once)
    eventually(has_failed.is_set)


def test_a_hanging_endpoint_holds_up_no_other_after_a_database_error(site, receiver, monkeypatch):
    monkeypatch.setattr(sending, "TIMEOUT_SECONDS", 600)
    backend, may_answer = backend_of(site), threading.Event()
    with receiving() as hanging:
        hanging.reply = lambda _: may_answer.wait() and (204, {}, b"")
        site.run("webhooks", "add", hanging.url)
        secret = site.run("webhooks", "add", receiver.url, "--json")["secret"]
        written = create_organizations(backend, 1)
        jobs = Jobs(site.app, delay=0)
        try:
            eventually(lambda: hanging.requests and receiver.requests)
            fail_next_statement_of(site, "job-webhooks")
            written += create_organizations(backend, 1)
            eventually(lambda: len(receiver.requests) == 2)
        finally:
            may_answer.set()
            jobs.stop()
    assert organizations_in(receiver.events(secret)) == written
