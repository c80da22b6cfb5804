"""`POST /auth/refresh` with the refresh cookie and an `organization_id`."""

import pytest

from tests.browser_session.steps import SSO_SETTINGS, check, connect_sso, enforce_sso, signed_in, sso_browser
from tests.support.clients import data, field_errors, outcome
from tests.support.factors import enrol_totp


@pytest.fixture
def site(make_site):
    return make_site(**SSO_SETTINGS)


def reload(browser, organization_id):
    return browser.refresh(json={"organization_id": organization_id}, token=None)


def entries(site, organization_id):
    events = site.run("audit", "list", "--org", organization_id, "--json")
    return [event for event in events if event["action"] == "organization_entered"]


def test_a_hosted_sign_in_gives_a_single_page_app_its_token(site, ann):
    browser = signed_in(site)
    assert outcome(browser.refresh()) == 200
    assert data(browser.me())["email"] == "ann@example.com"


def test_it_enters_that_organization_and_leaves_the_current_one(site, ann, globex):
    browser = signed_in(site)
    assert reload(browser, globex).json()["user"]["organization_id"] == globex
    assert browser.get("/auth/verify").headers["X-Organization-Id"] == str(globex)
    assert browser.refresh(token=None).json()["user"]["organization_id"] == ann.organization_id
    assert check(site, browser).headers["X-Organization-Id"] == str(ann.organization_id)


def test_the_first_entry_is_audited_and_later_reloads_are_not(site, ann, globex, wait):
    acme = ann.organization_id
    for organization_id in (globex, acme, globex):
        assert outcome(reload(ann, organization_id)) == 200
        wait(hours=2)
    assert (len(entries(site, globex)), len(entries(site, acme))) == (1, 0)


def deactivate(admin, ann):
    data(admin.put(f"/auth/organization/members/{ann.id}", {"active": False}))


def require_mfa(admin, ann):
    enrol_totp(admin)
    data(admin.put("/auth/organization", {"require_mfa": True}))


OBSTACLES = {
    "removed": (
        lambda admin, ann: admin.delete(f"/auth/organization/members/{ann.id}"),
        "membership_inactive",
    ),
    "deactivated": (deactivate, "membership_inactive"),
    "signed out": (
        lambda admin, ann: admin.delete(f"/auth/organization/members/{ann.id}/sessions"),
        "session_revoked",
    ),
    "no second factor": (require_mfa, "mfa_required"),
}


@pytest.mark.parametrize(("obstruct", "code"), OBSTACLES.values(), ids=OBSTACLES)
def test_it_fails_rather_than_enter_another(site, ann, globex, obstruct, code):
    obstruct(site.member(globex, role="admin"), ann)
    before = site.dump()
    response = reload(ann, globex)
    assert (outcome(response), "Set-Cookie" in response.headers) == ((401, code), False)
    assert site.dump() == before
    assert outcome(ann.refresh(token=None)) == 200


def test_a_password_session_cannot_enter_where_sso_is_enforced(site, ann, bob, oidc):
    enforce_sso(site, ann, oidc)
    assert outcome(reload(bob, bob.organization_id)) == (401, "sso_required")


def test_an_sso_session_cannot_leave_its_organization(site, ann, globex, oidc):
    connect_sso(site, ann, oidc)
    assert outcome(reload(sso_browser(site, oidc), globex)) == (401, "membership_inactive")


def test_an_organization_that_does_not_exist_looks_like_any_other(shared_ann):
    assert outcome(reload(shared_ann, 999_999)) == (401, "membership_inactive")


@pytest.mark.parametrize("value", [0, -1, 1.5, True, "", "acme", [1], 10**30], ids=repr)
def test_a_value_that_is_no_id_is_an_error(shared_ann, value):
    assert list(field_errors(reload(shared_ann, value))) == ["organization_id"]


@pytest.mark.parametrize(
    ("content_type", "body"),
    [
        ("application/json", b""),
        ("application/json", b"{"),
        ("application/json", b"null"),
        ("application/json", b"[999]"),
        ("application/json", b"\xff\x00"),
        pytest.param("application/json", b"[" * 50_000, id="deep"),
        ("application/json", b'{"organization_id": null, "refresh_token": 1}'),
        ("application/x-www-form-urlencoded", b"organization_id=999"),
        ("multipart/form-data", b"--"),
    ],
)
def test_an_unreadable_body_is_ignored(shared_ann, content_type, body):
    assert (
        outcome(shared_ann.refresh(content=body, headers={"Content-Type": content_type}, token=None)) == 200
    )


@pytest.mark.parametrize("is_valid", [True, False])
def test_with_a_token_the_body_is_ignored(site, ann, globex, is_valid):
    acme = ann.organization_id
    response = ann.refresh(json={"organization_id": globex if is_valid else "acme"})
    assert response.json()["user"]["organization_id"] == acme
