"""Filling every table through the product, and keeping what its users would hold afterwards."""

from tests.sso.conftest import Sso
from tests.support.authenticator import enrol_passkey
from tests.support.backend import ORGANIZATION_KEYS, PERSONAL_KEYS, Feed, backend_of, make_key
from tests.support.clients import PASSWORD, data
from tests.support.directories import ENTERPRISE_SCHEMA, directory_of
from tests.support.factors import enrol_totp, verify_email_address
from tests.support.steps import upload_small_picture


def fill(site, oidc):
    endpoint = site.run("webhooks", "add", "https://app.example/hooks", "--events", "user.updated", "--json")
    acme = Sso(site, first_name="Zoë")
    ann = acme.admin
    verify_email_address(site, ann)
    backend = backend_of(site)
    data(ann.put("/auth/profile", {"phone": "+44 20 7946 0958", "timezone": "Europe/Kyiv", "title": "李"}))
    profile = data(upload_small_picture(ann))
    totp, passkey = enrol_totp(ann), enrol_passkey(site, ann)

    data(ann.get("/auth/organization/sso"))
    acme.connect(**oidc.connection, auto_provision=True)
    data(ann.put("/auth/organization", {"role_map": [{"group": "Ingénieurs", "role": "admin"}]}))
    cy = site.client()
    acme.exchange(
        cy, acme.returned(cy, cy.get(oidc.answer(acme.begin(cy), sub="cy", email="cy@example.com")))
    )

    bob = site.member(ann.organization_id)
    data(ann.post("/auth/organization/invitations", {"email": "dee@example.com"}))
    invitation = site.link_token("accept-invitation")
    ann.delete(f"/auth/organization/members/{bob.id}/sessions")
    eve = site.member(ann.organization_id, "eve@example.com")
    data(ann.put(f"/auth/organization/members/{eve.id}", {"active": False}))
    directory = fill_directory(site, ann)
    site.run("orgs", "delete", site.run("orgs", "create", "Globex", "--json")["id"], "--yes")
    keys = [make_key(ann, path, expires_at="2999-01-31") for path in (ORGANIZATION_KEYS, PERSONAL_KEYS)]
    own_fields = {"external_id": "crm-1", "metadata": {"plan": "Größe", "seats": [1, 2.5, None]}}
    for path in (f"users/{bob.id}", f"organizations/{ann.organization_id}"):
        data(backend.put(f"/admin/{path}", own_fields))
    rotated = site.run("webhooks", "rotate-secret", endpoint["id"], "--json")
    browser = site.client()
    browser.post("/auth/browser-session", token=ann.token)
    site.run("keys", "rotate")
    ann.refresh()
    site.client().login("bob@example.com", "a guess")
    site.client().post("/auth/forgot-password", {"email": "bob@example.com"})

    feed = Feed(backend, after=None)

    return {
        "password": PASSWORD,
        "token": ann.token,
        "cookie": "; ".join({f"{cookie.name}={cookie.value}" for cookie in ann.cookies.jar}),
        "browser_cookie": f"doorward_session={browser.cookies['doorward_session']}",
        "sso_token": cy.token,
        "shut_out_token": bob.token,
        "invitation": invitation,
        "totp_secret": totp.secret,
        "recovery_code": totp.recovery_codes[0],
        "passkey": {
            "credential_id": passkey.credential_id.hex(),
            "private_key": hex(passkey.key.private_numbers().private_value),
            "user_handle": passkey.user_handle,
            "count": passkey.count,
        },
        "profile": profile,
        "avatar": ann.get(profile["avatar_url"]).content.hex(),
        "members": data(ann.get("/auth/organization/members")),
        "audit_log": data(ann.get("/auth/organization/audit-log", params={"per_page": 100})),
        "directory": directory,
        "backend": {
            "management_key": backend.token,
            "api_keys": [key["key"] for key in keys],
            "own_fields": own_fields,
            "events": feed.read(),
            "cursor": feed.cursor,
            "webhook_secrets": [endpoint["secret"], rotated["secret"]],
        },
    }


def fill_directory(site, admin):
    directory = directory_of(site, admin, domain=None)
    emails = [{"value": "fay@example.com", "type": "work", "primary": True}]
    fay = directory.add_user(
        "Fäy", emails=emails, externalId="hr-1", **{ENTERPRISE_SCHEMA: {"division": "李"}}
    )
    directory.add_group("Ingénieurs", fay, externalId="team-1")
    directory.set_active(directory.add_user("gus@example.com"), False)
    directory.add_user("hal@unverified.example")
    assert directory.send("POST", "/Users", {"userName": "FÄY"}).status_code == 409
    return {
        "token": directory.token,
        "resources": {path: directory.get(path).json()["Resources"] for path in ("/Users", "/Groups")},
    }
