"""The state that each page needs, such as a sign-in that is under way, and real values for its fields."""

import json
import re
from functools import cached_property
from typing import ClassVar
from urllib.parse import urlsplit

from lxml import html

from tests.fuzzing.admin import Admin, new_email
from tests.fuzzing.inventor import ALL_MARKUP
from tests.support.authenticator import Authenticator, enrol_passkey
from tests.support.clients import PASSWORD, data
from tests.support.directories import directory_of
from tests.support.factors import Totp, enrol_totp
from tests.support.oidc import query_of
from tests.support.saml import SamlResponse, metadata
from tests.support.steps import CONFIRMED

ORIGIN = "http://localhost:8000"
BROWSER_HEADERS = {"Accept": "text/html", "Origin": ORIGIN, "Sec-Fetch-Site": "same-origin"}


class Person(Admin):
    """An admin who is also signed in at a browser. Their names are markup, which every page must escape."""

    names: ClassVar = dict.fromkeys(("first_name", "last_name", "organization_name"), ALL_MARKUP)

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.browser = self.site.client(headers=BROWSER_HEADERS)
        self.browser.base_url, self.browser.event_hooks = ORIGIN, {}
        self.manage = f"/auth/manage/{self.client.organization_id}"
        self._sign_in()

    def is_still_admin(self):
        """Whether both the browser and the API's token are still let in, as an admin."""
        # The cheapest of the pages that need an admin.
        page = self.browser.head(f"{self.manage}/directory/tokens/created")
        has_session = "notice=already_shown" in page.headers.get("Location", "")
        return has_session and self.client.get("/auth/verify?role=admin").is_success

    def prepare_page(self, route):
        """Set up what the page needs. Return a function for each field or parameter that has a real value."""
        real = self.real_values(route.replace("/account/api-keys", "/api-keys")) | {
            "name": lambda: ALL_MARKUP,
            "new_password": lambda: "quince hedge at dawn",
            "organization_name": lambda: "Initech",
            "emails": lambda: f"{new_email()}, x'zq{new_email()}",
            "expires_at": lambda: "2999-01-31",
            "scope:contacts:read": lambda: "true",
            "require_mfa": lambda: "false",
            "sso_exempt": lambda: "true",
            "roles": lambda: "admin,user",
            "group-1": lambda: ALL_MARKUP,
            "role-1": lambda: "admin",
            "prompt": lambda: "login",
            "protocol": lambda: self.random.choice(["oidc", "saml"]),
            "outcome": lambda: "password_reset",
        }
        for pattern, scene in _SCENES.items():
            if re.search(pattern, route):
                real |= scene(self) or {}
        return real

    def _submit(self, path, **fields):
        response = self.browser.post(path, data=fields)
        assert response.status_code < 400, f"{path}: {response.text}"
        return response

    def _sign_in(self):
        self.browser.cookies.clear()
        self._submit("/auth/sign-in", email=self.email, password=PASSWORD)

    def _spend(self):
        """Have the person replaced after this scene, which has left them unfit for another."""
        self.needs_replacing = True

    def _signed_out_at_times(self):
        if self.random.random() < 0.4:
            self._spend()
            self.browser.cookies.clear()

    def _unverified(self):
        self._spend()
        self.site.sql("UPDATE users SET email_verified = false WHERE id = :id", id=self.client.id)

    def _stale(self):
        self._spend()
        ago = "2020-01-01 00:00:00.000000"
        self.site.sql(
            "UPDATE sessions SET authenticated_at = :ago WHERE user_id = :id", ago=ago, id=self.client.id
        )

    def _with_app(self):
        self._spend()
        enrol_totp(self.client)
        self._pass_second_factor()

    def _with_passkey(self):
        self._spend()
        self.passkey = enrol_passkey(self.site, self.client, ALL_MARKUP)
        self._sign_in()
        return {"code": lambda: self.passkey.enrolled["recovery_codes"][-1]}

    def _signed_in_with_passkey(self):
        real = self._with_passkey()
        self._submit("/auth/sign-in/second-factor", code=self.passkey.enrolled["recovery_codes"][0])
        return real | {"passkey_id": lambda: self.passkey.enrolled["id"]}

    def _pass_second_factor(self):
        code = data(self.client.post("/auth/mfa/recovery-codes", CONFIRMED))["recovery_codes"][0]
        self._sign_in()
        self._submit("/auth/sign-in/second-factor", code=code)

    def _using_passkey(self, path):
        return {"credential": lambda: json.dumps(self.passkey.get(data(self._submit(f"{path}/options"))))}

    def _making_passkey(self, path):
        def credential():
            options = data(self._submit(f"{path}/options", **CONFIRMED))
            return json.dumps(Authenticator(self.site).create(options))

        self._spend()
        return {"credential": credential}

    def _enrolling(self):
        self._spend()
        required = "UPDATE organizations SET require_mfa = true WHERE id = :id"
        self.site.sql(required, id=self.client.organization_id)
        self._sign_in()

    def _scanning(self, begin, page):
        self._spend()
        self._submit(begin, **CONFIRMED)
        [secret] = set(re.findall(r"secret=(\w+)", self.browser.get(page).text))
        return {"code": Totp(secret).code}

    def _enrolled(self):
        code = self._scanning("/auth/sign-in/enrol/app", "/auth/sign-in/enrol")["code"]()
        self._submit("/auth/sign-in/enrol", code=code)

    def _locked_out(self):
        """Sign in as someone whose only membership is deactivated."""
        self._spend()
        member = self.site.member(self.client.organization_id, email := new_email())
        data(self.client.put(f"/auth/organization/members/{member.id}", {"active": False}))
        self.email = email
        self._sign_in()

    def _renewed_codes(self):
        self._with_app()
        self._submit("/auth/account/security/recovery-codes/renew", **CONFIRMED)

    def _made_key(self, path):
        self._submit(f"{path}/new", name=ALL_MARKUP, **{"scope:contacts:read": "true"})

    @cached_property
    def _own_domain(self):
        self.site.run("orgs", "verify-domain", self.client.organization_id, domain := self._domain_name())
        return domain

    @cached_property
    def _directory(self):
        directory = directory_of(self.site, self.client, domain=None)
        directory.add_group(ALL_MARKUP, directory.add_user(ALL_MARKUP))
        directory.send("POST", "/Users", {"userName": ALL_MARKUP})
        return directory

    def _with_directory(self):
        self._directory.get("/Users", filter=ALL_MARKUP)

    def _connected(self, connection=None):
        self.client.delete("/auth/organization/sso")
        data(
            self.client.put(
                "/auth/organization/sso", {**(connection or self.provider.connection), "auto_provision": True}
            )
        )
        return {"email": lambda: f"sam@{self._own_domain}"}

    def _login_url(self):
        begun = self.browser.get("/auth/sso/login", params={"organization_id": self.client.organization_id})
        return begun.headers["Location"]

    def _callback_url(self, provider_url):
        email = f"sam@{self._own_domain}"
        return self.provider.answer(provider_url, email=email, given_name=ALL_MARKUP)

    def _at_oidc_callback(self):
        self._connected()
        return _constants(query_of(self._callback_url(self._login_url())))

    def _offered_sso_session(self):
        self._connected()
        page = html.fromstring(self.browser.get(self._callback_url(self._login_url())).text)
        return _constants({"token": page.xpath("string(//input[@name='token']/@value)")})

    def _sso_session(self):
        self._spend()
        self._submit("/auth/sso/continue", token=self._offered_sso_session()["token"]())

    def _linked_member(self):
        self._offered_sso_session()
        found = data(self.client.get("/auth/organization/members", params={"q": f"sam@{self._own_domain}"}))
        return _constants({"user_id": found[0]["id"]})

    def _saml_form(self):
        self._connected({"protocol": "saml", "metadata_xml": metadata()})
        attributes = {"email": f"carol@{self._own_domain}", "firstName": ALL_MARKUP}
        return SamlResponse(self._login_url(), attributes).sign().form()

    def _at_saml_finish(self):
        # The provider's POST comes from another site, and so without the browser's cookies.
        posted = self.site.client().post(
            f"/auth/sso/saml/{self.client.organization_id}/acs", data=self._saml_form()
        )
        return _constants(query_of(posted.headers["Location"]))

    def _test_link(self):
        self._connected()
        return data(self.client.post("/auth/organization/sso/test"))["url"]

    def _tested(self):
        begun = self.browser.get(self._test_link())
        report_url = self.browser.get(self._callback_url(begun.headers["Location"])).headers["Location"]
        return _constants(query_of(report_url))

    def _ready_to_enforce(self):
        """Pass a test sign-in as the admin, whose email address must be in a verified domain."""
        self._spend()
        self._connected()
        email = f"ann@{self._own_domain}"
        self.site.sql("UPDATE users SET email = :email WHERE id = :id", email=email, id=self.client.id)
        leaving = html.fromstring(self._submit(f"{self.manage}/sso/test").text)
        [url] = {url for url in leaving.xpath("//a/@href") if urlsplit(url).path == "/authorize"}
        self.browser.get(self.provider.answer(url, email=email, sub="admin"))

    def _second_admin(self):
        self._spend()
        self.site.member(self.client.organization_id, new_email(), "admin")

    def _verifiable_domain(self):
        claim = data(self.client.post("/auth/organization/domains", {"domain": self._domain_name()}))
        self.txt_records[claim["txt_name"]] = [f'"{claim["txt_value"]}"']
        return claim["id"]


def _constants(values):
    return {name: lambda value=value: value for name, value in values.items()}


_APP = "/auth/account/security/authenticator"
# Every scene whose pattern is found in "METHOD /rule" is played, in this order. It may return real values.
_SCENES = {
    "POST /auth/sign-up": lambda _: {"email": new_email},
    "POST /auth/account/email": lambda _: {"email": new_email},
    "POST /auth/sign-in$": lambda person: _constants({"email": person.email}),
    "GET /auth/sign-in$|/forward|/auth/pages/(join|confirm-email)": Person._signed_out_at_times,
    "POST /auth/account/password": Person._spend,
    "POST /auth/pages/(accept-invitation|join|forgot)": lambda person: {"token": person._invitation_link},
    "POST /auth/pages/(reset|set)-password": lambda person: {"token": person._reset_link},
    "POST /auth/pages/(verify|confirm)-email": lambda person: {"token": person._email_change_link},
    "POST /auth/pages/confirm-email": Person._spend,
    "/sign-in/enrol|/sign-in/recovery-codes": Person._enrolling,
    "/sign-in/enrol/resend|/account/.*verify-email": Person._unverified,
    "/sign-in/enrol$": lambda person: person._scanning("/auth/sign-in/enrol/app", "/auth/sign-in/enrol"),
    "/sign-in/enrol/passkey$": lambda person: person._making_passkey("/auth/sign-in/enrol/passkey"),
    "/sign-in/recovery-codes": Person._enrolled,
    "/sign-in/second-factor|/sign-in/passkey$": Person._with_passkey,
    "/second-factor/passkey$": lambda person: person._using_passkey("/auth/sign-in/second-factor/passkey"),
    "/sign-in/passkey$": lambda person: person._using_passkey("/auth/sign-in/passkey"),
    "/reauthenticate/passkey|/passkeys/<": Person._signed_in_with_passkey,
    "/reauthenticate/passkey$": lambda person: person._using_passkey("/auth/reauthenticate/passkey"),
    "/reauthenticate/sso": Person._sso_session,
    "GET /auth/reauthenticate": Person._stale,
    "/sign-in/(no-organization|account)": Person._locked_out,
    "/authenticator/confirm": lambda person: person._scanning(_APP, f"{_APP}/confirm"),
    "/authenticator/remove|/recovery-codes/renew": Person._with_app,
    "/security/recovery-codes$": Person._renewed_codes,
    "POST .*/passkeys/new$": lambda person: person._making_passkey("/auth/account/security/passkeys/new"),
    "/auth/account/organizations/<": lambda person: {"organization_id": person._other_organization},
    "/account/api-keys/created": lambda person: person._made_key("/auth/account/api-keys"),
    "/manage/.*/api-keys/created": lambda person: person._made_key(f"{person.manage}/api-keys"),
    "/tokens/created": lambda person: person._made_key(f"{person.manage}/directory/tokens"),
    "/directory(/pending|/failures)?$|/audit-log": Person._with_directory,
    "POST /auth/manage/[^/]*/leave": Person._second_admin,
    "POST /auth/manage/[^/]*/delete": lambda person: {
        "name": lambda: data(person.client.get("/auth/organization"))["name"]
    },
    "/domains/.*/verify": lambda person: {"domain_id": person._verifiable_domain},
    "/unlink": Person._linked_member,
    "(?<!reauthenticate)/sso(/login|/options|/remove|/enforcement|/stop-enforcing)?$": Person._connected,
    "/account/link|POST /auth/manage.*/sso/test": Person._connected,
    "/sso/saml$": lambda _: _constants({"metadata_xml": metadata(), "may_replace": "true"}),
    "/sso/oidc$": lambda _: _constants({"may_replace": "true"}),
    "/sso/enforce$": Person._ready_to_enforce,
    "/sso/start": lambda person: _constants(query_of(person._test_link())),
    "GET .*/sso/test": Person._tested,
    "/sso/oidc/.*/callback": Person._at_oidc_callback,
    "/acs": lambda person: _constants(person._saml_form()),
    "/finish": Person._at_saml_finish,
    "/sso/continue": Person._offered_sso_session,
}
