"""The pages for listing, switching, creating and leaving your organizations."""

import pytest

from tests.forms.steps import going, identity, path_of, require_mfa, set_member, value_of
from tests.support.clients import PASSWORD, data
from tests.support.visitor import Visitor

ORGANIZATIONS = "/auth/account/organizations"


def names(tab):
    return tab.page.xpath("//main//li/*[@class='names']/bdi/text()")


@pytest.fixture
def anns_tab(tab, ann, globex):
    """The list, for Ann, who is working in Acme."""
    return tab.sign_in(url=going(organization_id=ann.organization_id)).open(ORGANIZATIONS)


def test_switching_comes_back_to_the_list(anns_tab, globex):
    assert "Globex Current" in anns_tab.submit("Switch to Globex").text
    assert identity(anns_tab)[1] == globex


def test_each_one_leads_to_its_own_pages(anns_tab, ann, globex):
    assert path_of(anns_tab.click("View Globex")) == f"/auth/manage/{globex}"
    assert path_of(anns_tab.open(ORGANIZATIONS).click("Manage Acme")) == f"/auth/manage/{ann.organization_id}"


def test_a_long_list_has_pages(anns_tab):
    assert names(anns_tab.open(f"{ORGANIZATIONS}?per_page=1")) == ["Acme"]
    assert names(anns_tab.click("Next")) == ["Globex"]


@pytest.mark.parametrize(
    ("search", "found"), [(" LOB ", ["Globex"]), ("%", [])], ids=["a part", "no wildcard"]
)
def test_a_long_list_is_searched(anns_tab, search, found):
    assert names(anns_tab.open(f"{ORGANIZATIONS}?per_page=1").submit("Search", search=search)) == found


def test_one_that_has_deactivated_you_can_only_be_left(site, tab, ann, bob, globex):
    site.run("orgs", "add-member", globex, "bob@example.com")
    set_member(ann, bob.id, active=False)
    [row] = tab.sign_in("bob@example.com", url=ORGANIZATIONS).page.xpath("//li[contains(., 'Deactivated')]")
    assert [each.text for each in row.xpath(".//a | .//button")] == ["Leave"]
    assert names(tab.click("Leave Acme").submit("Leave organization")) == ["Globex"]


def test_an_sso_session_sees_only_its_own_and_cannot_create(tab, acme, globex):
    acme.sign_in(tab, "ann@example.com").open(ORGANIZATIONS)
    assert (names(tab), value_of(tab, "name")) == (["Acme"], None)


def test_an_sso_session_is_led_to_the_organizations_own_page_to_leave(tab, acme):
    acme.sign_in(tab, "ann@example.com").open(ORGANIZATIONS).click("Leave Acme")
    assert (path_of(tab), tab.response.status_code) == (f"/auth/manage/{acme.id}/leave", 200)


def test_an_sso_session_finds_no_other_by_searching(tab, acme, globex):
    assert names(acme.sign_in(tab, "ann@example.com").open(f"{ORGANIZATIONS}?search=Globex")) == []


def test_a_new_one_becomes_the_current_one(anns_tab):
    assert list(anns_tab.submit("Create organization", name=" ").errors) == ["name"]
    anns_tab.submit("Create organization", name="Initech")
    assert path_of(anns_tab) == f"/auth/manage/{identity(anns_tab)[1]}"
    assert "Initech Current Admin" in anns_tab.open(ORGANIZATIONS).text


def test_with_registration_off_none_can_be_created(make_site, ann):
    tab = Visitor(make_site(REGISTRATION_ENABLED=False).client()).sign_in(url=ORGANIZATIONS)
    assert value_of(tab, "name") is None
    assert tab.post(ORGANIZATIONS, {"name": "Initech"}).response.status_code == 403


def test_leaving_asks_first(anns_tab, ann):
    assert anns_tab.click("Leave Globex").heading == "Leave Globex?"
    assert len(data(ann.me())["organizations"]) == 2
    assert names(anns_tab.submit("Leave organization")) == ["Acme"]


def test_leaving_the_current_one_switches_to_another(anns_tab, ann):
    anns_tab.submit("Switch to Globex").click("Leave Globex").submit("Leave organization")
    assert "Acme Current" in anns_tab.text
    assert identity(anns_tab)[1] == ann.organization_id


def test_leaving_the_current_one_offers_another_that_takes_a_further_step(site, anns_tab, ann):
    anns_tab.submit("Switch to Globex")
    require_mfa(site, ann.organization_id)
    assert "Requires a second factor" in anns_tab.click("Leave Globex").submit("Leave organization").text
    assert path_of(anns_tab.submit("Switch to Acme")) == "/auth/sign-in/enrol"


def test_leaving_the_last_one_leads_on_to_creating_one(tab, bob):
    assert "your only organization" in tab.sign_in("bob@example.com", url=ORGANIZATIONS).click("Leave").text
    assert "not in any organization" in tab.submit("Leave organization").text
    tab.click("Sign in again").submit("Sign in", password=PASSWORD).submit("Create", name="Bob's")
    assert "Bob's Current" in tab.text


def test_the_last_admin_is_told_what_to_do(anns_tab, ann):
    assert "Leave organization" not in anns_tab.click("Leave Acme").text
    assert anns_tab.post(anns_tab.url).response.status_code == 409
    assert path_of(anns_tab.click("Choose another")) == f"/auth/manage/{ann.organization_id}/members"


def test_someone_elses_organization_is_not_named(tab, bob, globex):
    tab.sign_in("bob@example.com").open(f"{ORGANIZATIONS}/{globex}/leave")
    assert (tab.response.status_code, "Globex" in tab.text) == (404, False)
