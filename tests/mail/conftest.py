"""A real SMTP server, and the application set up to send through it."""

import pytest

from tests.support.smtp import MailServer


@pytest.fixture
def smtp():
    with MailServer() as server:
        yield server


@pytest.fixture
def smtp_site(make_site, smtp):
    """A site whose mail goes to `smtp`."""
    return make_site(**smtp.settings)
