"""Fixtures for the fault tests: real servers, with a PostgreSQL and a mail server that can be stopped."""

from contextlib import ExitStack, contextmanager

import pytest

pytest.register_assert_rewrite("tests.faults.inject", "tests.faults.journeys")

from tests.faults.cluster import Cluster  # noqa: E402
from tests.faults.mail_server import StoppableMailServer  # noqa: E402
from tests.support.backend import SCOPES  # noqa: E402
from tests.support.sites import Server  # noqa: E402


@pytest.fixture
def cluster():
    with Cluster() as started:
        yield started


@pytest.fixture
def smtp():
    with StoppableMailServer() as started:
        yield started


@pytest.fixture
def start_server(tmp_path, smtp):
    """Start a real server. Unlike `make_server`, it ignores TEST_DATABASE_URL, which no test may stop."""
    with _server_starter(tmp_path, smtp) as start:
        yield start


@pytest.fixture(scope="module")
def one_instance(tmp_path_factory):
    """A server on SQLite and its mail server, which a module's tests share."""
    with StoppableMailServer() as smtp, _server_starter(tmp_path_factory.mktemp("instance"), smtp) as start:
        yield start(WORKERS=1), smtp


@pytest.fixture(scope="module")
def two_instances(tmp_path_factory):
    """Two servers on one PostgreSQL, which a module's tests share."""
    with (
        Cluster() as cluster,
        StoppableMailServer() as smtp,
        _server_starter(tmp_path_factory.mktemp("instances"), smtp) as start,
    ):
        yield [start(DATABASE_URL=cluster.url, WORKERS=1) for _ in range(2)]


@contextmanager
def _server_starter(folder, smtp):
    defaults = {
        "DATA_DIR": folder / "data",
        "TMPDIR": folder,
        "BCRYPT_ROUNDS": 4,
        "WORKERS": 2,
        "PIN_WORKERS": False,
        "RATE_LIMITS_ENABLED": False,
        "API_KEY_SCOPES": SCOPES,
        **smtp.settings,
    }
    with ExitStack() as stack:

        def start(**settings):
            server = Server({name: str(value) for name, value in {**defaults, **settings}.items()})
            stack.callback(server.close)
            return server.start()

        yield start
