"""The application's backend, with a management key, and what it does most often."""

import pytest

from tests.support.backend import backend_of
from tests.support.clients import data

USERS, ORGANIZATIONS = "/admin/users", "/admin/organizations"
NOT_FOUND = (404, "not_found")
# A request may write to these, and still have changed nothing.
BOOKKEEPING = ("throttle_counters",)


def create_user(backend, email="cy@example.com", **fields):
    return data(backend.post(USERS, {"email": email, "first_name": "Cy", **fields}))


def create_organization(backend, name="Globex", **fields):
    return data(backend.post(ORGANIZATIONS, {"name": name, **fields}))


def actions(site):
    """The whole installation's audit log, newest first."""
    return [event["action"] for event in site.run("audit", "list", "--json")]


@pytest.fixture
def backend(site):
    return backend_of(site)


@pytest.fixture(scope="module")
def shared_backend(shared_site):
    return backend_of(shared_site)
