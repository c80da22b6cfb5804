"""Fixtures for single sign-on, and `Sso`, which drives one organization's sign-ins."""

from urllib.parse import parse_qsl, urlsplit

import pytest

from tests.support.clients import data

APP = "https://app.example/signed-in"
SETTINGS = {"SSO_ALLOWED_HOSTS": "127.0.0.1, localhost", "SSO_REDIRECT_URIS": APP}


class Sso:
    """An organization that has verified its admin's email domain, with that admin signed in by password."""

    def __init__(self, site, email="ann@example.com", **registration):
        self.site = site
        self.admin = site.register(email, **registration)
        self.organization_id = self.admin.organization_id
        site.run("orgs", "verify-domain", self.organization_id, email.partition("@")[2])

    def save(self, **fields):
        """Try to save the connection, and return the HTTP response."""
        return self.admin.put("/auth/organization/sso", fields)

    def connect(self, **fields):
        """Save the connection, which must succeed, and return it."""
        return data(self.save(**fields))

    def begin(self, browser, **parameters):
        """Begin a sign-in, and return the provider's URL that the browser is sent to."""
        defaults = {"organization_id": self.organization_id, "redirect_uri": APP, "state": "app-state"}
        response = browser.get("/auth/sso/login", params={**defaults, **parameters})
        assert response.status_code == 302, response.text
        return response.headers["Location"]

    def returned(self, browser, response):
        """Follow Doorward's own redirects, and return the query with which the application is called."""
        while not (location := response.headers.get("Location", "")).startswith(APP):
            assert location, response.text
            response = browser.get(location)
        return dict(parse_qsl(urlsplit(location).query))

    def exchange(self, browser, result):
        """Sign the browser in with the code that the application was given, and return the browser."""
        assert "code" in result, (result, self.reasons())
        response = browser.adopt(browser.post("/auth/sso/exchange", {"code": result["code"]}))
        assert response.status_code == 200, response.text
        return browser

    def attempt(self, provider, **claims):
        """Sign in at a `FakeOidc` in a new browser. Return the browser and the application's query."""
        browser = self.site.client()
        return browser, self.returned(browser, browser.get(provider.answer(self.begin(browser), **claims)))

    def reasons(self):
        """Return the audit log's reasons for failed sign-ins, newest first."""
        events = self.site.run("audit", "list", "--org", self.organization_id, "--json")
        return [event["details"]["reason"] for event in events if event["action"] == "sso_login_failed"]

    def failure_count(self):
        """Count the installation's failed sign-ins, to tell a new reason from an earlier test's."""
        return self.site.sql("SELECT count(*) FROM audit_events WHERE action = 'sso_login_failed'")[0][0]


def cases(table):
    """Turn `{id: arguments}` into parameters for `pytest.mark.parametrize`."""
    return [pytest.param(*arguments, id=name) for name, arguments in table.items()]


@pytest.fixture
def site(make_site):
    return make_site(**SETTINGS)


@pytest.fixture
def sso(site):
    return Sso(site)


@pytest.fixture(scope="module")
def shared_sso(make_shared_site):
    """Like `sso`, but shared by a module's tables of cases. It has no connection at first."""
    return Sso(make_shared_site(**SETTINGS, RATE_LIMITS_ENABLED=False))


@pytest.fixture
def unconnected_sso(shared_sso):
    """`shared_sso` for a test that saves a connection, which is deleted afterwards."""
    yield shared_sso
    shared_sso.admin.delete("/auth/organization/sso")


@pytest.fixture
def acme(sso, oidc):
    """`sso`, connected to the fake OIDC provider."""
    sso.connect(**oidc.connection)
    return sso


@pytest.fixture
def attempt(oidc):
    """A function that signs in as an email address, and returns the browser and the application's query."""

    def run(sso, email, **claims):
        return sso.attempt(oidc, **{"sub": f"subject of {email}", "email": email, **claims})

    return run


@pytest.fixture
def sign_in(attempt):
    """Like `attempt`, but the sign-in must succeed, and the function returns the signed-in browser."""
    return lambda sso, email, **claims: sso.exchange(*attempt(sso, email, **claims))


@pytest.fixture
def error(attempt):
    """Like `attempt`, but the function returns the error code, or None if the sign-in succeeded."""
    return lambda sso, email, **claims: attempt(sso, email, **claims)[1].get("error")
