"""Things that people do on the pages, and ways to see how they ended."""

import json
from urllib.parse import urlencode, urljoin, urlsplit

from tests.support.clients import data, outcome
from tests.support.factors import Totp
from tests.support.visitor import Visitor

ORIGIN = "http://127.0.0.1:8000"
SSO_SETTINGS = {"SSO_ALLOWED_HOSTS": "127.0.0.1"}
# It has characters that are easily encoded once too often, or decoded.
RETURN_TO = "/reports?q=a%26b+c&tags[]=x|y&next=%2Fhome#top"
DESTINATION = ORIGIN + RETURN_TO
ACCOUNT = f"{ORIGIN}/auth/account"
NEW_PASSWORD = "seven herons in a row"

SECOND_FACTOR = "/auth/sign-in/second-factor"
ENROLMENT = "/auth/sign-in/enrol"
RECOVERY_CODES = "/auth/sign-in/recovery-codes"
CHOICE = "/auth/sign-in/organization"


def going(path="/auth/sign-in", **parameters):
    """Return a page's URL for a tab that is going to `DESTINATION`."""
    return f"{path}?{urlencode({'return_to': RETURN_TO, **parameters})}"


SIGN_IN = going()


def path_of(tab):
    return urlsplit(tab.url).path


def value_of(tab, name):
    """Return what the page has put in an input, or None if it has no such input."""
    inputs = tab.page.xpath("//input[@name=$name]", name=name)
    return inputs[0].value or "" if inputs else None


def click(tab, text):
    [link] = tab.page.xpath("//a[starts-with(normalize-space(), $text)]/@href", text=text)
    return tab.open(urljoin(tab.url, link))


def cookies_of(tab):
    """Return which of a session's two cookies the browser has."""
    return {cookie.name for cookie in tab.client.cookies.jar} & {"doorward_session", "doorward_refresh"}


def identity(tab):
    """Return the email address and organization id that a guarded application is given, or None."""
    guarded = {"Method": "GET", "Proto": "http", "Host": "127.0.0.1:8000", "Uri": "/"}
    headers = {f"X-Forwarded-{name}": value for name, value in guarded.items()}
    reply = tab.client.get("/forward", token=None, headers=headers)
    if reply.status_code != 200:
        return None
    return reply.headers["X-User-Email"], int(reply.headers["X-Organization-Id"])


def use_passkey(tab, ceremony, **typed):
    """Do what the page's script does, with an authenticator's `get` or `create`."""
    [form] = tab.page.xpath("//form[@data-passkey]")
    options = data(tab.client.post(form.get("data-options"), data=typed, token=None))
    return tab.post(form.action, {"credential": json.dumps(ceremony(options))})


def app_on(tab):
    """Return an authenticator app that has been given the key on the page."""
    return Totp(tab.page.xpath("string(//pre)").replace(" ", ""))


def require_mfa(site, organization_id):
    site.sql("UPDATE organizations SET require_mfa = true WHERE id = :id", id=organization_id)


def set_member(admin, user_id, **fields):
    assert outcome(admin.put(f"/auth/organization/members/{user_id}", fields)) == 200


def provider_url(tab):
    """Return the identity provider's URL, to which a redirect or a page is sending the tab."""
    if tab.response.is_redirect:
        return tab.url
    [refresh] = tab.page.xpath("//meta[@http-equiv='refresh']/@content")
    return refresh.removeprefix("0; url=")


class WithProvider:
    """An organization that has verified example.com, and whose provider adds members."""

    def __init__(self, site, admin, oidc):
        self.site, self.admin, self.oidc, self.id = site, admin, oidc, admin.organization_id
        site.run("orgs", "verify-domain", self.id, "example.com")
        data(admin.put("/auth/organization/sso", {**oidc.connection, "auto_provision": True}))
        self.login_url = f"/auth/sso/login?organization_id={self.id}"
        self.link = going("/auth/sso/login", organization_id=self.id)

    def answer(self, tab, email="sam@example.com"):
        """Sign in at the provider that the tab has been sent to, and come back."""
        return tab.open(self.oidc.answer(provider_url(tab), email=email, sub=email))

    def sign_in(self, tab, email="sam@example.com"):
        tab.open(going(email=email)).submit("Continue with single sign-on")
        return self.answer(tab, email)

    def enforce(self):
        """Enforce the connection as an API user does, with the token on the outcome page."""
        tab = self.answer(Visitor(self.site.client()).open(self.login_url), "ann@example.com")
        self.admin.token = tab.page.xpath("string(//details//code)")
        data(self.admin.put("/auth/organization/sso", {"mode": "enforced"}))
