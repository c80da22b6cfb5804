"""Which of the pages' routes a stale session is kept from. They are read from the URL map."""

import pytest

from tests.browser_session.furnishing import (
    FURNISHED_SETTINGS,
    SETTINGS_ROUTES,
    furnish,
    leads_to,
    send_and_undo,
)
from tests.support.oidc import FakeOidc, query_of
from tests.support.steps import make_stale

# Adding to this list lets a stolen cookie, or someone at a browser that was left open, do that.
NOT_SENSITIVE = {
    "/auth/account/organizations",
    "/auth/account/picture",
    "/auth/account/picture/remove",
    "/auth/account/profile",
    "/auth/account/security/recovery-codes",
    "/auth/account/security/verify-email",
    "/auth/account/verify-email",
    "/auth/manage/<id:organization_id>/invitations/<id:invitation_id>/revoke",
    "/auth/manage/<id:organization_id>/name",
    # These only finish an enrolment, which took a fresh session and the password to begin.
    "/auth/account/security/authenticator/confirm",
    "/auth/account/security/passkeys/new",
    # Acme's invitation is for a plain member. An admin's would be sensitive.
    "/auth/manage/<id:organization_id>/invitations/<id:invitation_id>/resend",
}
POSTS = [route for route in SETTINGS_ROUTES if route.method == "POST"]
SENSITIVE = [route for route in POSTS if route.rule not in NOT_SENSITIVE]


@pytest.fixture(scope="module")
def site(make_shared_site):
    return make_shared_site(**FURNISHED_SETTINGS, RATE_LIMITS_ENABLED=False)


@pytest.fixture(scope="module")
def acme(site):
    with FakeOidc() as oidc:
        furnished = furnish(site, oidc)
        make_stale(site)
        yield furnished


@pytest.mark.parametrize("route", POSTS, ids=str)
def test_a_stale_session_is_asked_to_reauthenticate(site, acme, route):
    response, _, _ = send_and_undo(site, route, acme.cookies, acme.values)
    assert (leads_to(response) == "/auth/reauthenticate") == (route in SENSITIVE)


@pytest.mark.parametrize("route", SENSITIVE, ids=str)
def test_it_changes_nothing_but_to_keep_its_form(site, acme, route):
    _, before, after = send_and_undo(site, route, acme.cookies, acme.values)
    assert [row for row in before if row not in after] == []
    assert {row.get("purpose") for table, row in after if (table, row) not in before} <= {"kept_form"}


@pytest.mark.parametrize("route", [each for each in SENSITIVE if not each.contract.answers_json], ids=str)
def test_it_comes_back_to_a_page(site, acme, route):
    response, _, _ = send_and_undo(site, route, acme.cookies, acme.values)
    back = query_of(response.headers["Location"])["return_to"].partition("?")[0]
    assert site.app.url_map.bind("").test(back, "GET")


@pytest.mark.parametrize("route", POSTS, ids=str)
def test_another_accounts_form_is_refused_and_not_kept(site, acme, route):
    response, before, after = send_and_undo(site, route, acme.cookies, {**acme.values, "shown_to": "0"})
    assert (response.status_code, "for another account" in response.text, after) == (403, True, before)
