"""What holds for all that the account's and the organization's pages show. They are read from the URL map."""

import pytest
from lxml import html

from tests.browser_session.furnishing import SETTINGS_ROUTES, furnish, send
from tests.browser_session.steps import SSO_SETTINGS, signed_in
from tests.support.authenticator import enrol_passkey
from tests.support.clients import data
from tests.support.oidc import FakeOidc
from tests.support.statements import recorded_statements

MARKUP = "\"'><mark id=x>{{7*7}}"
VIEWS = [route for route in SETTINGS_ROUTES if route.method == "GET"]
PAGES = [route for route in VIEWS if not route.rule.endswith(".csv")]


@pytest.fixture(scope="module")
def site(make_shared_site):
    return make_shared_site(**SSO_SETTINGS, RATE_LIMITS_ENABLED=False)


@pytest.fixture(scope="module")
def acme(site):
    with FakeOidc() as oidc:
        yield furnish(site, oidc, name=MARKUP, person=MARKUP)


def count_statements(site, acme, route):
    # The first request may write what later ones only read.
    send(site, route, acme.cookies, acme.values)
    with recorded_statements(site) as statements:
        send(site, route, acme.cookies, acme.values)
    return len(statements)


@pytest.fixture(scope="module")
def counts_while_small(site, acme):
    """Count each page's statements, and then add several more of everything."""
    ann = acme.admin
    data(ann.post("/auth/organizations", {"name": "Second"}))
    counts = {str(route): count_statements(site, acme, route) for route in VIEWS}
    for number in range(4):
        inviter = site.member(ann.organization_id, f"admin{number}@example.com", "admin")
        data(inviter.post("/auth/organization/invitations", {"email": f"invitee{number}@example.com"}))
        data(ann.post("/auth/organization/domains", {"domain": f"acme{number}.example"}))
        data(ann.post("/auth/organizations", {"name": f"Branch {number}"}))
        signed_in(site, f"admin{number}@example.com")
        enrol_passkey(site, ann)
    return counts


@pytest.mark.parametrize("route", VIEWS, ids=str)
def test_a_page_makes_no_more_queries_for_more_rows(site, acme, counts_while_small, route):
    assert 0 < count_statements(site, acme, route) <= counts_while_small[str(route)] <= 20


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
