"""The pages for an organization's API keys and for personal ones."""

from datetime import UTC, datetime
from typing import NamedTuple

import pytest

from app.api_keys.storage import MAX_KEYS
from app.models import KeyKind
from tests.forms.steps import SSO_SETTINGS, path_of, require_mfa, set_member, value_of
from tests.support.backend import ORGANIZATION_KEYS, PERSONAL_KEYS, SCOPES, make_key, verify
from tests.support.clients import PASSWORD, data, outcome
from tests.support.factors import verify_email_address
from tests.support.routes import PAGE_ROUTES
from tests.support.steps import make_stale
from tests.support.visitor import Visitor

OWN_KEYS = "/auth/account/api-keys"
READ, WRITE = "scope:contacts:read", "scope:contacts:write"
FILLED_IN = {"name": "Nightly sync", READ: "true"}
LEFT_BEHIND = "These API keys keep working"


class Kind(NamedTuple):
    url: str
    api_path: str
    prefix: str


@pytest.fixture
def site(make_site):
    return make_site(**SSO_SETTINGS, API_KEY_SCOPES=SCOPES)


@pytest.fixture
def ann(site):
    admin = site.register()
    verify_email_address(site, admin)
    return admin


@pytest.fixture
def manage(ann):
    return f"/auth/manage/{ann.organization_id}"


@pytest.fixture(params=["organization", "personal"])
def kind(request, manage):
    if request.param == "personal":
        return Kind(OWN_KEYS, PERSONAL_KEYS, "dw_user_")
    return Kind(f"{manage}/api-keys", ORGANIZATION_KEYS, "dw_org_")


@pytest.fixture
def form(tab, kind):
    return tab.sign_in().open(kind.url).click("Create a key")


def secret_on(tab):
    return tab.page.xpath("string(//pre)")


def rows_of(tab):
    return [" ".join(each.text_content().split()) for each in tab.page.xpath("//ul[@class='list']/li")]


def names_on(tab):
    return tab.page.xpath("//main//li/*[contains(@class, 'names')]/bdi/text()")


def ticked_on(tab):
    return tab.page.xpath("//input[@checked]/@name")


def menu_of(tab):
    return tab.page.xpath("//nav[@aria-label='Settings']//a/text()")


def expire(site, key):
    site.sql("UPDATE api_keys SET expires_at = created_at WHERE id = :id", id=key["id"])


def test_a_new_key_works_for_the_scopes_that_were_ticked(site, kind, form):
    secret = secret_on(form.submit("Create key", **FILLED_IN))
    assert secret.startswith(kind.prefix)
    assert verify(site, secret).status_code == 200
    assert verify(site, secret, "contacts:write").status_code == 403


def test_a_reload_neither_shows_the_key_nor_makes_another(kind, form):
    secret = secret_on(form.submit("Create key", **FILLED_IN))
    assert form.response.request.method == "GET"
    form.open(form.url)
    assert (path_of(form), names_on(form)) == (kind.url, ["Nightly sync"])
    assert "A key is shown only once" in form.text
    assert secret not in form.response.text


def test_the_key_is_in_no_url_header_row_or_log(site, kind, form, caplog):
    caplog.set_level("DEBUG")
    redirect = form.client.post(f"{kind.url}/new", data=FILLED_IN, token=None)
    secret = secret_on(form.follow(redirect))
    assert secret.startswith(kind.prefix)
    assert secret not in f"{redirect.headers.multi_items()} {site.dump()} {caplog.text}"
    # A kept form is encrypted, so the search above would not find the key in one.
    assert site.sql("SELECT purpose FROM tickets WHERE purpose = 'kept_form'") == []
    assert form.response.headers["Cache-Control"] == "no-store"


@pytest.mark.parametrize(
    ("meanwhile", "is_shown"),
    [
        pytest.param(lambda tab, wait: wait(seconds=100), True, id="a slow network"),
        pytest.param(lambda tab, wait: wait(minutes=3), False, id="too late"),
        pytest.param(
            lambda tab, wait: tab.sign_in(url="/auth/sign-in?prompt=login"), False, id="new session"
        ),
    ],
)
def test_a_key_waits_briefly_and_only_for_its_own_session(ann, tab, wait, meanwhile, is_shown):
    redirect = tab.sign_in().client.post(f"{OWN_KEYS}/new", data=FILLED_IN, token=None)
    # It is sent by hand, since a browser would drop it when it expires.
    sealed = redirect.headers.get_list("Set-Cookie")[0].partition(";")[0]
    meanwhile(tab, wait)
    cookies = f"{sealed}; doorward_session={tab.client.cookies['doorward_session']}"
    response = tab.client.get(redirect.headers["Location"], token=None, headers={"Cookie": cookies})
    assert ("Copy your new key" in response.text) == is_shown


def test_a_stale_session_comes_back_to_the_form_with_every_box_ticked(site, ann, kind, form):
    make_stale(site)
    form.submit("Create key", **FILLED_IN, **{WRITE: "true"}, expires_at="2999-01-31")
    assert data(ann.get(kind.api_path)) == []
    form.submit("Continue", current_password=PASSWORD).submit("Create key")
    [key] = data(ann.get(kind.api_path))
    assert (sorted(key["scopes"]), key["expires_at"][:10]) == (SCOPES.split(","), "2999-01-31")


@pytest.mark.parametrize(
    ("zone", "hint", "last_second"),
    [
        (None, "in UTC", datetime(2099, 1, 31, 23, 59, 59, tzinfo=UTC)),
        ("America/New_York", "in America/New York time", datetime(2099, 2, 1, 4, 59, 59, tzinfo=UTC)),
    ],
    ids=["no zone", "the profile's zone"],
)
def test_a_key_lasts_to_the_end_of_its_day(ann, tab, zone, hint, last_second):
    data(ann.put("/auth/profile", {"timezone": zone}))
    assert hint in tab.sign_in().open(f"{OWN_KEYS}/new").text
    tab.submit("Create key", **FILLED_IN, expires_at="2099-01-31")
    [key] = data(ann.get(PERSONAL_KEYS))
    assert datetime.fromisoformat(key["expires_at"]).replace(microsecond=0) == last_second


@pytest.fixture(scope="module")
def shared_tab(make_shared_site):
    site = make_shared_site(API_KEY_SCOPES=SCOPES)
    verify_email_address(site, site.register("di@example.com"))
    return Visitor(site.client()).sign_in("di@example.com")


@pytest.mark.parametrize(
    ("change", "field", "message"),
    [
        pytest.param({"name": ""}, "name", "Enter a name.", id="no name"),
        pytest.param({READ: "false"}, "scopes", "Choose at least one scope.", id="no scope"),
        pytest.param({"scope:billing": "true"}, "scopes", "Choose from these scopes", id="withdrawn scope"),
        pytest.param({"expires_at": "2020-01-31"}, "expires_at", "Choose a time in the future.", id="past"),
        pytest.param({"expires_at": "soon"}, "expires_at", "Enter a date, such as", id="no date"),
        pytest.param({"expires_at": "9999-12-31"}, "expires_at", "from 1970 to 9998", id="last day"),
    ],
)
def test_an_error_stands_beside_its_field_with_the_input_kept(shared_tab, change, field, message):
    sent = {**FILLED_IN, "expires_at": "2999-01-31", **change}
    tab = shared_tab.post(f"{OWN_KEYS}/new", sent)
    assert tab.response.status_code == 422
    assert message in tab.page.get_element_by_id(f"{field}-error").text
    assert (value_of(tab, "name"), value_of(tab, "expires_at")) == (sent["name"], sent["expires_at"])
    assert ticked_on(tab) == ([READ] if sent[READ] == "true" else [])


def test_the_limit_on_keys_is_explained(ann, tab, monkeypatch):
    monkeypatch.setitem(MAX_KEYS, KeyKind.PERSONAL, 1)
    make_key(ann, PERSONAL_KEYS)
    tab.sign_in().open(f"{OWN_KEYS}/new").submit("Create key", **FILLED_IN)
    assert "Revoke one first." in tab.text


def test_an_unverified_admin_is_offered_a_link_in_place_of_the_form(site, tab):
    admin = site.register("cy@example.com")
    tab.sign_in("cy@example.com").post(f"/auth/manage/{admin.organization_id}/api-keys/new", FILLED_IN)
    assert (tab.response.status_code, value_of(tab, "name")) == (403, None)
    assert "To create a key, first confirm your email address, cy@example.com." in tab.text
    earlier = len(site.mails("cy@example.com"))
    tab.submit("Email me a link")
    assert len(site.mails("cy@example.com")) == earlier + 1


def test_an_admin_sees_each_key_of_the_organization_and_its_members(site, ann, bob, tab, manage):
    cy = site.member(ann.organization_id, "cy@example.com", "admin")
    expire(site, old := make_key(cy, name="Old"))
    site.sql("UPDATE api_keys SET last_used_at = created_at")
    ann.delete(f"/auth/organization/members/{cy.id}")
    own = make_key(bob, PERSONAL_KEYS, name="Mine", scopes=SCOPES.split(","), expires_at="2999-01-31")
    personal, expired = rows_of(tab.sign_in().open(manage).click("API keys"))
    assert personal.startswith(f"Mine Personal {own['hint']} Never used Expires 31 Jan 2999, 23:59 UTC")
    assert "by bob@example.com Scopes: contacts:read contacts:write" in personal
    assert expired.startswith(f"Old Expired {old['hint']} Last used")
    assert "by a former member" in expired


def test_the_list_is_paged_within_a_kind(ann, tab, manage):
    for name in "ABC":
        make_key(ann, name=name)
        make_key(ann, PERSONAL_KEYS, name=name.lower())
    assert names_on(tab.sign_in().open(f"{manage}/api-keys?per_page=2")) == ["c", "C"]
    assert names_on(tab.submit("Filter", kind="personal")) == ["c", "b", "a"]
    assert names_on(tab.open(f"{manage}/api-keys?per_page=2&kind=organization").click("Next")) == ["A"]


def test_a_key_is_revoked_only_once_that_is_confirmed(site, ann, tab, kind):
    key = make_key(ann, kind.api_path)
    tab.sign_in().open(kind.url).click("Revoke")
    assert (key["hint"] in tab.text, outcome(verify(site, key["key"]))) == (True, 200)
    assert "The key has been revoked." in tab.submit("Revoke key").text
    assert (path_of(tab), verify(site, key["key"]).status_code) == (kind.url, 401)


def test_an_admin_revokes_a_members_personal_key(site, bob, tab, manage):
    key = make_key(bob, PERSONAL_KEYS)["key"]
    assert "Its owner is not told" in tab.sign_in().open(f"{manage}/api-keys").click("Revoke").text
    tab.submit("Revoke key")
    assert verify(site, key).status_code == 401


def test_a_key_that_is_gone_leads_back_to_its_list(tab, kind):
    assert path_of(tab.sign_in().open(f"{kind.url}/999/revoke").click("Back to the list")) == kind.url


def test_a_plain_member_has_only_their_own_keys(ann, bob, tab, manage):
    make_key(ann)
    make_key(ann, PERSONAL_KEYS)
    make_key(bob, PERSONAL_KEYS, name="Mine")
    assert names_on(tab.sign_in("bob@example.com").click("API keys")) == ["Mine"]
    assert "API keys" not in menu_of(tab.open(manage))


@pytest.mark.parametrize("visit", [Visitor.open, Visitor.post], ids=["GET", "POST"])
@pytest.mark.parametrize("api_path", [ORGANIZATION_KEYS, PERSONAL_KEYS], ids=["organization", "personal"])
def test_the_account_pages_revoke_no_other_key(site, ann, bob, tab, api_path, visit):
    key = make_key(ann, api_path)
    visit(tab.sign_in("bob@example.com"), f"{OWN_KEYS}/{key['id']}/revoke")
    assert (tab.response.status_code, outcome(verify(site, key["key"]))) == (404, 200)


def test_personal_keys_are_those_of_the_current_organization(ann, globex, tab):
    make_key(ann, PERSONAL_KEYS)
    tab.sign_in().submit("Globex").open(OWN_KEYS)
    assert ("acts as you in Globex" in tab.text, names_on(tab)) == (True, [])


def test_a_form_makes_no_key_in_an_organization_that_another_tab_switched_to(site, globex, tab, other_tab):
    tab.sign_in().submit("Acme").open(f"{OWN_KEYS}/new")
    other_tab.post("/auth/sign-in/organization", {"organization_id": globex})
    tab.submit("Create key", **FILLED_IN)
    assert "you have switched organizations" in tab.text
    assert ("acts as you in Globex" in tab.text, site.sql("SELECT id FROM api_keys")) == (True, [])
    secret = secret_on(tab.submit("Create key"))
    assert verify(site, secret).headers["X-Organization-Id"] == str(globex)


def test_a_single_sign_on_session_makes_a_personal_key(site, acme, tab):
    acme.sign_in(tab).open("/auth/account").click("API keys").click("Create a key")
    secret = secret_on(tab.submit("Create key", **FILLED_IN))
    assert verify(site, secret).headers["X-User-Email"] == "sam@example.com"


@pytest.mark.parametrize("path", ["password", "sessions/end-others"])
def test_a_page_that_signs_other_devices_out_says_that_keys_stay(shared_tab, path):
    assert "Your personal API keys keep working." in shared_tab.open(f"/auth/account/{path}").text


@pytest.fixture
def cy(site, ann):
    """A second admin. Of the keys that the two have made, only "Sync" would outlast Cy."""
    admin = site.member(ann.organization_id, "cy@example.com", "admin")
    make_key(admin, name="Sync")
    make_key(admin, PERSONAL_KEYS, name="Personal")
    expire(site, make_key(admin, name="Expired"))
    make_key(ann, name="Ann's")
    return admin


LEAVING = {
    "in its settings": "/auth/manage/{0.organization_id}/leave",
    "in the account": "/auth/account/organizations/{0.organization_id}/leave",
}


@pytest.mark.parametrize("action", ["remove", "deactivate"])
def test_an_admin_is_shown_the_keys_that_a_member_leaves_behind(cy, tab, manage, action):
    tab.sign_in().open(f"{manage}/members/{cy.id}/{action}")
    assert (LEFT_BEHIND in tab.text, names_on(tab)) == (True, ["Sync"])


def test_a_member_who_made_no_keys_brings_no_warning(cy, bob, tab, manage):
    tab.sign_in().open(f"{manage}/members/{bob.id}/remove")
    assert ("Their personal API keys here are revoked." in tab.text, LEFT_BEHIND in tab.text) == (True, False)


@pytest.mark.parametrize("path", LEAVING.values(), ids=LEAVING)
@pytest.mark.parametrize(
    ("role", "names"), [("admin", ["Sync"]), ("user", [])], ids=["admin", "former admin"]
)
def test_only_an_admin_who_leaves_is_shown_their_keys(ann, cy, tab, path, role, names):
    set_member(ann, cy.id, role=role)
    tab.sign_in("cy@example.com").open(path.format(cy))
    assert ("Leave organization" in tab.text, names_on(tab)) == (True, names)


def test_an_admin_whom_the_organization_keeps_out_is_not_shown_its_keys(site, cy, tab):
    tab.sign_in("cy@example.com")
    require_mfa(site, cy.organization_id)
    tab.open(LEAVING["in the account"].format(cy))
    assert ("Leave organization" in tab.text, names_on(tab)) == (True, [])


@pytest.mark.parametrize("route", [each for each in PAGE_ROUTES if "/api-keys" in each.rule], ids=str)
def test_with_no_scopes_the_pages_are_not_found(shared_site, shared_ann, route):
    tab = Visitor(shared_site.client()).sign_in()
    visit = tab.open if route.method == "GET" else tab.post
    visit(route.path(organization_id=shared_ann.organization_id))
    assert tab.response.status_code == 404
    assert tab.heading in ("That did not work", "That is not in the list")


@pytest.mark.parametrize(
    "path", ["/auth/account", "/auth/manage/{0.organization_id}/members/{0.id}/remove", *LEAVING.values()]
)
def test_with_no_scopes_no_page_mentions_keys(make_site, cy, path):
    tab = Visitor(make_site().client()).sign_in("cy@example.com").open(path.format(cy))
    assert (tab.response.status_code, "API key" in tab.response.text) == (200, False)
