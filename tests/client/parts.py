"""What the client's tests drive: an installation, a backend that reports what it was sent, and a tab."""

import secrets
from typing import NamedTuple

from werkzeug import Request, Response
from werkzeug.utils import redirect

from tests.support.clients import PASSWORD, data, outcome
from tests.support.factors import enrol_totp, verify_email_address
from tests.support.nginx import Nginx
from tests.support.programs import eventually
from tests.support.sites import Server

BACKEND_LOCATION = "location /backend { proxy_pass http://%s; }"

_START = """async ([doorward, options]) => {
    const { createClient } = await import(`${doorward}/client.js`);
    window.auth = createClient(options);
    window.changes = [];
    window.stopListening = auth.onChange((user) => changes.push(user && [user.id, user.organization_id]));
}"""


class Received(NamedTuple):
    """A request at the backend. `identity` is the user's and the organization's id, if its token was good."""

    identity: list | None
    body: str
    has_token: bool


class Backend:
    """Asks Doorward about each request, and records it. Any origin may call it.

    With `?status=` it answers that whatever the token, and with `?redirect=` it redirects.
    """

    def __init__(self, server):
        self.server, self.received = server, []

    @Request.application
    def __call__(self, request):
        cors = {"Access-Control-Allow-Origin": "*", "Access-Control-Allow-Headers": "Authorization"}
        if request.method == "OPTIONS":
            return Response(headers=cors)
        if "redirect" in request.args:
            return redirect(request.args["redirect"], 307)
        token = request.authorization and request.authorization.token
        with self.server.client() as doorward:
            answer = doorward.get("/auth/verify", token=token)
        ids = [int(answer.headers.get(name, 0)) for name in ("X-User-Id", "X-Organization-Id")]
        body = request.get_data(as_text=True)
        self.received.append(Received(ids if answer.is_success else None, body, bool(token)))
        return Response(status=int(request.args.get("status", answer.status_code)), headers=cors)


class Installation(NamedTuple):
    """`other` is a listed origin of the same site. Tests share all this, so each makes its own users."""

    server: Server
    nginx: Nginx
    other: Nginx
    backend: Backend

    def newcomer(self):
        """Register the admin of a new organization, at an email domain of their own."""
        return self.server.register(new_email())

    def add_member(self, admin, person):
        self.server.run(
            "orgs", "add-member", admin.organization_id, person.user["email"], "--allow-unverified"
        )

    def remove_member(self, admin, person):
        self.server.run("orgs", "remove-member", admin.organization_id, person.user["email"])

    def enrol(self, person):
        """Give the person an authenticator app, and return it."""
        verify_email_address(self.server, person)
        return enrol_totp(person)

    def require_mfa(self, admin):
        self.enrol(admin)
        assert outcome(admin.put("/auth/organization", {"require_mfa": True})) == 200

    def connect_sso(self, admin, provider):
        domain = admin.user["email"].partition("@")[2]
        self.server.run("orgs", "verify-domain", admin.organization_id, domain)
        data(admin.put("/auth/organization/sso", provider.connection))

    def sso_code(self, person, provider):
        """Sign in at the provider, and return the code that the application's `redirect_uri` is given."""
        start = {
            "organization_id": person.organization_id,
            "redirect_uri": f"{self.nginx.url}/",
            "state": "s",
        }
        with self.nginx.client(prefix="") as visitor:
            at_provider = visitor.get("/auth/sso/login", params=start).headers["Location"]
            returned = visitor.get(provider.answer(at_provider, email=person.user["email"]))
        return returned.next_request.url.params["code"]


class Tab:
    """A page whose client is `auth`, and whose `changes` are the identities that its listener was given."""

    def __init__(self, page, doorward, prefix="/api/auth"):
        self.page, self.origin, self.doorward = page, doorward, doorward + prefix

    def open(self, origin=None, **options):
        self.page.goto(origin or self.origin)
        return self.start(**options)

    def start(self, **options):
        self.page.evaluate(_START, [self.doorward, options])
        return self

    def reload(self):
        self.page.reload()
        return self.start()

    def another(self):
        """Open a new tab in the same browser."""
        return Tab(self.page.context.new_page(), self.origin).open()

    def run(self, expression, argument=None):
        return self.page.evaluate(f"async (argument) => {expression}", argument)

    def call(self, method, *arguments):
        return self.run(f"auth.{method}(...argument)", list(arguments))

    def sign_in(self, person, password=PASSWORD):
        return self.call("signIn", person.user["email"], password)

    def switch(self, admin):
        return self.call("switchOrganization", admin.organization_id)

    def load(self):
        """Return the identity that `load` gives."""
        user = self.call("load")
        return user and [user["id"], user["organization_id"]]

    def identity(self):
        return self.run("auth.user && [auth.user.id, auth.user.organization_id]")

    def status(self, url="/backend", **init):
        return self.run("(await auth.fetch(...argument)).status", [url, init])

    def replace_token(self):
        """Refresh as another tab in this organization would, after which this tab's token is refused."""
        refresh = """(await fetch(argument, {
            method: "POST",
            credentials: "include",
            headers: { "Content-Type": "application/json" },
            body: JSON.stringify({ organization_id: auth.user.organization_id }),
        })).status"""
        assert self.run(refresh, f"{self.doorward}/refresh") == 200

    def record(self, route):
        """Return a list that collects the statuses with which the route answers this tab from now on."""
        statuses = []
        self.page.on("response", lambda reply: reply.url.endswith(route) and statuses.append(reply.status))
        return statuses

    def hold(self, pattern, expression):
        """Start the expression as `pending`, and return its first matching request, which is held back."""
        held = []
        self.page.route(pattern, lambda route: held.append(route), times=1)
        self.run(f"void (window.pending = {expression})")
        eventually(lambda: self.run("true") and held)
        return held[0]


def new_email():
    return f"ann@{secrets.token_hex(6)}.example.com"


def identity(person, admin=None):
    """Return the person's identity in their own organization, or in the admin's."""
    return [person.id, (admin or person).organization_id]


def session_count(person):
    """Count the person's sessions, apart from that of their HTTP client."""
    return len(data(person.get("/auth/sessions"))) - 1
