"""An installation that a browser can open, with an application and an identity provider beside it."""

from contextlib import contextmanager
from itertools import count
from urllib.parse import urlencode

from werkzeug.middleware.dispatcher import DispatcherMiddleware

from tests.support.backend import SCOPES
from tests.support.clients import PASSWORD, data, outcome
from tests.support.factors import enrol_totp, verify_email_address
from tests.support.loopback import serving, serving_application
from tests.support.oidc import FakeOidc
from tests.support.steps import invite

_HTML = {"Content-Type": "text/html"}


class Provider(FakeOidc):
    """A provider with a sign-in page, whose one link signs in as `email`."""

    email = None
    email_verified = True

    def _handle(self, request):
        if not request.path.startswith("/authorize"):
            return super()._handle(request)
        callback = self.answer(
            request.path, sub=self.email, email=self.email, email_verified=self.email_verified
        )
        return 200, _HTML, f'<h1>Provider</h1><a href="{callback}">Approve</a>'.encode()


class Hosted:
    """Tests share it, so each makes its own people, who have email addresses at domains of their own.

    `url` is on localhost, because browsers refuse an IP address as a passkey's relying party. Under
    `/stripped` it answers as if behind a proxy that strips that prefix. The application has two origins:
    `app_url`, which is in CORS_ORIGINS, and `unlisted_url`.
    """

    def __init__(self, make_site):
        self._make_site = make_site
        self._numbers = count(1)

    @contextmanager
    def running(self, **settings):
        doorward = DispatcherMiddleware(self._doorward, {"/stripped": self._doorward})
        with serving_application(doorward) as address, serving(self._application) as port, Provider() as idp:
            self.url = f"http://{address.replace('127.0.0.1', 'localhost')}"
            self.app_url, self.unlisted_url = f"http://localhost:{port}", f"http://127.0.0.1:{port}"
            self.provider = idp
            self._settings = {
                "PUBLIC_URL": self.url,
                "CORS_ORIGINS": self.app_url,
                "SSO_ALLOWED_HOSTS": "127.0.0.1",
                "API_KEY_SCOPES": SCOPES,
                "RATE_LIMITS_ENABLED": False,
                **settings,
            }
            self.site = self._usual_site = self._make_site(**self._settings)
            yield self

    def configure(self, **settings):
        """Serve the same database with these settings changed. With none, go back to the usual ones."""
        self.site = self._make_site(**self._settings | settings) if settings else self._usual_site

    def page_url(self, path, **parameters):
        return f"{self.url}/auth/{path}?{urlencode(parameters)}".removesuffix("?")

    def new_email(self, name="bob"):
        return f"{name}@acme{next(self._numbers)}.example"

    def admin(self, *, verified=False, **fields):
        """Return the API client of a new organization's admin."""
        client = self.site.register(self.new_email("ann"), **fields)
        client.email = client.user["email"]
        if verified:
            verify_email_address(self.site, client)
        return client

    def admin_with_app(self):
        """Return an admin who has an authenticator app, which is their `totp`."""
        admin = self.admin(verified=True)
        admin.totp = enrol_totp(admin)
        return admin

    def strict_admin(self):
        """Return the admin of an organization that requires a second factor."""
        admin = self.admin_with_app()
        assert outcome(admin.put("/auth/organization", {"require_mfa": True})) == 200
        return admin

    def sso_admin(self):
        """Return an admin whose domain has single sign-on, and whom the provider will sign in."""
        admin = self.admin()
        self.site.run("orgs", "verify-domain", admin.organization_id, admin.email.partition("@")[2])
        data(admin.put("/auth/organization/sso", self.provider.connection))
        self.provider.email = admin.email
        return admin

    def member(self, admin):
        """Add a new account to the admin's organization, and return its email address."""
        email = self.new_email()
        names = ("--first-name", "Bob", "--last-name", "Ray")
        options = (*names, "--org", admin.organization_id, "--role", "user", "--password-stdin")
        self.site.run("users", "create", email, *options, stdin=PASSWORD)
        return email

    def add_organization(self, email, name="Globex"):
        organization_id = self.site.run("orgs", "create", name, "--json")["id"]
        self.site.run("orgs", "add-member", organization_id, email, "--role", "user", "--allow-unverified")

    def invitation_link(self, admin, email, role="user"):
        invite(self.site, admin, email, role=role)
        return self.site.link("accept-invitation", email)

    def reset_link(self, email):
        assert outcome(self.site.client().post("/auth/forgot-password", {"email": email})) == 200
        return self.site.link("reset-password", email)

    def _doorward(self, environ, start_response):
        return self.site.app({**environ, "SCRIPT_NAME": ""}, start_response)

    def _application(self, request):
        """`/onward` redirects to the unlisted origin, and `/forward/…` is guarded by that rule."""
        if request.path == "/onward":
            return 302, {"Location": f"{self.unlisted_url}/landing"}, b""
        if request.path.startswith("/forward"):
            guarded = {"Method": "GET", "Proto": "http", "Host": request.headers["Host"], "Uri": request.path}
            forwarded = {f"X-Forwarded-{name}": value for name, value in guarded.items()}
            verdict = self.site.client().get(request.path, headers={**request.headers, **forwarded})
            if not verdict.is_success:
                headers = {name.title(): value for name, value in verdict.headers.items()}
                return verdict.status_code, headers, verdict.content
        return 200, _HTML, b"<h1>Application</h1>"
