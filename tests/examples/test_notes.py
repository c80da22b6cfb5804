"""`make demo` with its example application, in Chromium and over HTTP. The tests share one process."""

import re

import pytest
from playwright.sync_api import expect

from tests.examples.demo import PASSWORD, running_demo
from tests.support.browser import accessibility_faults, watched_page
from tests.support.programs import free_port


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """Started beside settings that name a database and a mail server, which it must ignore."""
    folder = tmp_path_factory.mktemp("demo")
    (folder / ".env").write_text(f"DATABASE_URL=sqlite:///{folder}/real.db\nREGISTRATION_ENABLED=false\n")
    with running_demo(folder, MAIL_SERVER="127.0.0.1", MAIL_PORT=str(free_port())) as running:
        yield running


@pytest.fixture(scope="module")
def dee(demo):
    return demo.sign_up("dee")


@pytest.fixture(scope="module")
def eve(demo):
    return demo.sign_up("eve")


def fill_in_account(page, name):
    page.get_by_label("First name").fill(name)
    page.get_by_label("Last name").fill("Lee")
    page.locator("[name=password]").fill(PASSWORD)


def sign_up(page, demo, name):
    page.goto(demo.url)
    page.get_by_role("link", name="Sign up").click()
    page.get_by_label("Organization").fill(f"{name} Ltd")
    page.get_by_label("Email").fill(f"{name}@example.com")
    fill_in_account(page, name)
    page.get_by_role("button", name="Create account").click()
    expect(page.get_by_role("heading", name="Notes")).to_be_visible()


def add_note(client, text):
    """Add a note, and return the path that deletes it."""
    assert client.post("/", data={"text": text}).status_code == 303
    return re.search(r"/notes/\d+/delete", client.get("/").text)[0]


def test_colleagues_share_notes_that_another_organization_cannot_see(demo, browser):
    with watched_page(browser) as ann, watched_page(browser) as bob, watched_page(browser) as cy:
        sign_up(ann, demo, "ann")
        expect(ann.get_by_text("links appear in the terminal")).to_be_visible()
        ann.get_by_label("New note").fill("Launch on Friday")
        ann.get_by_role("button", name="Add note").click()
        expect(ann.get_by_role("article")).to_contain_text("Launch on Friday")
        deletion = ann.locator("article form").get_attribute("action")
        assert accessibility_faults(ann) == []

        ann.get_by_role("link", name="Invite someone").click()
        ann.get_by_label("Email addresses").fill("bob@example.com")
        ann.get_by_role("button", name="Send invitations").click()
        bob.goto(demo.link_for("bob@example.com", "accept-invitation"))
        fill_in_account(bob, "bob")
        bob.get_by_role("button", name="Create account and join").click()
        expect(bob.get_by_role("article")).to_contain_text("Launch on Friday")
        expect(bob.get_by_role("button", name="Delete")).to_have_count(0)
        assert bob.request.post(demo.url + deletion).status == 404

        sign_up(cy, demo, "cy")
        expect(cy.get_by_text("No notes yet")).to_be_visible()

        bob.get_by_role("link", name="Sign out").click()
        bob.get_by_role("button", name="Sign out").click()
        bob.wait_for_url("**/auth/sign-in*")
        bob.goto(demo.url)
        expect(bob).to_have_url(re.compile("/auth/sign-in"))


@pytest.mark.usefixtures("dee")
def test_the_developers_own_settings_are_ignored(demo):
    assert demo.link_for("dee@example.com", "verify-email").startswith(demo.url)
    assert not (demo.folder / "real.db").exists()


def test_a_note_is_escaped(dee):
    add_note(dee, "<script>alert(1)</script>")
    assert "&lt;script&gt;alert(1)&lt;/script&gt;" in dee.get("/").text


def test_a_note_at_the_limit_counts_a_line_break_once(dee):
    add_note(dee, "é" * 250 + "\r\n" + "é" * 249)
    assert "é" * 250 + "\n" + "é" * 249 in dee.get("/").text


@pytest.mark.parametrize(
    ("form", "error"),
    [
        pytest.param({}, "Write something first.", id="missing"),
        pytest.param({"text": " \r\n "}, "Write something first.", id="blank"),
        pytest.param({"text": "x" * 501}, "this one has 501.", id="too-long"),
    ],
)
def test_a_bad_note_comes_back_with_its_error(dee, form, error):
    reply = dee.post("/", data=form)
    assert reply.status_code == 422
    assert error in reply.text
    assert f">{form.get('text', '')}</textarea>" in reply.text


def test_only_its_own_organization_deletes_a_note(dee, eve):
    deletion = add_note(dee, "Short-lived")
    assert eve.post(deletion).status_code == 404
    assert dee.post(deletion).status_code == 303
    assert "Short-lived" not in dee.get("/").text


@pytest.mark.parametrize(
    "headers",
    [{"Sec-Fetch-Site": "cross-site"}, {"Origin": "https://other.example"}],
    ids=["sec-fetch-site", "origin"],
)
def test_another_site_cannot_post_a_note(dee, headers):
    assert dee.post("/", data={"text": "Forged"}, headers=headers).status_code == 403
    assert "Forged" not in dee.get("/").text


def test_a_browser_on_localhost_is_sent_to_the_host_that_has_the_cookie(demo):
    reply = demo.visitor().get("/?a=1", headers={"Host": f"localhost:{demo.port}", "Accept": "text/html"})
    assert reply.headers["Location"] == f"{demo.url}/?a=1"
