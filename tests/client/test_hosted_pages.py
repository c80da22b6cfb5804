"""The client together with the hosted pages, and the examples in docs/integration.md."""

import re
from urllib.parse import parse_qsl

import pytest
from playwright.sync_api import expect

from tests.client.parts import Tab, identity
from tests.deployment.parts import example
from tests.support.clients import PASSWORD


@pytest.fixture(scope="module", autouse=True)
def _examples(installation):
    for site in (installation.nginx, installation.other):
        files = {
            "notes.html": '<!doctype html><title>Notes</title><script type="module" src="/app.js"></script>',
            "app.js": example("app.js", {"https://app.example.com": installation.nginx.url}),
            "sign-in.js": example("sign-in.js"),
        }
        for name, text in files.items():
            (site.web_root / name).write_text(text)


def fill_in_hosted_sign_in(page, person):
    page.locator("input[name=email]").fill(person.user["email"])
    page.locator("input[name=password]").fill(PASSWORD)
    page.locator("input[name=password]").press("Enter")


def run_own_screen(tab, person, *answers, password=PASSWORD):
    """Run the example's sign-in, answering its prompts. Return what its prompts and alerts said."""
    said, answers = [], iter(answers)
    tab.page.on("dialog", lambda dialog: (said.append(dialog.message), dialog.accept(next(answers, ""))))
    tab.run("(await import('/sign-in.js')).signIn(auth, ...argument)", [person.user["email"], password])
    return said


@pytest.mark.parametrize("place", ["nginx", "other"])
def test_the_example_app_sends_a_visitor_to_sign_in_and_gets_them_back(installation, page, ann, place):
    url = f"{getattr(installation, place).url}/notes.html?q=a%26b&page=2#top"
    page.goto(url, wait_until="commit")
    fill_in_hosted_sign_in(page, ann)
    expect(page).to_have_title("Notes of Ann")
    assert page.url == url
    assert page.evaluate("import('/app.js').then((app) => app.loadNotes())")["user_id"] == ann.id

    page.evaluate("import('/app.js').then((app) => app.auth.signOut())")
    expect(page).to_have_title("Signed out")
    page.reload(wait_until="commit")
    expect(page.locator("input[name=password]")).to_be_visible()


def test_the_example_app_does_not_bounce_if_it_gets_no_refresh_cookie(installation, page, ann):
    page.goto(f"https://127.0.0.1:{installation.other.port}/notes.html", wait_until="commit")
    fill_in_hosted_sign_in(page, ann)
    expect(page.get_by_text("You are signed in as")).to_be_visible()


def test_a_tab_follows_a_choice_made_on_the_account_page(installation, anns_tab, ann, globex):
    anns_tab.call("startBrowserSession")
    page = anns_tab.page
    page.goto(f"{installation.nginx.url}/auth/account/organizations")
    page.locator(f"button[value='{globex.organization_id}']").click()
    expect(page.get_by_text("You have switched organization")).to_be_visible()
    page.evaluate("location.assign('/')")
    expect(page).to_have_title("Notes")
    assert anns_tab.start().load() == identity(ann, globex)


def test_a_signed_out_tab_takes_the_organization_of_the_hosted_sign_in(anns_tab, ann, globex):
    anns_tab.call("signOut")
    anns_tab.page.goto(anns_tab.call("signInUrl", {"organizationId": globex.organization_id}))
    fill_in_hosted_sign_in(anns_tab.page, ann)
    expect(anns_tab.page).to_have_title("Notes")
    assert anns_tab.start().load() == identity(ann, globex)


@pytest.mark.parametrize(
    ("method", "options", "path", "query"),
    [
        ("signInUrl", {}, "sign-in", {"return_to": "{origin}/?a=1&b=2#c"}),
        ("signInUrl", {"returnTo": "/notes?x=%26"}, "sign-in", {"return_to": "{origin}/notes?x=%26"}),
        (
            "signInUrl",
            {"returnTo": "/", "email": "a+b@example.com", "organizationId": 7, "reauthenticate": True},
            "sign-in",
            {"return_to": "{origin}/", "email": "a+b@example.com", "organization_id": "7", "prompt": "login"},
        ),
        ("signUpUrl", {"returnTo": "welcome"}, "sign-up", {"return_to": "{origin}/welcome"}),
    ],
    ids=["this page", "a path", "every option", "sign-up"],
)
def test_a_hosted_pages_url_leads_back_to_the_apps_origin(installation, tab, method, options, path, query):
    origin = installation.other.url
    page_url, _, given = tab.open(f"{origin}/?a=1&b=2#c").call(method, options).partition("?")
    assert page_url == f"{tab.doorward}/{path}"
    assert dict(parse_qsl(given)) == {name: value.format(origin=origin) for name, value in query.items()}


@pytest.mark.parametrize("place", ["nginx", "other"])
def test_a_browser_session_opens_the_account_page(installation, tab, ann, place):
    tab.open(getattr(installation, place).url).sign_in(ann)
    account = tab.page.context.new_page()
    account.goto(f"{installation.nginx.url}/auth/account")
    assert "/sign-in" in account.url

    tab.replace_token()
    assert tab.call("startBrowserSession")["code"] == "ok"
    account.goto(f"{installation.nginx.url}/auth/account")
    assert "/sign-in" not in account.url
    expect(account.get_by_text(ann.user["email"]).first).to_be_visible()


def test_a_browser_session_needs_a_sign_in(tab):
    assert tab.call("startBrowserSession")["code"] == "token_missing"


def test_the_example_screen_asks_again_after_a_wrong_code(installation, tab, ann):
    totp = installation.enrol(ann)
    assert run_own_screen(tab, ann, totp.code_at(10), totp.code()) == ["Enter your code"] * 2
    assert tab.identity() == identity(ann)
    assert "__Host-doorward_session" in [cookie["name"] for cookie in tab.page.context.cookies()]


def test_the_example_screen_offers_to_make_an_organization(installation, tab, ann):
    installation.remove_member(ann, ann)
    assert run_own_screen(tab, ann, "Initech") == ["Name your organization"]
    assert tab.status() == 200


def test_the_example_screen_leaves_enrolment_to_the_hosted_page(installation, tab, ann, globex):
    installation.remove_member(ann, ann)
    installation.require_mfa(globex)
    start = "void import('/sign-in.js').then((screen) => screen.signIn(auth, ...argument))"
    tab.run(start, [ann.user["email"], PASSWORD])
    expect(tab.page).to_have_url(re.compile(r"/auth/sign-in\?return_to="))


def test_the_example_screen_shows_any_other_error(tab, ann):
    assert run_own_screen(tab, ann, password="a wrong one") == ["The email address or the password is wrong."]


def test_the_client_works_without_the_hosted_pages(make_server, page):
    server = make_server(PAGES_ENABLED=False).start()
    ann = server.register()
    page.route(f"{server.url}/", lambda route: route.fulfill(content_type="text/html", body=""))
    tab = Tab(page, server.url, "/auth").open()
    assert tab.sign_in(ann)["code"] == "signed_in"
    assert tab.reload().load() == identity(ann)
