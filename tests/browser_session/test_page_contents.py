"""What holds for all that the account's and the organization's pages show. They are read from the URL map."""

from typing import NamedTuple

import pytest
from lxml import html

from tests.browser_session.furnishing import FURNISHED_SETTINGS, SETTINGS_ROUTES, furnish, send
from tests.browser_session.steps import signed_in, sso_browser
from tests.support.authenticator import enrol_passkey, log_in_with_passkey
from tests.support.backend import PERSONAL_KEYS, make_key
from tests.support.clients import data, outcome
from tests.support.directories import directory_of
from tests.support.oidc import FakeOidc
from tests.support.statements import recorded_statements

MARKUP = "\"'><mark id=x>{{7*7}}"
VIEWS = [route for route in SETTINGS_ROUTES if route.method == "GET"]
PAGES = [route for route in VIEWS if not route.rule.endswith(".csv")]
LISTS = [
    *(
        f"/auth/account/{path}"
        for path in ("security", "sessions", "organizations", "api-keys", "data/delete")
    ),
    *(
        f"/auth/manage/<id:organization_id>/{path}"
        for path in (
            "members",
            "invitations",
            "domains",
            "sso/roles",
            "directory",
            "directory/pending",
            "directory/failures",
            "directory/roles",
            "api-keys",
            "leave",
            "audit-log",
            "audit-log.csv",
        )
    ),
]
ROUNDS = 4


@pytest.fixture(scope="module")
def site(make_shared_site):
    return make_shared_site(**FURNISHED_SETTINGS, RATE_LIMITS_ENABLED=False)


@pytest.fixture(scope="module")
def provider():
    with FakeOidc() as oidc:
        yield oidc


@pytest.fixture(scope="module")
def acme(site, provider):
    return furnish(site, provider, name=MARKUP, person=MARKUP)


class Counts(NamedTuple):
    statements: int
    rows: int


def count(site, acme, route):
    # The first request may write what later ones only read.
    send(site, route, acme.cookies, acme.values)
    with recorded_statements(site) as statements:
        response = send(site, route, acme.cookies, acme.values)
    return Counts(len(statements), response.text.count("\n" if route.rule.endswith(".csv") else "<li>"))


def add_to_account(site, ann, number):
    """Add a passkey, a session, keys, an organization that would go with the account, and one that stays."""
    make_key(ann)
    make_key(ann, PERSONAL_KEYS)
    assert outcome(log_in_with_passkey(site.client(), enrol_passkey(site, ann))) == 200
    data(ann.post("/auth/organizations", {"name": f"Empty {number}"}))
    branch = data(ann.post("/auth/organizations", {"name": f"Branch {number}"}))
    site.member(branch["id"], f"clerk{number}@example.com")


def add_to_organization(site, provider, ann, number):
    """Add a linked member with an invitation, a key and events of their own, two domains and a rule."""
    email = f"admin{number}@example.com"
    inviter = site.member(ann.organization_id, email, "admin")
    signed_in(site, email)
    make_key(inviter)
    data(inviter.post("/auth/organization/invitations", {"email": f"invitee{number}@example.com"}))
    site.member(ann.organization_id, f"user{number}@example.com")
    sso_browser(site, provider, f"user{number}@example.com")
    data(ann.post("/auth/organization/domains", {"domain": f"acme{number}.example"}))
    site.run("orgs", "verify-domain", ann.organization_id, f"verified{number}.example")
    rules = [*data(ann.get("/auth/organization"))["role_map"], {"group": f"Team {number}", "role": "user"}]
    data(ann.put("/auth/organization", {"role_map": rules}))


def add_to_directory(site, admin, number):
    """Add a token, a group, a user whom the directory invites, and a request that fails."""
    directory = directory_of(site, admin, domain=None)
    site.register(email := f"outsider{number}@example.com")
    directory.add_group(f"Team {number}", directory.add_user(email))
    assert directory.send("POST", "/Users", {"userName": email}).status_code == 409


@pytest.fixture(scope="module")
def while_small(site, provider, acme):
    """Count each page's statements and rows, and then add several more of everything."""
    add_to_account(site, acme.admin, ROUNDS)
    counts = {route.rule: count(site, acme, route) for route in VIEWS}
    for number in range(ROUNDS):
        add_to_account(site, acme.admin, number)
        add_to_organization(site, provider, acme.admin, number)
        add_to_directory(site, acme.admin, number)
    return counts


@pytest.mark.slow
@pytest.mark.parametrize("route", VIEWS, ids=str)
def test_a_page_makes_no_more_queries_for_more_rows(site, acme, while_small, route):
    assert 0 < count(site, acme, route).statements == while_small[route.rule].statements <= 20


@pytest.mark.slow
@pytest.mark.parametrize("rule", LISTS)
def test_each_list_did_gain_rows(site, acme, while_small, rule):
    """The positive control: a query for each row shows only on a list that has grown."""
    [route] = [route for route in VIEWS if route.rule == rule]
    assert count(site, acme, route).rows > while_small[rule].rows + 1


def test_the_warning_about_a_last_factor_makes_no_more_queries_for_more_organizations(make_site, provider):
    """Only an account with one factor gets this list, so it cannot grow along with the passkeys."""
    site = make_site(**FURNISHED_SETTINGS)
    acme = furnish(site, provider)
    [route] = [route for route in VIEWS if route.rule.endswith("<id:passkey_id>/remove")]
    site.sql("UPDATE organizations SET require_mfa = true")
    with_one = count(site, acme, route)
    for number in range(ROUNDS):
        data(acme.admin.post("/auth/organizations", {"name": f"Branch {number}"}))
    site.sql("UPDATE organizations SET require_mfa = true")
    assert "and 2 more" in send(site, route, acme.cookies, acme.values).text
    assert count(site, acme, route) == with_one


@pytest.mark.parametrize("route", PAGES, ids=str)
def test_users_text_stays_text(site, acme, route):
    response = site.client().get(
        route.path(**acme.values), headers={"Cookie": acme.cookies}, follow_redirects=False
    )
    if response.is_redirect:
        response = site.client().get(response.headers["Location"], headers={"Cookie": acme.cookies})
    page = html.fromstring(response.text)
    assert MARKUP in page.text_content()
    assert page.xpath("//mark") == []
