"""The password reset page, in a browser."""

import pytest
from playwright.sync_api import expect

from tests.pages.steps import PHONE, assert_fits_the_phone, expect_alert, expect_step, field, submit
from tests.support.browser import watched_page
from tests.support.clients import outcome

NEW_PASSWORD = " café lantern 🏮 by the weir "
LABEL = "New password"
CHOOSE = "Choose a new password"
DONE = "Your password has been reset"
INVALID = "This link no longer works"
MISSING = "This link is incomplete"


def request_link(site):
    assert outcome(site.client().post("/auth/forgot-password", {"email": "ann@example.com"})) == 200
    return site.link("reset-password")


@pytest.fixture
def new_link(site, ann, origin):
    def make(path="/auth/pages/reset-password"):
        return f"{origin}{path}#{request_link(site).partition('#')[2]}"

    return make


def save(page, password=NEW_PASSWORD):
    submit(page, "Save password", {LABEL: password})


def test_the_mailed_link_resets_the_password_and_its_token_goes_only_into_the_post(server, page):
    server.register()
    link = request_link(server)
    token = link.partition("token=")[2]
    requests = []
    page.on("request", lambda request: requests.append(request))

    page.goto(link)
    expect(field(page, LABEL)).to_be_focused()
    assert token not in page.url
    page.keyboard.insert_text(NEW_PASSWORD)
    page.keyboard.press("Enter")

    expect(page.get_by_role("heading", name=DONE)).to_be_focused()
    server.login(password=NEW_PASSWORD)
    assert [request.post_data_json for request in requests if request.method == "POST"] == [
        {"token": token, "password": NEW_PASSWORD}
    ]
    for request in requests:
        assert not request.all_headers().get("referer")
        assert token not in request.url + str(request.all_headers())
    assert "GET /auth/pages/reset-password 200" in server.log()
    # With no mail server the link is logged on purpose, once, when its mail is written.
    assert token not in server.log().replace(link, "", 1)
    assert token not in page.evaluate("JSON.stringify([history.state, localStorage, sessionStorage])")
    page.reload()
    expect_step(page, DONE)


@pytest.mark.parametrize(
    ("prefix", "slash"),
    [pytest.param("/api", "", id="api"), pytest.param("/stripped", "/", id="stripped-with-trailing-slash")],
)
def test_it_works_under_a_prefix_and_stays_there(site, page, origin, new_link, prefix, slash):
    urls = []
    page.on("request", lambda request: urls.append(request.url))
    page.goto(new_link(f"{prefix}/auth/pages/reset-password{slash}"))
    save(page, NEW_PASSWORD + prefix)
    expect_step(page, DONE)
    site.login(password=NEW_PASSWORD + prefix)
    assert f"{origin}{prefix}/auth/reset-password" in urls
    assert all(url.startswith(f"{origin}{prefix}/auth/") for url in urls), urls


def test_dead_links_say_so_and_a_new_one_works_in_the_same_tab(site, page, new_link):
    expired = new_link()
    site.sql("UPDATE tickets SET expires_at = '2001-01-01 00:00:00'")
    page_url = expired.partition("#")[0]
    page.goto(page_url)
    expect_step(page, MISSING)

    good = new_link()
    for link, ending in [
        (expired, INVALID),
        (f"{page_url}#token=%00", INVALID),
        (good, DONE),
        (good, INVALID),
    ]:
        page.goto(link)
        expect_step(page, CHOOSE)
        save(page)
        expect_step(page, ending)

    page.goto(f"{page_url}#token=")
    expect_step(page, MISSING)


def test_a_failed_post_can_be_tried_again_and_a_double_click_posts_once(site, page, new_link):
    page.goto(new_link())
    held = []
    page.route("**/auth/reset-password", lambda route: held.append(route))
    failures = [
        lambda route: route.abort(),
        lambda route: route.fulfill(status=502, content_type="text/html", body="<h1>Bad gateway</h1>"),
        lambda route: route.fulfill(status=504, json={"error": "upstream"}),
    ]
    field(page, LABEL).fill(NEW_PASSWORD)
    button = page.get_by_role("button", name="Save password")

    def submit_twice():
        with page.expect_request("**/auth/reset-password"):
            button.dblclick()
        expect(button).to_be_disabled()
        expect(page.get_by_role("alert").filter(has_text="server")).to_have_count(0)
        assert len(held) == 1
        return held.pop()

    for fail in failures:
        fail(submit_twice())
        expect_alert(page, "The server could not be reached")
    submit_twice().continue_()
    expect_step(page, DONE)
    site.login(password=NEW_PASSWORD)


def test_on_a_phone_a_refused_password_is_explained_and_the_link_survives_a_reload(site, browser, new_link):
    with watched_page(browser, **PHONE) as page:
        page.goto(new_link())
        entry = field(page, LABEL)
        expect(entry).to_have_attribute("autocomplete", "new-password")
        for action, kind in [("Show", "text"), ("Hide", "password"), ("Show", "text")]:
            page.get_by_role("button", name=f"{action} password").tap()
            expect(entry).to_have_attribute("type", kind)

        for password, reason in [("", "at least 8"), ("x" * 257, "256"), ("password1", "too common")]:
            save(page, password)
            expect_alert(page, reason)
            expect(entry).to_be_focused()
            expect(entry).to_have_value(password)
        expect(entry).to_have_attribute("aria-invalid", "true")
        expect(entry).to_have_attribute("type", "password")
        assert_fits_the_phone(page)

        page.reload()
        save(page)
        expect_step(page, DONE)
    site.login(password=NEW_PASSWORD)
