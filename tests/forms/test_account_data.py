"""The pages for downloading your data and deleting your account."""

from tests.forms.steps import cookies_of, going
from tests.support.clients import PASSWORD, data, outcome

DATA = "/auth/account/data"


def test_the_download_is_the_apis_export(tab, ann):
    file = tab.sign_in(url=DATA).submit("Download my data").response
    assert file.headers["Content-Disposition"].startswith("attachment; filename=my-data-")
    assert (file.headers["Cache-Control"], "Content-Length" in file.headers) == ("no-store", False)
    assert {**data(file), "audit_events": []} == {**data(ann.get("/auth/me/export")), "audit_events": []}


def test_too_many_downloads_say_how_long_to_wait(tab, ann):
    for _ in range(10):
        data(ann.get("/auth/me/export"))
    assert "Try again in" in tab.sign_in(url=DATA).submit("Download my data").text
    assert tab.heading == "Your data"


def test_deletion_names_the_organizations_that_go_with_it(site, tab, ann, globex):
    tab.sign_in(url=going(organization_id=globex)).open(DATA).click("Delete my account")
    assert ("Acme" in tab.text, "Globex" in tab.text) == (True, False)
    tab.submit("Delete my account", current_password=PASSWORD)
    assert site.sql("SELECT name FROM organizations") == [("Globex",)]


def test_deletion_clears_the_cookies_and_says_that_it_is_done(site, tab, bob):
    tab.sign_in("bob@example.com", url=f"{DATA}/delete").submit("Delete", current_password=PASSWORD)
    assert (tab.heading, cookies_of(tab)) == ("Your account has been deleted", set())
    assert site.sql("SELECT email FROM users") == [("ann@example.com",)]


def test_deletion_takes_the_password(tab, ann):
    tab.sign_in(url=f"{DATA}/delete").submit("Delete", current_password="not the right one")
    assert (list(tab.errors), outcome(ann.me())) == (["current_password"], 200)


def test_the_last_admin_of_a_shared_organization_is_told_before_typing_anything(tab, ann, bob):
    assert "Choose another admin of Acme" in tab.sign_in(url=f"{DATA}/delete").text
    assert tab.page.xpath("//main//form") == []
    assert tab.post(tab.url, {"current_password": PASSWORD}).response.status_code == 409
