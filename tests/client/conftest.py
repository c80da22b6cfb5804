"""A real Doorward behind nginx for each module, with an application on its origin and on a listed one."""

from contextlib import ExitStack

import pytest

pytest.register_assert_rewrite("tests.client.parts")

from tests.client.parts import BACKEND_LOCATION, Backend, Installation, Tab  # noqa: E402
from tests.deployment.parts import example, example_app  # noqa: E402
from tests.support.browser import watched_page  # noqa: E402
from tests.support.loopback import serving_application  # noqa: E402
from tests.support.nginx import Nginx  # noqa: E402

AUTHENTICATOR = {
    "protocol": "ctap2",
    "transport": "internal",
    "hasResidentKey": True,
    "hasUserVerification": True,
    "isUserVerified": True,
}


@pytest.fixture(scope="module")
def installation(make_shared_server, tmp_path_factory):
    folder = tmp_path_factory.mktemp("client")
    nginx, other = Nginx(folder / "nginx"), Nginx(folder / "other")
    server = make_shared_server(
        PUBLIC_URL=nginx.url,
        CORS_ORIGINS=f"{other.url},https://127.0.0.1:{other.port}",
        SSO_ALLOWED_HOSTS="127.0.0.1",
        SSO_REDIRECT_URIS=f"{nginx.url}/",
        RATE_LIMITS_ENABLED=False,
        # A replaced token then fails at once, which stands in for one that has expired.
        REFRESH_GRACE_SECONDS=0,
    ).start()
    backend = Backend(server)
    with ExitStack() as stack:
        notes = stack.enter_context(serving_application(example_app("behind_nginx.py")))
        locations = example("notes.conf", {"127.0.0.1:5000": notes})
        locations += BACKEND_LOCATION % stack.enter_context(serving_application(backend))
        for site in (nginx, other):
            (site.web_root / "index.html").write_text("<!doctype html><title>Notes</title>")
            stack.enter_context(site.start(server.port, locations=locations))
        yield Installation(server, nginx, other, backend)


@pytest.fixture
def received(installation):
    """The requests that reach the backend during the test."""
    installation.backend.received.clear()
    return installation.backend.received


@pytest.fixture
def page(browser):
    with watched_page(browser, ignore_https_errors=True) as watched:
        yield watched


@pytest.fixture
def ann(installation):
    """The admin of a new organization, with an HTTP client that has a session of its own."""
    return installation.newcomer()


@pytest.fixture
def globex(installation, ann):
    """The admin of a second organization, in which Ann is a plain user."""
    admin = installation.newcomer()
    installation.add_member(admin, ann)
    return admin


@pytest.fixture
def tab(installation, page):
    """A tab on Doorward's origin, where nobody has signed in."""
    return Tab(page, installation.nginx.url).open()


@pytest.fixture
def anns_tab(tab, ann):
    assert tab.sign_in(ann)["code"] == "signed_in"
    return tab


@pytest.fixture
def authenticator(page):
    """Give the page a passkey device. Returns a function that sends it a DevTools command."""
    devtools = page.context.new_cdp_session(page)
    devtools.send("WebAuthn.enable")
    device = devtools.send("WebAuthn.addVirtualAuthenticator", {"options": AUTHENTICATOR})
    return lambda command, **fields: devtools.send(f"WebAuthn.{command}", {**device, **fields})
