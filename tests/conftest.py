"""Fixtures for every test: an installation, the application or a server on it, and signed-in clients."""

import gc
import shutil
import signal
import sqlite3
from contextlib import ExitStack, nullcontext
from datetime import UTC, datetime, timedelta

import pytest
import time_machine
from sqlalchemy import Engine, event

# At Python's usual thresholds, the garbage collector takes a large share of both collection and the tests.
gc.set_threshold(50_000, 5, 10)

pytest.register_assert_rewrite("tests.support", "tests.deployment.parts")
pytest_plugins = ["tests.support.quick"]

from app.core.db.migrations import migrate  # noqa: E402
from tests.support.browser import chromium, watched_page  # noqa: E402
from tests.support.databases import (  # noqa: E402
    POSTGRESQL_URL,
    copy_of_database,
    empty_tables,
    new_postgresql_database,
)
from tests.support.name_server import NameServer  # noqa: E402
from tests.support.oidc import FakeOidc  # noqa: E402
from tests.support.sites import Server, Site  # noqa: E402


@pytest.fixture(scope="session", autouse=True)
def _interruptible_servers():
    """A shell starts a background job with SIGINT ignored, which the tests' servers would inherit."""
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def _cheap_applications():
    """Keep the garbage collector from walking the loaded code again for each test's application."""
    gc.freeze()


@event.listens_for(Engine, "connect")
def _reverse_unordered_rows(connection, _record):
    """Make a missing ORDER BY fail every time on SQLite, and not just now and then on PostgreSQL."""
    if isinstance(connection, sqlite3.Connection):
        connection.execute("PRAGMA reverse_unordered_selects = ON")


@pytest.fixture(scope="session")
def migrated_database(tmp_path_factory):
    """Migrated once: an SQLite file that each test copies, or a PostgreSQL database that each empties."""
    folder = tmp_path_factory.mktemp("migrated")
    with ExitStack() as stack:
        url = stack.enter_context(new_postgresql_database()) if POSTGRESQL_URL else ""
        site = Site({"DATA_DIR": str(folder), "DATABASE_URL": url})
        with site.app.app_context():
            migrate()
        site.close()
        yield url or folder / "doorward.db"


def _empty_installation(migrated_database, folder):
    data_dir = folder / "data"
    data_dir.mkdir()
    usual = {
        "DATA_DIR": str(data_dir),
        "BCRYPT_ROUNDS": "4",
        "WORKERS": "1",
        "PIN_WORKERS": "false",
        "TMPDIR": str(folder),
    }
    if POSTGRESQL_URL:
        empty_tables(migrated_database)
        return {**usual, "DATABASE_URL": migrated_database}
    shutil.copy(migrated_database, data_dir)
    return usual


@pytest.fixture
def environ(migrated_database, tmp_path):
    """The settings of this test's installation, whose database is migrated and empty."""
    return _empty_installation(migrated_database, tmp_path)


@pytest.fixture(scope="module")
def shared_environ(migrated_database, tmp_path_factory):
    """Like `environ`, for an installation that a module's tests share, and that no other test touches.

    Use it for a table of cases that change nothing, or nothing that another case relies on.
    """
    environ = _empty_installation(migrated_database, tmp_path_factory.mktemp("shared"))
    with copy_of_database(migrated_database) if POSTGRESQL_URL else nullcontext("") as url:
        yield {**environ, "DATABASE_URL": url}


@pytest.fixture
def fresh_install(tmp_path):
    """Settings to pass to `make_site` or `make_server` for a database with no tables."""
    with ExitStack() as stack:
        url = stack.enter_context(new_postgresql_database()) if POSTGRESQL_URL else ""
        yield {"DATA_DIR": str(tmp_path / "fresh"), "DATABASE_URL": url}


def _factory(kind, environ):
    with ExitStack() as stack:

        def make(**settings):
            made = kind({**environ, **{name: str(value) for name, value in settings.items()}})
            stack.callback(made.close)
            return made

        yield make


@pytest.fixture
def make_site(environ):
    """Make the application with some settings changed. All that one test makes share a database."""
    yield from _factory(Site, environ)


@pytest.fixture
def make_server(environ):
    """Like `make_site`, for a real process. Call `start()` on the result."""
    yield from _factory(Server, environ)


@pytest.fixture(scope="module")
def make_shared_site(shared_environ):
    """Like `make_site`, on the module's shared installation."""
    yield from _factory(Site, shared_environ)


@pytest.fixture(scope="module")
def make_shared_server(shared_environ):
    """Like `make_server`, on the module's shared installation."""
    yield from _factory(Server, shared_environ)


@pytest.fixture(scope="module")
def shared_site(make_shared_site):
    return make_shared_site()


@pytest.fixture(scope="module")
def shared_server(make_shared_server):
    return make_shared_server().start()


@pytest.fixture(scope="module")
def shared_ann(shared_site):
    """The signed-in admin of Acme on `shared_site`."""
    return shared_site.register()


@pytest.fixture
def site(make_site):
    return make_site()


@pytest.fixture
def server(make_server):
    return make_server().start()


@pytest.fixture
def ann(site):
    """The signed-in admin of Acme."""
    return site.register()


@pytest.fixture
def wait():
    """Move this process's clock on: `wait(hours=2)`."""
    with time_machine.travel(datetime.now(UTC)) as clock:
        yield lambda **duration: clock.shift(timedelta(**duration))


@pytest.fixture(scope="session")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def page(browser):
    """Fails the test on a CSP violation, a script error or a request to another host."""
    with watched_page(browser) as watched:
        yield watched


@pytest.fixture
def bob(site, ann):
    """A signed-in plain member of Acme."""
    return site.member(ann.organization_id)


@pytest.fixture
def globex(site, ann):
    """The id of a second organization, in which Ann is a plain user."""
    organization_id = site.run("orgs", "create", "Globex", "--json")["id"]
    site.run("orgs", "add-member", organization_id, "ann@example.com", "--role", "user", "--allow-unverified")
    return organization_id


@pytest.fixture
def oidc():
    """An OpenID Connect provider that says whatever the test tells it to."""
    with FakeOidc() as provider:
        yield provider


@pytest.fixture
def name_server():
    with NameServer() as server:
        yield server
