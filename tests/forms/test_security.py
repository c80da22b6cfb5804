"""The account's security pages: the authenticator app, passkeys and recovery codes."""

import json
from urllib.parse import unquote

import pytest

from app.mfa import passkeys
from tests.forms.steps import RECOVERY_CODES, app_on, path_of, require_mfa, value_of
from tests.support.authenticator import Authenticator, enrol_passkey
from tests.support.clients import PASSWORD, data, field_errors, outcome
from tests.support.factors import verify_email_address
from tests.support.steps import CONFIRMED, make_stale
from tests.support.visitor import Visitor

SECURITY = "/auth/account/security"
APP = f"{SECURITY}/authenticator"
NEW_PASSKEY = f"{SECURITY}/passkeys/new"
CODES = f"{SECURITY}/recovery-codes"
REAUTHENTICATE = "/auth/reauthenticate"


@pytest.fixture
def site(make_site):
    """A passkey needs a host name."""
    return make_site(WEBAUTHN_RP_ID="localhost")


@pytest.fixture
def security(site, tab, ann):
    """Ann's security page. Her email address is verified, and she has no factor."""
    verify_email_address(site, ann)
    return tab.sign_in(url=SECURITY)


@pytest.fixture
def scanning(security):
    return security.click("Add an authenticator app").submit("Show QR code", **CONFIRMED)


@pytest.fixture
def saving(scanning):
    """The page with Ann's first recovery codes. Its `app` is the one that she has enrolled."""
    scanning.app = app_on(scanning)
    return scanning.submit("Confirm app", code=scanning.app.code())


@pytest.fixture
def with_app(saving):
    return saving.submit("I have saved")


def codes_on(tab):
    return tab.page.xpath("string(//pre[@id='recovery-codes'])").split()


def request_options(tab, **typed):
    return tab.client.post(f"{NEW_PASSKEY}/options", data={**CONFIRMED, **typed}, token=None)


def finish_passkey(site, tab, options, name="Laptop", **behaviour):
    credential = json.dumps(Authenticator(site).create(options, **behaviour))
    return tab.post(NEW_PASSKEY, {"credential": credential, "name": name})


def add_passkey(site, tab, name="Laptop"):
    return finish_passkey(site, tab, data(request_options(tab, name=name)), name)


def passkey_names(tab):
    return tab.open(SECURITY).page.xpath("//*[@id='passkeys']//li//bdi/text()")


def test_a_new_password_leads_back_with_a_notice(security):
    security.click("Change password").submit("Save", new_password="seven herons in a row", **CONFIRMED)
    assert (path_of(security), "password has been changed" in security.text) == (SECURITY, True)


@pytest.mark.parametrize("path", [SECURITY, APP, NEW_PASSKEY])
def test_an_unverified_email_address_is_named_before_anything_is_typed(tab, ann, path):
    assert "Confirm your email address" in tab.sign_in().open(path).text
    assert value_of(tab, "current_password") is None


def test_the_mailed_link_opens_the_way(site, tab, other_tab, ann):
    before = len(site.mails())
    assert "on its way" in tab.sign_in(url=SECURITY).submit("Email me a link").text
    assert len(site.mails()) == before + 1
    verify_email_address(site, ann)
    assert tab.open(SECURITY).click("Add a passkey").heading == "Add a passkey"


# The authenticator app


def test_an_app_is_added(site, saving):
    assert (path_of(saving), len(codes_on(saving))) == (CODES, 10)
    assert "You have 10 codes left" in saving.submit("I have saved").text
    later = Visitor(site.client()).sign_in().submit("Confirm code", code=saving.app.code())
    assert path_of(later) == "/auth/account"


@pytest.mark.parametrize("password", ["", "not the password"], ids=["empty", "wrong"])
def test_the_qr_code_takes_the_password(security, password):
    security.open(APP).submit("Show QR code", current_password=password)
    assert list(security.errors) == ["current_password"]
    assert path_of(security.open(f"{APP}/confirm")) == APP


def test_a_reload_and_a_wrong_code_keep_the_key(scanning):
    secret = app_on(scanning).secret
    assert app_on(scanning.open(scanning.url)).secret == secret
    assert list(scanning.submit("Confirm app", code="12345").errors) == ["code"]
    assert app_on(scanning).secret == secret


def test_another_session_does_not_see_the_key(scanning, other_tab):
    other_tab.sign_in(url="/auth/sign-in?prompt=login")
    assert path_of(scanning.open(scanning.url)) == APP


def test_an_expired_key_leads_to_a_new_one(scanning, wait):
    wait(minutes=16)
    scanning.submit("Confirm app", code=app_on(scanning).code()).submit("Continue", **CONFIRMED)
    assert "no longer works" in scanning.text
    assert scanning.submit("Show QR code", **CONFIRMED).heading == "Scan the QR code"


def test_a_session_that_goes_stale_while_scanning_still_finishes(site, scanning):
    make_stale(site)
    assert len(codes_on(scanning.submit("Confirm app", code=app_on(scanning).code()))) == 10
    assert path_of(scanning.open(f"{CODES}/renew")) == REAUTHENTICATE


def test_confirming_twice_leads_to_the_security_page(saving):
    assert path_of(saving.post(f"{APP}/confirm", {"code": "123456"})) == SECURITY
    assert len(codes_on(saving.click("Save them now"))) == 10


def test_an_app_is_removed_with_the_password(with_app):
    assert "recovery codes will be deleted" in with_app.click("Remove").text
    assert list(with_app.submit("Remove app", current_password="wrong").errors) == ["current_password"]
    assert "Add an authenticator app" in with_app.submit("Remove app", **CONFIRMED).text


def test_removing_the_last_factor_names_who_requires_one(site, ann, with_app, globex):
    assert "a second factor, and" not in with_app.click("Remove").text
    require_mfa(site, globex)
    assert "Globex requires a second factor" in with_app.open(with_app.url).text
    require_mfa(site, ann.organization_id)
    assert "Acme and Globex require a second factor" in with_app.open(with_app.url).text


def test_removing_one_factor_of_two_has_no_warning(site, ann, with_app):
    require_mfa(site, ann.organization_id)
    text = add_passkey(site, with_app).open(f"{APP}/remove").text
    assert ("Acme" in text, "will be deleted" in text) == (False, False)


def test_removing_a_required_factor_leads_to_enrolling_another(site, ann, with_app):
    require_mfa(site, ann.organization_id)
    assert with_app.click("Remove").submit("Remove app", **CONFIRMED).heading == "Set up a second factor"


# Passkeys


def test_the_first_passkey_brings_codes_and_the_second_none(site, security):
    assert len(codes_on(add_passkey(site, security))) == 10
    assert path_of(add_passkey(site, security, "Phone")) == SECURITY
    assert passkey_names(security) == ["Laptop", "Phone"]


def test_a_second_factor_leaves_unsaved_codes_to_be_saved(site, saving):
    codes = codes_on(saving)
    assert codes_on(add_passkey(site, saving).click("Save them now")) == codes


def test_a_passkey_needs_no_name(site, security):
    assert passkey_names(add_passkey(site, security, " ")) == ["Passkey"]


def test_the_list_says_when_a_passkey_was_used(site, security):
    assert "Not used yet" in add_passkey(site, security).open(SECURITY).text
    site.sql("UPDATE passkeys SET last_used_at = '2026-03-04 05:06:00.000000'")
    assert "Last used 4 Mar 2026" in security.open(SECURITY).text


@pytest.mark.parametrize(
    "typed",
    [{"name": "a" * 500}, {"current_password": ""}, {"current_password": "wrong"}],
    ids=["a long name", "no password", "a wrong password"],
)
def test_bad_input_is_refused_before_the_device_is_asked(security, typed):
    assert list(field_errors(request_options(security, **typed))) == list(typed)


def test_a_stale_session_gets_no_options(site, security):
    make_stale(site)
    assert request_options(security).headers["Location"].startswith(REAUTHENTICATE)
    assert security.open(NEW_PASSKEY).submit("Continue", **CONFIRMED).heading == "Add a passkey"


def test_a_session_that_goes_stale_at_the_devices_prompt_still_finishes(site, security):
    options = data(request_options(security))
    make_stale(site)
    assert len(codes_on(finish_passkey(site, security, options))) == 10
    assert path_of(security.open(NEW_PASSKEY)) == REAUTHENTICATE


def test_an_expired_challenge_keeps_the_name_and_adds_nothing(site, security, wait):
    options = data(request_options(security))
    wait(minutes=6)
    assert "took too long" in finish_passkey(site, security, options).text
    assert (value_of(security, "name"), passkey_names(security)) == ("Laptop", [])


def test_a_passkey_is_removed(site, with_app):
    add_passkey(site, add_passkey(site, with_app), "Phone").click("Remove")
    assert "Laptop, added" in with_app.text
    assert list(with_app.submit("Remove passkey", current_password="wrong").errors) == ["current_password"]
    assert passkey_names(with_app.submit("Remove passkey", **CONFIRMED)) == ["Phone"]


def test_another_accounts_passkey_is_neither_shown_nor_removed(site, bob, with_app):
    url = f"{SECURITY}/passkeys/{enrol_passkey(site, bob).enrolled['id']}/remove"
    assert path_of(with_app.open(url)) == path_of(with_app.post(url, CONFIRMED)) == SECURITY
    assert len(data(bob.get("/auth/passkeys"))) == 1


def test_a_full_account_is_told_so(site, security, monkeypatch):
    monkeypatch.setattr(passkeys, "MAX_PASSKEYS", 1)
    assert "Remove one to add another" in add_passkey(site, security).open(NEW_PASSKEY).text


@pytest.mark.parametrize("host", ["127.0.0.1", "[::1]"])
def test_an_ip_address_is_named_as_the_reason_for_no_passkeys(make_site, security, host):
    tab = Visitor(make_site(PUBLIC_URL=f"http://{host}:8000").client()).sign_in().open(NEW_PASSKEY)
    assert (path_of(tab), "at an IP address" in tab.text) == (SECURITY, True)


def test_without_script_the_page_says_what_a_passkey_needs(security):
    assert "needs JavaScript" in security.click("Add a passkey").text
    assert "Create passkey" not in security.text


# Recovery codes


def test_the_codes_are_shown_until_they_are_saved(saving):
    codes = codes_on(saving)
    assert codes_on(saving.open(CODES)) == codes
    assert saving.response.headers["Cache-Control"] == "no-store"
    assert codes[0] not in str(saving.client.cookies.jar)
    assert path_of(saving.submit("I have saved").open(CODES)) == SECURITY
    assert "doorward_factor" not in str(saving.client.cookies.jar)


def test_the_download_has_the_codes(saving):
    [url] = saving.page.xpath("//a[@download]/@href")
    assert unquote(url).split()[-10:] == codes_on(saving)


@pytest.mark.parametrize("path", [CODES, RECOVERY_CODES])
def test_the_next_person_to_sign_in_does_not_see_the_codes(bob, saving, path):
    saving.sign_in("bob@example.com", url="/auth/sign-in?prompt=login")
    assert codes_on(saving.open(path)) == []


def test_nor_does_anyone_after_signing_out(saving):
    assert path_of(saving.post("/auth/sign-out").open(CODES)) == "/auth/sign-in"


def test_nor_does_someone_who_finds_the_browser_signed_in(saving, wait):
    codes = codes_on(saving)
    wait(minutes=11)
    assert path_of(saving.open(CODES)) == REAUTHENTICATE
    assert codes_on(saving.submit("Continue", code=saving.app.code(), **CONFIRMED)) == codes


def test_the_codes_of_a_sign_in_are_not_shown_once_its_session_has_expired(make_site, site, bob, wait):
    require_mfa(site, bob.organization_id)
    tab = Visitor(make_site(SESSION_IDLE_SECONDS=900).client()).sign_in("bob@example.com")
    assert codes_on(tab.submit("Confirm app", code=app_on(tab).code()))
    wait(minutes=20)
    assert codes_on(tab.open(RECOVERY_CODES)) == []


def test_the_secrets_cookie_is_no_pending_sign_in(site, saving):
    value = next(cookie.value for cookie in saving.client.cookies.jar if cookie.name == "doorward_factor")
    response = site.client().get(RECOVERY_CODES, headers={"Cookie": f"doorward_sign_in={value}"})
    assert response.status_code == 302


def test_codes_that_were_replaced_elsewhere_are_not_shown(site, saving):
    elsewhere = Visitor(site.client()).sign_in().submit("Confirm code", code=saving.app.code())
    elsewhere.open(f"{CODES}/renew").submit("Get new codes", **CONFIRMED)
    assert path_of(saving.open(CODES)) == SECURITY
    assert "Save them now" not in saving.text


def test_renewing_replaces_the_codes(site, saving):
    old = codes_on(saving)[0]
    saving.submit("I have saved").click("Get new codes")
    assert list(saving.submit("Get new codes", current_password="wrong").errors) == ["current_password"]
    new = codes_on(saving.submit("Get new codes", **CONFIRMED))[0]
    token = site.client().login("ann@example.com", PASSWORD).json()["mfa_token"]
    assert site.client().post("/auth/login/mfa", {"mfa_token": token, "code": old}).status_code == 401
    assert outcome(site.client().post("/auth/login/mfa", {"mfa_token": token, "code": new})) == 200


def test_there_are_none_to_renew_without_a_factor(security):
    assert path_of(security.open(f"{CODES}/renew")) == SECURITY
    assert path_of(security.post(f"{CODES}/renew", CONFIRMED)) == SECURITY


@pytest.mark.parametrize(
    ("left", "text"),
    [(4, "have 4 codes left"), (3, "only 3 codes left"), (1, "only 1 code left"), (0, "no codes left")],
    ids=str,
)
def test_the_page_warns_when_few_are_left(site, with_app, left, text):
    kept = "SELECT code_digest FROM recovery_codes LIMIT :left"
    site.sql(f"DELETE FROM recovery_codes WHERE code_digest NOT IN ({kept})", left=left)
    assert text in with_app.open(SECURITY).text
    assert ("Get new ones now" in with_app.text) == (left <= 3)
