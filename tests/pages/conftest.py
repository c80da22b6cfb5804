"""The application served on a real port, for a browser to open."""

import pytest

from tests.pages.hosting import Hosted


@pytest.fixture(scope="module")
def shared_hosted(make_shared_site):
    with Hosted(make_shared_site).running() as hosted:
        yield hosted


@pytest.fixture
def hosted(shared_hosted):
    """The module's installation. Settings that a test changes are put back afterwards."""
    yield shared_hosted
    shared_hosted.configure()
    shared_hosted.provider.email_verified = True
