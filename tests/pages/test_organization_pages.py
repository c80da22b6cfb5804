"""An organization's settings and domains, in a browser."""

import pytest

from tests.pages.sso_steps import follow
from tests.pages.steps import expect_step, open_signed_in, post
from tests.support.clients import data


@pytest.fixture
def ann(hosted):
    return hosted.admin()


def open_settings(hosted, page, admin):
    open_signed_in(hosted, page, admin.email)
    follow(page, "Manage organization")


def test_the_organization_is_renamed(hosted, page, ann):
    open_settings(hosted, page, ann)
    post(page, "Save name", {"Organization name": "Initech"})
    assert data(ann.get("/auth/organization"))["name"] == "Initech"


@pytest.mark.parametrize(
    ("action", "is_required"),
    [("Require a second factor", True), ("Stop requiring a second factor", False)],
    ids=["required", "optional"],
)
def test_the_rule_about_a_second_factor_is_changed(hosted, page, action, is_required):
    ann = hosted.admin_with_app()
    data(ann.put("/auth/organization", {"require_mfa": not is_required}))
    open_signed_in(hosted, page, ann.email)
    post(page, "Confirm code", {"Code": ann.totp.code()})
    follow(page, "Manage organization")
    post(page, action)
    assert data(ann.get("/auth/organization"))["require_mfa"] is is_required


def test_a_member_leaves(hosted, page, ann):
    open_signed_in(hosted, page, hosted.member(ann))
    follow(page, "View organization")
    follow(page, "Leave organization")
    post(page, "Leave organization")
    assert [each["id"] for each in data(ann.get("/auth/organization/members"))] == [ann.id]


def test_the_organization_is_deleted(hosted, page, ann):
    open_settings(hosted, page, ann)
    hosted.add_organization(ann.email, "Globex")
    follow(page, "Delete organization")
    post(page, "Delete organization", {"Type the organization’s name to confirm": "Acme"})
    assert [each["name"] for each in data(hosted.site.login(ann.email).me())["organizations"]] == ["Globex"]
    expect_step(page, "The organization has been deleted")


def test_a_domain_is_removed(hosted, page, ann):
    data(ann.post("/auth/organization/domains", {"domain": "old.example"}))
    open_settings(hosted, page, ann)
    follow(page, "Domains")
    follow(page, "Remove old.example")
    post(page, "Remove domain")
    assert data(ann.get("/auth/organization/domains")) == []
