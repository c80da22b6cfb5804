from urllib.parse import parse_qsl, urlsplit

import pytest

from tests.support.clients import data

APP = "https://app.example/signed-in"
SETTINGS = {"SSO_ALLOWED_HOSTS": "127.0.0.1, localhost", "SSO_REDIRECT_URIS": APP}


class Sso:
    """An organization that has proven example.com, with its admin signed in by password."""

    def __init__(self, site, email="ann@example.com", **registration):
        self.site = site
        self.admin = site.register(email, **registration)
        self.organization_id = self.admin.organization_id
        site.run("orgs", "verify-domain", self.organization_id, email.partition("@")[2])

    def save(self, **fields):
        return self.admin.put("/auth/organization/sso", fields)

    def connect(self, **fields):
        return data(self.save(**fields))

    def begin(self, browser, **parameters):
        """The provider's URL that the browser is sent to."""
        usual = {"organization_id": self.organization_id, "redirect_uri": APP, "state": "app-state"}
        response = browser.get("/auth/sso/login", params={**usual, **parameters})
        assert response.status_code == 302, response.text
        return response.headers["Location"]

    def returned(self, browser, response):
        """Follow Doorward's own redirects, and give what the application is told."""
        while not (location := response.headers.get("Location", "")).startswith(APP):
            assert location, response.text
            response = browser.get(location)
        return dict(parse_qsl(urlsplit(location).query))

    def exchange(self, browser, told):
        """Sign the browser in with the code that the application was given."""
        assert "code" in told, (told, self.reasons())
        response = browser.adopt(browser.post("/auth/sso/exchange", {"code": told["code"]}))
        assert response.status_code == 200, response.text
        return browser

    def attempt(self, provider, **claims):
        """Sign in at a `FakeOidc` in a new browser. Gives the browser, and what the application is told."""
        browser = self.site.client()
        return browser, self.returned(browser, browser.get(provider.answer(self.begin(browser), **claims)))

    def reasons(self):
        """Why sign-ins failed, newest first, as the admin is told."""
        events = self.site.run("audit", "list", "--org", self.organization_id, "--json")
        return [event["details"]["reason"] for event in events if event["action"] == "sso_login_failed"]


@pytest.fixture
def site(make_site):
    return make_site(**SETTINGS)


@pytest.fixture
def sso(site):
    return Sso(site)


@pytest.fixture
def acme(sso, oidc):
    sso.connect(**oidc.connection)
    return sso


@pytest.fixture
def attempt(oidc):
    """Sign in at the provider as an address. Gives the browser, and what the application is told."""

    def run(sso, address, **claims):
        return sso.attempt(oidc, **{"sub": f"subject of {address}", "email": address, **claims})

    return run


@pytest.fixture
def sign_in(attempt):
    return lambda sso, address, **claims: sso.exchange(*attempt(sso, address, **claims))


@pytest.fixture
def error(attempt):
    return lambda sso, address, **claims: attempt(sso, address, **claims)[1].get("error")
