"""Tenant isolation on the pages: each route gets Acme's ids from people who have no right to them."""

import re

import pytest

from app.organizations.permissions import has_permission
from tests.browser_session.furnishing import (
    ANNS_IP,
    FURNISHED_SETTINGS,
    MANAGE_ROUTES,
    SETTINGS_ROUTES,
    cookie_header,
    furnish,
    leads_to,
    send,
    send_and_undo,
)
from tests.browser_session.steps import signed_in, sso_browser
from tests.support.clients import data
from tests.support.name_server import NameServer
from tests.support.oidc import FakeOidc, query_of
from tests.support.snapshots import all_rows, restore

VISIBLE_TO_MEMBERS = ("Acme", "ann@", "cy@")
VISIBLE_TO_ADMINS = (
    "invitee@",
    "acme.example",
    "nightly sync",
    "own script",
    ANNS_IP,
    "Cy provisioning",
    "Cy pending",
)
OUTSIDERS = ["admin elsewhere", "deactivated admin", "admin in another organization's SSO session"]
WITH_FURTHER_ID = [route for route in MANAGE_ROUTES if len(re.findall("<", route.rule)) > 1]
# The forms that come back with an error even for Acme's admin: the status, and some of the text.
FORM_ERRORS = {
    "/domains/<id:domain_id>/verify": (422, "There is no TXT record"),
    "/sso/enforce": (403, "First test this connection"),
    "/sso/saml": (422, "From the SAML application"),
}
DONE_PAGES = ("/auth/pages/done?outcome=organization_deleted", "/auth/pages/done?outcome=left_organization")


@pytest.fixture(scope="module")
def site(make_shared_site):
    with NameServer() as dns:
        yield make_shared_site(
            **FURNISHED_SETTINGS, RATE_LIMITS_ENABLED=False, DNS_RESOLVERS=f"127.0.0.1:{dns.port}"
        )


@pytest.fixture(scope="module")
def provider():
    with FakeOidc() as oidc:
        yield oidc


@pytest.fixture(scope="module")
def acme(site, provider):
    return furnish(site, provider)


@pytest.fixture(scope="module")
def acmes_rows(site, acme):
    return all_rows(site)


@pytest.fixture(scope="module")
def mallory(site, acmes_rows):
    return site.register("mallory@mallory.example", organization_name="Mallory")


@pytest.fixture(scope="module")
def browsers(site, provider, acme, mallory):
    """The Cookie header of each intruder."""
    acme_id = acme.values["organization_id"]
    site.member(acme_id, "member@example.org")
    former = site.member(acme_id, "former@example.org", "admin")
    found = {
        "plain member": signed_in(site, "member@example.org"),
        "admin elsewhere": signed_in(site, "mallory@mallory.example"),
        "deactivated admin": signed_in(site, "former@example.org"),
    }
    data(acme.admin.put(f"/auth/organization/members/{former.id}", {"active": False}))

    # Mallory runs her organization's provider, so she can sign in as its member who is Acme's admin.
    site.member(mallory.organization_id, "both@mallory.example")
    site.run("orgs", "add-member", acme_id, "both@mallory.example", "--role", "admin")
    site.run("orgs", "verify-domain", mallory.organization_id, "mallory.example")
    data(mallory.put("/auth/organization/sso", provider.connection))
    found[OUTSIDERS[-1]] = sso_browser(site, provider, "both@mallory.example")
    return {name: cookie_header(browser) for name, browser in found.items()}


def shown_in(response, secrets):
    return [secret for secret in secrets if secret in response.text]


def test_every_organization_page_names_a_permission():
    assert [str(route) for route in MANAGE_ROUTES if route.contract.permission is None] == []


@pytest.mark.quick
@pytest.mark.parametrize("route", MANAGE_ROUTES, ids=str)
@pytest.mark.parametrize("outsider", OUTSIDERS)
def test_an_outsider_sees_and_changes_nothing(site, acme, browsers, outsider, route):
    response, before, after = send_and_undo(site, route, browsers[outsider], acme.values)
    assert shown_in(response, (*VISIBLE_TO_MEMBERS, *VISIBLE_TO_ADMINS)) == []
    assert (response.status_code, after == before) == (403, True)


def test_an_outsider_cannot_tell_whether_an_organization_exists(site, acme, browsers):
    headers = {"Cookie": browsers["admin elsewhere"]}
    real_id = acme.values["organization_id"]
    real, unknown = (site.client().get(f"/auth/manage/{each}", headers=headers) for each in (real_id, 987))
    assert real.status_code == unknown.status_code
    assert re.sub(r"\d+", "", real.text) == re.sub(r"\d+", "", unknown.text)


@pytest.mark.parametrize("route", MANAGE_ROUTES, ids=str)
def test_a_plain_member_gets_only_what_their_role_allows(site, acme, acmes_rows, browsers, route):
    response, _, after = send_and_undo(site, route, browsers["plain member"], acme.values)
    assert (response.status_code == 403) == (not has_permission("user", route.contract.permission))
    assert shown_in(response, VISIBLE_TO_ADMINS) == []
    assert [row for row in acmes_rows if row not in after] == []


@pytest.mark.parametrize("route", WITH_FURTHER_ID, ids=str)
def test_acmes_ids_open_nothing_on_another_organizations_page(site, acme, mallory, browsers, route):
    values = {**acme.values, "organization_id": mallory.organization_id}
    response, before, after = send_and_undo(site, route, browsers["admin elsewhere"], values)
    assert shown_in(response, (*VISIBLE_TO_MEMBERS, *VISIBLE_TO_ADMINS)) == []
    assert (response.status_code, after == before) == (404, True)


@pytest.mark.quick
@pytest.mark.parametrize("route", [route for route in SETTINGS_ROUTES if route not in MANAGE_ROUTES], ids=str)
@pytest.mark.parametrize("outsider", [OUTSIDERS[0], OUTSIDERS[-1]])
def test_the_account_pages_reach_nothing_of_acmes(site, acme, acmes_rows, browsers, outsider, route):
    values = {**acme.values, "name": "Mallory"}
    response, _, after = send_and_undo(site, route, browsers[outsider], values)
    assert shown_in(response, (*VISIBLE_TO_MEMBERS, *VISIBLE_TO_ADMINS)) == []
    assert [row for row in acmes_rows if row not in after] == []


@pytest.mark.parametrize("route", MANAGE_ROUTES, ids=str)
def test_the_same_requests_get_through_for_acmes_own_admin(site, acme, browsers, route):
    """The positive control: the others are refused for who they are, and not for a wrong id."""
    response, _, _ = send_and_undo(site, route, acme.cookies, acme.values)
    path = route.rule.removeprefix("/auth/manage/<id:organization_id>")
    if route.method == "POST" and path in FORM_ERRORS:
        status, text = FORM_ERRORS[path]
        assert (response.status_code, text in response.text) == (status, True)
    elif response.is_redirect:
        own_pages = f"/auth/manage/{acme.values['organization_id']}"
        assert response.headers["Location"].startswith((own_pages, *DONE_PAGES))
    else:
        assert response.status_code == 200


@pytest.fixture
def undone(site, browsers):
    rows = all_rows(site)
    yield
    restore(site, rows)


@pytest.mark.parametrize("route", MANAGE_ROUTES, ids=str)
@pytest.mark.parametrize(
    "change",
    [
        pytest.param("UPDATE organizations SET sso_enforced = true", id="SSO is enforced"),
        pytest.param("UPDATE token_lines SET barred = true", id="it was signed out"),
    ],
)
@pytest.mark.usefixtures("undone")
def test_a_session_that_the_organization_keeps_out_signs_in_for_it(site, acme, change, route):
    site.sql(change)
    response = send(site, route, acme.cookies, acme.values)
    assert leads_to(response) == "/auth/sign-in"
    assert query_of(response.headers["Location"])["organization_id"] == str(acme.values["organization_id"])
