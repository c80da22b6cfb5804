"""The admin whom the fuzzer plays, and the real values that get a request past its first check."""

import itertools
import re
import shutil
from functools import cached_property
from typing import ClassVar

from tests.fuzzing.backend import is_management
from tests.support.authenticator import Authenticator, creation_options, enrol_passkey, request_options
from tests.support.backend import ORGANIZATION_KEYS, PERSONAL_KEYS, make_key
from tests.support.clients import PASSWORD, data
from tests.support.directories import SCIM_TOKENS
from tests.support.factors import Totp, enrol_totp
from tests.support.oidc import query_of
from tests.support.saml import metadata
from tests.support.steps import small_picture

# How setting up a request fails if earlier requests have left the admin unfit for it, as by reaching a limit.
SET_UP_ERRORS = (AssertionError, LookupError, ValueError)

_numbers = itertools.count(1)


def new_email():
    return f"person{next(_numbers)}@example.com"


class Admin:
    """The signed-in admin of a new organization, with a verified email address."""

    # Fields for the registration, in place of the usual ones.
    names: ClassVar = {}

    def __init__(self, site, provider, txt_records, random):
        self.site, self.provider, self.txt_records, self.random = site, provider, txt_records, random
        # Of the users and organizations that the admin's real values depend on.
        self.ids = set()
        self.client = self._register()
        self.email = self.client.user["email"]
        self.needs_replacing = False

    def check_still_usable(self, operation, response):
        """Set `needs_replacing` if a request has cost the admin their session, role or credentials."""
        if not response.is_success or operation.startswith("GET "):
            return
        if is_management(operation):
            # A generated id may happen to be one of the admin's.
            named = map(int, re.findall(r"/(\d+)", response.request.url.path))
            self.needs_replacing |= not self.ids.isdisjoint(named)
            return
        if operation == "POST /auth/refresh":
            self.client.adopt(response)
        changes_credentials = operation in {
            "PUT /auth/password",
            "POST /auth/verify-email",
            "POST /auth/mfa/totp/confirm",
            "POST /auth/passkeys",
        }
        if changes_credentials or not self.client.get("/auth/verify?role=admin").is_success:
            self.needs_replacing = True

    def real_values(self, operation):
        """Return, for each field or parameter, a function that gives a real value for it.

        The function first creates whatever the value refers to, such as an invitation.
        """
        common = {
            "current_password": lambda: PASSWORD,
            "password": lambda: PASSWORD,
            "email": lambda: self.random.choice([self.email, new_email()]),
            "role": lambda: self.random.choice(["admin", "user"]),
            "first_name": lambda: "Ann",
            "last_name": lambda: "Lee",
            "default_role": lambda: "user",
            "timezone": lambda: "Europe/Oslo",
            "page": lambda: 1,
            "organization_id": lambda: self.client.organization_id,
            "user_id": lambda: self.client.id if self.random.random() < 0.1 else self._colleague(),
            "session_id": lambda: data(self.client.get("/auth/sessions"))[0]["id"],
            "invitation_id": lambda: self._invite(new_email())["id"],
            "domain": self._domain_name,
            "domain_id": self._domain,
            "passkey_id": self._passkey,
            "scopes": lambda: ["contacts:read"],
            "scope": lambda: "contacts:read",
            "expires_at": lambda: self.random.choice([None, "2999-01-31T09:00:00Z"]),
            "key_id": lambda: self._key_id(
                PERSONAL_KEYS if PERSONAL_KEYS in operation else ORGANIZATION_KEYS
            ),
            "token_id": self._scim_token_id,
            "mfa_token": lambda: self._challenge()[0],
            "redirect_uri": lambda: self.site.settings.sso_redirect_uris[0],
            "RelayState": self._saml_relay_state,
            "key": lambda: data(self.client.me())["avatar_url"].rpartition("/")[2],
        }
        provider = {name: lambda value=value: value for name, value in self.provider.connection.items()}
        by_operation = {
            "GET /auth/assets/{name}": {"name": lambda: "pages.css"},
            "DELETE /auth/organization": {
                "name": lambda: data(self.client.get("/auth/organization"))["name"]
            },
            "DELETE /auth/me/organizations/{organization_id}": {"organization_id": self._other_organization},
            "POST /auth/avatar": {"avatar": small_picture},
            "POST /auth/account/picture": {"avatar": small_picture},
            "POST /auth/verify-email": {"token": self._email_change_link},
            "POST /auth/sso/exchange": {"code": self._sso_code},
            "POST /auth/register": {"email": new_email},
            "POST /auth/reset-password": {"token": self._reset_link},
            "POST /auth/invitations/preview": {"token": self._invitation_link},
            "POST /auth/invitations/accept": {"token": self._invitation_link},
            "POST /auth/mfa/totp/confirm": {"code": self._first_totp_code},
            "POST /auth/login/mfa": {"code": lambda: self._challenge()[1]},
            "POST /auth/passkeys": {"credential": self._new_credential},
            "POST /auth/login/passkey": {"credential": self._assertion},
        }
        return common | provider | by_operation.get(operation, {})

    def token_for(self, operation):
        """Return the access token, or now and then an API key for the one route that takes it."""
        if operation != "GET /auth/verify" or self.random.random() < 0.7:
            return self.client.token
        path = self.random.choice([ORGANIZATION_KEYS, PERSONAL_KEYS])
        # One is revoked first, to stay within the limit on keys.
        self.client.delete(f"{path}/{self._key_id(path)}")
        return make_key(self.client, path)["key"]

    def prepare_for(self, operation):
        """Set up what an operation needs but takes no id for, such as the SSO connection."""
        if operation in {"DELETE /auth/mfa/totp", "POST /auth/mfa/recovery-codes"}:
            self.needs_replacing = True
            enrol_totp(self.client)
        elif "/sso" in operation:
            self.client.put("/auth/organization/sso", self.provider.connection)
            if operation == "GET /auth/organization/sso/test":
                self._make_test_sign_in()

    def _make_test_sign_in(self):
        with self.site.client() as browser:
            begun = browser.get(data(self.client.post("/auth/organization/sso/test"))["url"])
            browser.get(self.provider.answer(begun.headers["Location"]))

    def _register(self):
        client = self.site.register(new_email(), **self.names)
        # Following the mailed link would cost more than the registration.
        self.site.sql("UPDATE users SET email_verified = true WHERE id = :id", id=client.id)
        self.ids |= {client.id, client.organization_id}
        return client

    def _empty_mailbox(self):
        """Delete all mail, for speed: finding a mailed link parses every mail that there is."""
        self.site.sql("DELETE FROM outbox")
        shutil.rmtree(self.site.settings.data_dir / "mail", ignore_errors=True)

    def _invite(self, email):
        return data(self.client.post("/auth/organization/invitations", {"email": email, "role": "user"}))

    def _invitation_link(self):
        self._empty_mailbox()
        self._invite(email := new_email())
        return self.site.link_token("accept-invitation", email)

    def _email_change_link(self):
        self._empty_mailbox()
        email = new_email()
        self.client.put("/auth/email", {"email": email, "current_password": PASSWORD})
        return self.site.link_token("verify-email", email)

    def _reset_link(self):
        self._empty_mailbox()
        self.client.post("/auth/forgot-password", {"email": self.email})
        self.needs_replacing = True
        return self.site.link_token("reset-password", self.email)

    def _colleague(self):
        members = data(self.client.get("/auth/organization/members"))
        others = [member["id"] for member in members if member["id"] != self.client.id]
        return others[0] if others else self.site.member(self.client.organization_id, new_email()).id

    def _other_organization(self):
        organization_id = self.site.run("orgs", "create", "Globex", "--json")["id"]
        self.site.run("orgs", "add-member", organization_id, self.email, "--role", "user")
        return organization_id

    def _key_id(self, path):
        keys = data(self.client.get(path)) or [make_key(self.client, path)]
        return keys[0]["id"]

    def _scim_token_id(self):
        tokens = data(self.client.get(SCIM_TOKENS)) or [data(self.client.post(SCIM_TOKENS, {"name": "Okta"}))]
        return tokens[0]["id"]

    def _domain_name(self):
        return f"team{next(_numbers)}.example.com"

    def _domain(self):
        claim = data(self.client.post("/auth/organization/domains", {"domain": self._domain_name()}))
        if self.random.random() < 0.5:
            self.txt_records[claim["txt_name"]] = [f'"{claim["txt_value"]}"']
        return claim["id"]

    def _passkey(self):
        self.needs_replacing = True
        return enrol_passkey(self.site, self.client).enrolled["id"]

    def _new_credential(self):
        return Authenticator(self.site).create(creation_options(self.client))

    def _assertion(self):
        return self._passkey_holder[1].get(request_options(self.client))

    @cached_property
    def _passkey_holder(self):
        """Another user and their passkey. If the admin had one, their password alone would not sign in."""
        client = self._register()
        return client, enrol_passkey(self.site, client)

    def _challenge(self):
        """Return an `mfa_token`, and a recovery code that answers it unless it has been used already."""
        client, authenticator = self._passkey_holder
        token = self.site.client().login(client.user["email"]).json()["mfa_token"]
        return token, self.random.choice(authenticator.enrolled["recovery_codes"])

    def _first_totp_code(self):
        return Totp(data(self.client.post("/auth/mfa/totp", {"current_password": PASSWORD}))["secret"]).code()

    def _sso_code(self):
        data(self.client.put("/auth/organization/sso", {**self.provider.connection, "auto_provision": True}))
        self.site.run("orgs", "verify-domain", self.client.organization_id, domain := self._domain_name())
        login = {"email": f"sam@{domain}", "redirect_uri": self.site.settings.sso_redirect_uris[0]}
        with self.site.client() as browser:
            # The attempt's cookie must be set for the host that the provider sends the browser back to.
            begun = browser.get(f"{self.site.settings.public_url}/auth/sso/login", params=login)
            ended = browser.get(
                self.provider.answer(begun.headers["Location"], email=login["email"], sub=domain)
            )
        return query_of(ended.headers["Location"]).get("code", "")

    def _saml_relay_state(self):
        data(self.client.put("/auth/organization/sso", {"protocol": "saml", "metadata_xml": metadata()}))
        begun = self.client.get("/auth/sso/login", params={"organization_id": self.client.organization_id})
        return query_of(begun.headers["Location"])["RelayState"]
