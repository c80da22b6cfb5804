"""Following `/forward`'s redirects as a browser does, from each state. None may loop."""

import pytest

from tests.browser_session.steps import (
    GUARDED,
    NAVIGATION,
    ORIGIN,
    SSO_SETTINGS,
    check,
    connect_sso,
    enforce_sso,
    go_on,
    navigate,
    post_sign_in,
    signed_in,
    sso_browser,
    user_let_in,
)
from tests.support.clients import PASSWORD, data, outcome
from tests.support.factors import Totp, enrol_totp, verify_email_address
from tests.support.oidc import query_of

ANN, BOB = "ann@example.com", "bob@example.com"
UNREACHABLE = "cannot see your sign-in"


@pytest.fixture
def site(make_site):
    return make_site(**SSO_SETTINGS)


@pytest.fixture(params=["", "/organization/{}"], ids=["no rule", "its rule"])
def rule(request, ann):
    """Each way of guarding with Acme, which is the session's current organization."""
    return request.param.format(ann.organization_id)


def with_password(site, tab, email, rule="", url=GUARDED):
    return go_on(site, tab.submit("Sign in", email=email, password=PASSWORD), rule, url)


def with_provider(site, tab, oidc, email, rule=""):
    assert tab.url.startswith(oidc.issuer)
    tab.open(oidc.answer(tab.url, email=email, sub=email))
    assert tab.heading == "Continue to Acme"
    return go_on(site, tab.submit("Continue"), rule)


def require_mfa(site, admin):
    verify_email_address(site, admin)
    totp = enrol_totp(admin)
    data(admin.put("/auth/organization", {"require_mfa": True}))
    return totp


def test_a_signed_out_visitor_comes_back_signed_in(site, rule):
    tab = with_password(site, navigate(site, site.client(), rule), ANN, rule)
    assert user_let_in(tab.response) == ANN


def test_a_rule_spares_the_choice_of_organization(site, ann, globex):
    rule = f"/organization/{globex}"
    tab = with_password(site, navigate(site, site.client(), rule), ANN, rule)
    assert tab.response.headers["X-Organization-Id"] == str(globex)


def test_a_session_that_an_admin_ended_signs_in_again(site, ann, bob, rule):
    browser = signed_in(site, BOB)
    ann.delete(f"/auth/organization/members/{bob.id}/sessions")
    assert user_let_in(with_password(site, navigate(site, browser, rule), BOB, rule).response) == BOB


def test_a_session_ended_in_another_organization_than_its_current_one_signs_in_again(site, ann, globex):
    browser, rule = signed_in(site), f"/organization/{globex}"
    site.member(globex, role="admin").delete(f"/auth/organization/members/{ann.id}/sessions")
    assert outcome(check(site, browser)) == 200
    assert user_let_in(with_password(site, navigate(site, browser, rule), ANN, rule).response) == ANN


def test_someone_who_is_not_allowed_can_switch_account(site, ann, bob):
    rule = f"/organization/{ann.organization_id}/role/admin"
    tab = with_password(site, navigate(site, site.client(), rule), BOB, rule)
    assert tab.response.status_code == 403
    tab.open(tab.page.xpath("//a[.='Switch account']/@href")[0])
    assert user_let_in(with_password(site, tab, ANN, rule).response) == ANN


@pytest.mark.parametrize("organization_id", [0, 999])
def test_a_rule_for_no_organization_ends_at_the_refusal(site, ann, organization_id):
    rule = f"/organization/{organization_id}"
    assert with_password(site, navigate(site, site.client(), rule), ANN, rule).response.status_code == 403


def test_someone_removed_from_their_current_organization_can_choose_another(site, ann, bob, globex):
    site.run("orgs", "add-member", globex, BOB)
    browser = signed_in(site, BOB)
    ann.delete(f"/auth/organization/members/{bob.id}")
    tab = navigate(site, browser)
    assert tab.response.status_code == 403
    tab.open(tab.page.xpath("//a[.='Choose an organization']/@href")[0])
    tab.post(tab.url, {"organization_id": globex})
    assert go_on(site, tab).response.headers["X-Organization-Id"] == str(globex)


@pytest.mark.parametrize("organization", ["", "/organization/{}", "/organization/999"])
def test_an_sso_session_whose_membership_ended_is_not_told_the_address(site, ann, bob, oidc, organization):
    connect_sso(site, ann, oidc)
    browser = sso_browser(site, oidc, BOB)
    assert outcome(bob.delete(f"/auth/me/organizations/{ann.organization_id}")) == 200
    refused = navigate(site, browser, organization.format(ann.organization_id)).response
    assert (refused.status_code, BOB in refused.text) == (403, False)


def test_a_session_without_the_required_factor_is_asked_for_it(site, ann, rule):
    browser = signed_in(site)
    totp = require_mfa(site, ann)
    assert outcome(check(site, browser, rule)) == (401, "mfa_required")
    tab = navigate(site, browser, rule).submit("Confirm", code=totp.code())
    assert user_let_in(go_on(site, tab, rule).response) == ANN


def test_a_member_with_no_factor_is_made_to_enrol(site, ann, bob, rule):
    browser = signed_in(site, BOB)
    require_mfa(site, ann)
    tab = navigate(site, browser, rule)
    assert tab.url.startswith(f"{ORIGIN}/auth/sign-in/enrol?")
    tab.post(tab.url.replace("/enrol?", "/enrol/app?"), {"current_password": PASSWORD})
    secret = "".join(tab.page.xpath("string(//pre)").split())
    tab.post(tab.url, {"code": Totp(secret).code()})
    assert tab.url.startswith(f"{ORIGIN}/auth/sign-in/recovery-codes?")
    assert user_let_in(go_on(site, tab.post(tab.url), rule).response) == BOB


def test_a_signed_out_member_who_is_exempt_from_sso_can_use_their_password(site, ann, bob, oidc, rule):
    data(enforce_sso(site, ann, oidc).put(f"/auth/organization/members/{bob.id}", {"sso_exempt": True}))
    tab = navigate(site, site.client(), rule)
    assert user_let_in(with_password(site, tab, BOB, rule).response) == BOB


def test_the_first_check_in_another_organization_is_audited_there_once(site, ann, globex):
    browser = site.client()
    post_sign_in(browser, url=f"/auth/sign-in?organization_id={ann.organization_id}")
    rule = f"/organization/{globex}"
    assert [user_let_in(check(site, browser, rule)) for _ in range(2)] == [ANN, ANN]
    entered = site.sql("SELECT organization_id FROM audit_events WHERE action = 'organization_entered'")
    assert entered == [(globex,)]
    assert check(site, browser).headers["X-Organization-Id"] == str(ann.organization_id)


def test_a_password_session_goes_to_the_enforced_provider(site, ann, bob, oidc, rule):
    browser = signed_in(site, BOB)
    enforce_sso(site, ann, oidc)
    refused = check(site, browser, rule)
    assert outcome(refused) == (401, "sso_required")
    assert query_of(refused.json()["login_url"])["return_to"] == GUARDED
    assert user_let_in(with_provider(site, navigate(site, browser, rule), oidc, BOB, rule).response) == BOB


def test_an_exempt_member_keeps_their_password_session(site, ann, bob, oidc, rule):
    browser = signed_in(site, BOB)
    data(enforce_sso(site, ann, oidc).put(f"/auth/organization/members/{bob.id}", {"sso_exempt": True}))
    assert user_let_in(navigate(site, browser, rule).response) == BOB


def test_an_sso_session_enters_no_other_organization_until_it_gives_the_password(site, ann, globex, oidc):
    connect_sso(site, ann, oidc)
    rule = f"/organization/{globex}"
    tab = navigate(site, sso_browser(site, oidc), rule)
    assert tab.response.status_code == 403
    tab.open(tab.page.xpath("//a[.='Switch account']/@href")[0])
    assert user_let_in(with_password(site, tab, ANN, rule).response) == ANN


@pytest.mark.parametrize(
    ("url", "settings"),
    [
        pytest.param("https://app.example.com/", {}, id="another host"),
        pytest.param("http://id.example.com/", {}, id="plain http"),
        pytest.param("https://app.example.net/", {"COOKIE_DOMAIN": "example.com"}, id="outside the domain"),
    ],
)
def test_an_application_that_never_gets_the_cookie_ends_at_an_explanation(make_site, url, settings):
    site = make_site(PUBLIC_URL="https://id.example.com", APP_URL=url, **settings)
    site.register()
    tab = with_password(site, navigate(site, site.client(), url=url), ANN, url=url)
    assert UNREACHABLE in tab.heading


def test_so_does_one_whose_organization_enforces_sso(make_site, oidc):
    url = "http://app.example.com/"
    site = make_site(**SSO_SETTINGS, APP_URL=url)
    ann = site.register()
    tab = navigate(site, enforce_sso(site, ann, oidc), f"/organization/{ann.organization_id}", url)
    assert tab.response.status_code == 200
    assert UNREACHABLE in tab.heading


@pytest.mark.parametrize(
    ("scheme", "before"),
    [("http", {}), ("https", {}), ("https", {"COOKIE_DOMAIN": "id.example.com"})],
    ids=["http", "https", "a narrower domain"],
)
def test_a_browser_that_signed_in_before_the_cookie_domain_was_set_signs_in_again(make_site, scheme, before):
    settings = {
        "PUBLIC_URL": f"{scheme}://id.example.com",
        "APP_URL": (url := f"{scheme}://app.example.com/"),
    }
    old, site = make_site(**settings, **before), make_site(**settings, COOKIE_DOMAIN="example.com")
    old.register()
    browser = site.client(cookies=signed_in(old).cookies)
    assert user_let_in(with_password(site, navigate(site, browser, url=url), ANN, url=url).response) == ANN


def test_a_proxy_that_guards_the_sign_in_page_too_gets_no_redirect(site):
    sign_in = check(site, headers=NAVIGATION).headers["Location"]
    assert outcome(check(site, url=sign_in, headers=NAVIGATION)) == (401, "token_missing")


def test_with_the_pages_off_a_tokens_cookie_works_and_nobody_is_redirected(make_site, ann):
    site = make_site(PAGES_ENABLED=False)
    assert outcome(check(site, headers=NAVIGATION)) == (401, "token_missing")
    browser = site.login()
    browser.post("/auth/browser-session")
    assert user_let_in(navigate(site, browser).response) == ANN


def test_with_the_pages_off_nobody_is_sent_to_a_provider_that_sets_no_cookie(make_site, site, ann, bob, oidc):
    browser = signed_in(site, BOB)
    enforce_sso(site, ann, oidc)
    without_pages = make_site(**SSO_SETTINGS, PAGES_ENABLED=False)
    response = check(without_pages, browser, f"/organization/{ann.organization_id}", headers=NAVIGATION)
    assert outcome(response) == (401, "sso_required")
