"""The pages for listing and ending your sessions."""

from tests.forms.steps import identity
from tests.support.clients import PASSWORD, data, outcome
from tests.support.steps import make_stale

SESSIONS = "/auth/account/sessions"
FIREFOX = "Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:128.0) Gecko/20100101 Firefox/128.0"


def rows(tab):
    return [" ".join(each.text_content().split()) for each in tab.page.xpath("//main//li")]


def test_a_session_is_described_in_words_and_the_current_one_is_marked(site, tab, ann):
    site.login(ip="203.0.113.9", headers={"User-Agent": FIREFOX})
    current, other, _ = rows(tab.sign_in(url=SESSIONS))
    assert ("This device" in current, "End session" in current) == (True, False)
    assert other.startswith("Firefox on Windows Signed in with a password")
    assert "IP address 203.0.113.9" in other


def test_times_are_in_the_profiles_zone(tab, ann):
    data(ann.put("/auth/profile", {"timezone": "Asia/Tokyo"}))
    assert "JST" in tab.sign_in(url=SESSIONS).text


def test_a_long_list_has_pages(tab, ann):
    tab.sign_in().open(f"{SESSIONS}?per_page=1")
    assert "This device" not in tab.click("Next").text
    assert len(rows(tab)) == 1
    assert "This device" in tab.open(f"{SESSIONS}?page=9").click("Go to the first page").text


def test_one_is_ended_after_asking(tab, ann):
    tab.sign_in(url=SESSIONS).click("End session")
    assert outcome(ann.me()) == 200
    assert "has been signed out" in tab.submit("End session").text
    assert outcome(ann.me()) == (401, "session_revoked")


def test_all_others_are_ended_after_asking(site, tab, ann):
    other = site.login()
    tab.sign_in(url=SESSIONS).click("End all other")
    assert outcome(ann.me()) == 200
    assert "End all other" not in tab.submit("End all other").text
    assert (ann.me().status_code, other.me().status_code, bool(identity(tab))) == (401, 401, True)


def test_a_stale_session_comes_back_to_the_question(site, tab, ann):
    tab.sign_in(url=SESSIONS).click("End session")
    make_stale(site)
    tab.submit("End session")
    assert outcome(ann.me()) == 200
    tab.submit("Continue", current_password=PASSWORD).submit("End session")
    assert outcome(ann.me()) == (401, "session_revoked")


def test_someone_elses_session_is_neither_shown_nor_ended(tab, bob):
    url = f"{SESSIONS}/{data(bob.get('/auth/sessions'))[0]['id']}/end"
    assert tab.sign_in().open(url).response.status_code == 404
    assert (tab.post(url).response.status_code, outcome(bob.me())) == (404, 200)


def test_an_sso_session_sees_only_those_of_its_provider(tab, ann, acme):
    own_id = data(ann.get("/auth/sessions"))[0]["id"]
    [only] = rows(acme.sign_in(tab, "ann@example.com").open(SESSIONS))
    assert "with single sign-on" in only
    assert tab.open(f"{SESSIONS}/{own_id}/end").response.status_code == 404
