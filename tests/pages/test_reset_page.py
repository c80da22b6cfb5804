"""The password reset page, in a browser."""

from urllib.parse import parse_qsl

import pytest
from playwright.sync_api import expect

from tests.pages.steps import PHONE, assert_fits_the_phone, button, expect_alert, expect_step, field, post
from tests.support.browser import watched_page
from tests.support.clients import outcome

NEW_PASSWORD = " café lantern 🏮 by the weir "
LABEL = "New password"
CHOOSE = "Choose a new password"
DONE = "Your password has been reset"
SPENT = "This link no longer works"
MISSING = "This link is incomplete"


@pytest.fixture
def email(hosted):
    return hosted.admin().email


def save(page, password=NEW_PASSWORD):
    post(page, "Save password", {LABEL: password})


def test_the_mailed_link_resets_the_password_and_its_token_goes_only_into_the_post(server, page):
    server.register()
    assert outcome(server.client().post("/auth/forgot-password", {"email": "ann@example.com"})) == 200
    link = server.link("reset-password")
    token = link.partition("token=")[2]
    requests = []
    page.on("request", lambda request: requests.append(request))

    page.goto(link)
    expect_step(page, CHOOSE)
    expect(field(page, LABEL)).to_be_focused()
    assert token not in page.url
    page.keyboard.insert_text(NEW_PASSWORD)
    page.keyboard.press("Enter")

    expect_step(page, DONE)
    server.login(password=NEW_PASSWORD)
    assert [dict(parse_qsl(request.post_data)) for request in requests if request.method == "POST"] == [
        {"token": token},
        {"token": token, "password": NEW_PASSWORD},
    ]
    assert [request.url for request in requests if token in request.url + str(request.headers)] == []
    assert "GET /auth/pages/reset-password 200" in server.log()
    # With no mail server the link is logged on purpose, once, when its mail is written.
    assert token not in server.log().replace(link, "", 1)
    assert token not in page.evaluate("JSON.stringify([history.state, localStorage, sessionStorage])")
    history = page.context.new_cdp_session(page).send("Page.getNavigationHistory")
    assert [entry["url"] for entry in history["entries"] if token in entry["url"]] == []
    page.reload()
    expect_step(page, DONE)


@pytest.mark.parametrize(
    ("prefix", "slash"),
    [pytest.param("/api", "", id="api"), pytest.param("/stripped", "/", id="stripped-with-trailing-slash")],
)
def test_it_works_under_a_prefix_and_stays_there(hosted, page, email, prefix, slash):
    urls = []
    page.on("request", lambda request: urls.append(request.url))
    fragment = hosted.reset_link(email).partition("#")[2]
    page.goto(f"{hosted.url}{prefix}/auth/pages/reset-password{slash}#{fragment}")
    save(page, "password1")
    page.reload()
    save(page)
    expect_step(page, DONE)
    hosted.site.login(email, NEW_PASSWORD)
    assert [url for url in urls if not url.startswith(f"{hosted.url}{prefix}/auth/")] == []


@pytest.mark.parametrize(
    ("fragment", "heading"),
    [
        pytest.param("", MISSING, id="no fragment"),
        pytest.param("#token=", MISSING, id="empty"),
        pytest.param("#token=%00", SPENT, id="NUL"),
        pytest.param('#token="><img src=x>', SPENT, id="markup"),
    ],
)
def test_a_broken_link_says_so_and_a_new_one_works_in_the_same_tab(hosted, page, email, fragment, heading):
    page.goto(hosted.page_url("pages/reset-password") + fragment)
    expect_step(page, heading)
    expect(page).to_have_title(f"{heading} · Doorward")
    page.goto(hosted.reset_link(email))
    save(page)
    expect_step(page, DONE)


def test_a_second_link_in_the_same_tab_replaces_the_first(hosted, page, email):
    page.goto(hosted.reset_link(hosted.admin().email))
    expect_step(page, CHOOSE)
    page.goto(hosted.reset_link(email))
    expect(page.locator("header")).to_contain_text(email)
    save(page)
    hosted.site.login(email, NEW_PASSWORD)


def test_an_expired_link_says_so_before_it_asks_for_anything(hosted, page, email, wait):
    link = hosted.reset_link(email)
    wait(minutes=61)
    page.goto(link)
    expect_step(page, SPENT)
    page.get_by_role("link", name="Get a new link").click()
    expect_step(page, "Forgot your password?")


def test_a_link_that_expires_while_the_form_is_open_says_so(hosted, page, email, wait):
    page.goto(hosted.reset_link(email))
    expect_step(page, CHOOSE)
    wait(minutes=61)
    save(page)
    expect_step(page, SPENT)


def test_going_back_to_a_used_link_says_that_it_is_spent(hosted, page, email):
    page.goto(hosted.reset_link(email))
    save(page)
    expect_step(page, DONE)
    page.go_back()
    expect_step(page, SPENT)


def test_back_leaves_the_page_that_a_link_opened(hosted, page, email):
    page.goto(hosted.app_url)
    page.goto(hosted.reset_link(email))
    expect_step(page, CHOOSE)
    page.go_back()
    expect_step(page, "Application")


def test_a_post_that_a_proxy_fails_can_be_tried_again_after_back(hosted, page, email):
    page.goto(hosted.reset_link(email))
    page.route("**/set-password", lambda route: route.fulfill(status=502, body="Bad gateway"), times=1)
    save(page)
    expect(page.get_by_text("Bad gateway")).to_be_visible()
    page.go_back()
    save(page)
    expect_step(page, DONE)


def test_on_a_phone_a_refused_password_is_explained_and_the_link_survives_a_reload(hosted, browser, email):
    with watched_page(browser, **PHONE) as page:
        page.goto(hosted.reset_link(email))
        entry = field(page, LABEL)
        for action, kind in [("Show", "text"), ("Hide", "password"), ("Show", "text")]:
            button(page, f"{action} password").tap()
            expect(entry).to_have_attribute("type", kind)

        save(page, "password1")
        expect_alert(page, "too common")
        expect(entry).to_be_focused()
        expect(entry).to_have_attribute("aria-invalid", "true")
        expect(entry).to_have_attribute("type", "password")
        assert_fits_the_phone(page)

        page.reload()
        save(page)
        expect_step(page, DONE)
    hosted.site.login(email, NEW_PASSWORD)
