import pytest

from tests.support.backend import Feed, backend_of, receiving


@pytest.fixture
def backend(site):
    return backend_of(site)


@pytest.fixture
def feed(backend):
    """A reader that has seen everything which the fixtures before it did."""
    return Feed(backend)


@pytest.fixture
def receiver():
    with receiving() as endpoint:
        yield endpoint


@pytest.fixture
def hook(site, receiver):
    """The `id` and `secret` of an endpoint that posts every event to `receiver`."""
    return site.run("webhooks", "add", receiver.url, "--json")
