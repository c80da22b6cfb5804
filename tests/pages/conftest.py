"""The application served on a real port, for a browser to open."""

import pytest
from werkzeug.middleware.dispatcher import DispatcherMiddleware

from tests.support.loopback import serving_application


@pytest.fixture
def origin(site):
    """The URL of `site` served on a port, which starts faster than a process.

    Under `/stripped` it is served as if behind a proxy that strips that prefix.
    """

    def behind_proxy(environ, start_response):
        return site.app({**environ, "SCRIPT_NAME": ""}, start_response)

    with serving_application(DispatcherMiddleware(site.app, {"/stripped": behind_proxy})) as address:
        yield f"http://{address}"
