"""Adding, verifying and removing an organization's domains on its pages."""

import pytest

from tests.forms.steps import value_of
from tests.support.clients import data


@pytest.fixture
def site(make_site, name_server):
    return make_site(DNS_RESOLVERS=f"127.0.0.1:{name_server.port}")


@pytest.fixture
def tab(tab, ann):
    return tab.sign_in(url=f"/auth/manage/{ann.organization_id}/domains")


def record_on(tab):
    return tab.page.xpath("//pre/text()")


def verified(admin):
    return {each["domain"]: each["verified"] for each in data(admin.get("/auth/organization/domains"))}


def test_the_admins_own_domain_is_suggested_until_it_is_added(tab):
    assert (value_of(tab, "domain"), "No domains yet" in tab.text) == ("example.com", True)
    assert value_of(tab.submit("Add domain").click("Check later"), "domain") == ""


def test_a_domain_is_verified_by_the_record_on_its_page(ann, tab, name_server):
    name, value = record_on(tab.submit("Add domain"))
    name_server.records[name] = [value]
    assert tab.submit("Check now").heading == "example.com is verified"
    assert verified(ann) == {"example.com": True}
    assert tab.click("Continue to single sign-on").heading == "Single sign-on"


@pytest.mark.parametrize(
    ("domain", "values", "account"),
    [
        pytest.param("example.com", [], "no TXT record with this name yet", id="no record"),
        pytest.param("example.com", ["doorward-verification=old"], "has another value", id="another value"),
        pytest.param("broken.example", [], "DNS gave no answer", id="no answer"),
    ],
)
def test_a_failed_check_says_why_beside_the_record(ann, tab, name_server, domain, values, account):
    record = record_on(tab.submit("Add domain", domain=domain))
    name_server.records[record[0]] = values
    assert account in tab.submit("Check now").text
    assert (record_on(tab), verified(ann)) == (record, {domain: False})


def test_a_domain_that_another_organization_has_verified_says_so(site, globex, tab, name_server):
    site.run("orgs", "verify-domain", globex, "example.com")
    name, value = record_on(tab.submit("Add domain"))
    name_server.records[name] = [value]
    assert "another organization has already verified" in tab.submit("Check now").text


def test_what_is_no_domain_is_kept_beside_its_error(tab):
    tab.submit("Add domain", domain="https://example.com/")
    assert tab.errors == {"domain": "Enter a domain such as example.com."}
    assert value_of(tab, "domain") == "https://example.com/"


def test_removing_asks_first(ann, tab):
    tab.submit("Add domain").click("Check later").click("Remove")
    assert (tab.heading, verified(ann)) == ("Remove example.com?", {"example.com": False})
    assert ("has been removed" in tab.submit("Remove domain").text, verified(ann)) == (True, {})


@pytest.mark.parametrize("path", ["", "/remove"])
def test_another_organizations_domain_is_not_found(site, tab, path):
    theirs = data(
        site.register("eve@example.org").post("/auth/organization/domains", {"domain": "example.org"})
    )
    assert tab.open(f"{tab.url}/{theirs['id']}{path}").response.status_code == 404
