"""Re-authentication with the account's own credentials, and the input that is kept meanwhile."""

import json
from urllib.parse import urlencode

import pytest

from app.accounts.kept_forms import MAX_KEPT_FORMS, keep_form, read_kept_form
from app.core.actor import Actor
from tests.forms.steps import ENROLMENT, path_of, require_mfa, use_passkey, value_of
from tests.support.authenticator import Authenticator, enrol_passkey, request_options
from tests.support.clients import PASSWORD, outcome
from tests.support.factors import enrol_totp, verify_email_address
from tests.support.oidc import query_of
from tests.support.steps import CONFIRMED, invite, make_stale
from tests.support.visitor import Visitor

REAUTHENTICATE = "/auth/reauthenticate"
SENSITIVE = "/auth/account/password"
EMAIL = "/auth/account/email"
NEW_EMAIL = "ann.new@example.org"


def is_fresh(tab):
    """Whether the tab's browser may open a sensitive page. The tab itself stays where it is."""
    path = path_of(Visitor(tab.client).open(SENSITIVE))
    assert path in (SENSITIVE, REAUTHENTICATE)
    return path == SENSITIVE


def ask(site, tab):
    make_stale(site)
    assert path_of(tab.open(SENSITIVE)) == REAUTHENTICATE
    return tab


@pytest.fixture
def asked(site, tab, ann):
    """The re-authentication page, for Ann with no second factor."""
    return ask(site, tab.sign_in())


@pytest.fixture
def asked_for_code(site, tab, totp):
    return ask(site, tab.sign_in().submit("Confirm code", code=totp.code()))


@pytest.fixture
def passkey(site, ann, asked):
    """Ann's passkey, which `asked` now offers."""
    verify_email_address(site, ann)
    enrolled = enrol_passkey(site, ann)
    asked.open(SENSITIVE)
    return enrolled


# Freshness


@pytest.mark.parametrize(("minutes", "expected"), [(9, True), (11, False)], ids=["nine", "eleven"])
def test_a_sign_in_lasts_ten_minutes(tab, ann, wait, minutes, expected):
    tab.sign_in()
    wait(minutes=minutes)
    assert is_fresh(tab) == expected


@pytest.mark.parametrize(("minutes", "expected"), [(9, True), (11, False)], ids=["nine", "eleven"])
def test_so_does_a_reauthentication(asked, wait, minutes, expected):
    assert path_of(asked.submit("Continue", **CONFIRMED)) == SENSITIVE
    wait(minutes=minutes)
    assert is_fresh(asked) == expected


def test_use_does_not_keep_a_session_fresh(tab, ann, wait):
    tab.sign_in()
    wait(minutes=6)
    assert is_fresh(tab)
    assert outcome(tab.client.refresh()) == 200
    wait(minutes=6)
    assert not is_fresh(tab)


def test_another_session_of_the_account_stays_stale(site, tab, ann):
    elsewhere = Visitor(site.client()).sign_in()
    ask(site, tab.sign_in()).submit("Continue", **CONFIRMED)
    assert (is_fresh(tab), is_fresh(elsewhere)) == (True, False)


def test_a_stolen_copy_of_the_cookie_stops_working(site, asked):
    thief = Visitor(site.client())
    thief.client.cookies.update(asked.client.cookies)
    assert path_of(thief.open("/auth/account")) == "/auth/account"
    asked.submit("Continue", **CONFIRMED)
    assert (is_fresh(asked), path_of(thief.open("/auth/account"))) == (True, "/auth/sign-in")


def test_a_second_tab_that_was_asked_goes_on_by_itself(asked, other_tab):
    other_tab.open(SENSITIVE).submit("Continue", **CONFIRMED)
    assert path_of(asked.open(asked.url)) == SENSITIVE


def test_a_cookie_for_a_token_starts_stale(site, ann):
    assert outcome(ann.post("/auth/browser-session")) == 200
    tab = Visitor(ann)
    assert not is_fresh(tab)
    assert path_of(tab.open(SENSITIVE).submit("Continue", **CONFIRMED)) == SENSITIVE


def test_a_stolen_token_does_not_inherit_the_browsers_freshness(site, tab, ann):
    tab.sign_in().client.refresh()
    thief = site.client()
    assert outcome(thief.post("/auth/browser-session", token=tab.client.token)) == 200
    assert not is_fresh(Visitor(thief))


def test_a_session_from_before_the_factor_must_pass_it(site, tab, ann):
    verify_email_address(site, ann)
    assert is_fresh(tab.sign_in())
    totp = enrol_totp(ann)
    assert list(tab.open(SENSITIVE).submit("Continue", **CONFIRMED).errors) == ["code"]
    tab.submit("Continue", code=totp.code(), **CONFIRMED)
    assert "has been changed" in tab.submit("Save", new_password="seven herons in a row", **CONFIRMED).text


def test_it_is_audited(site, asked):
    asked.submit("Continue", **CONFIRMED)
    events = site.run("audit", "list", "--json")
    assert [each["details"] for each in events if each["action"] == "reauthenticated"] == [
        {"method": "password"}
    ]


# Credentials


@pytest.mark.parametrize("password", ["", "not the password"], ids=["empty", "wrong"])
def test_it_takes_the_right_password(asked, password):
    assert list(asked.submit("Continue", current_password=password).errors) == ["current_password"]
    assert not is_fresh(asked)
    assert path_of(asked.submit("Continue", **CONFIRMED)) == SENSITIVE


@pytest.mark.parametrize("code", [{}, {"code": ""}, {"code": "12345"}], ids=["absent", "empty", "wrong"])
def test_a_password_alone_is_not_enough_with_a_factor(asked_for_code, code):
    assert list(asked_for_code.post(REAUTHENTICATE, {**CONFIRMED, **code}).errors) == ["code"]
    assert not is_fresh(asked_for_code)


def test_nor_is_a_code_alone_which_is_then_not_used_up(asked_for_code, totp):
    code = totp.code()
    assert not is_fresh(asked_for_code.submit("Continue", current_password="wrong", code=code))
    assert is_fresh(asked_for_code.submit("Continue", code=code, **CONFIRMED))


@pytest.mark.parametrize("kind", ["app", "recovery"])
def test_a_code_works_once(site, asked_for_code, totp, kind):
    code = totp.code() if kind == "app" else totp.recovery_codes[0]
    assert is_fresh(asked_for_code.submit("Continue", code=code, **CONFIRMED))
    assert list(ask(site, asked_for_code).submit("Continue", code=code, **CONFIRMED).errors) == ["code"]


def test_wrong_passwords_count_against_signing_in(site, asked):
    for _ in range(10):
        asked.submit("Continue", current_password="wrong")
    assert asked.submit("Continue", **CONFIRMED).response.status_code == 429
    assert site.client().login("ann@example.com").status_code == 429


def test_wrong_sign_ins_count_against_it(site, asked):
    for _ in range(10):
        site.client().login("ann@example.com", "wrong")
    assert "Try again in" in asked.submit("Continue", **CONFIRMED).text
    assert not is_fresh(asked)


def test_wrong_codes_share_the_sign_ins_throttle(site, asked_for_code, totp):
    signing_in = Visitor(site.client()).sign_in()
    for _ in range(5):
        asked_for_code.submit("Continue", code="12345", **CONFIRMED)
        signing_in.submit("Confirm code", code="12345")
    code = totp.code()
    assert asked_for_code.submit("Continue", code=code, **CONFIRMED).response.status_code == 429
    assert signing_in.submit("Confirm code", code=code).response.status_code == 429
    assert is_fresh(asked_for_code.submit("Continue", code=totp.recovery_codes[0], **CONFIRMED))


def test_a_passkey_is_enough_by_itself(asked, passkey):
    assert path_of(use_passkey(asked, passkey.get)) == SENSITIVE


def test_a_recovery_code_stands_in_for_a_passkey(asked, passkey):
    assert not is_fresh(asked.submit("Continue", **CONFIRMED))
    assert is_fresh(asked.submit("Continue", code=passkey.enrolled["recovery_codes"][0], **CONFIRMED))


def test_with_no_recovery_codes_only_the_passkey_is_offered(site, asked, passkey):
    site.sql("DELETE FROM recovery_codes")
    assert "no recovery codes left" in asked.open(SENSITIVE).text
    assert value_of(asked, "current_password") is None


def test_another_accounts_passkey_is_refused(site, bob, asked, passkey):
    assert "not enrolled for the account" in use_passkey(asked, enrol_passkey(site, bob).get).text
    assert not is_fresh(asked)


def test_a_passkey_that_does_not_verify_its_user_is_refused(asked, passkey):
    assert not is_fresh(use_passkey(asked, lambda options: passkey.get(options, verified=False)))


def test_a_passkeys_answer_cannot_be_replayed(site, asked, passkey):
    answer = passkey.get(request_options(site.client()))
    assert is_fresh(use_passkey(asked, lambda _: answer))
    assert not is_fresh(use_passkey(ask(site, asked), lambda _: answer))


# Ways around it


@pytest.fixture
def invitation(site, asked):
    """The token of an invitation to Ann, from an organization that a thief may run."""
    return invite(site, site.register("eve@example.org", organization_name="Evil"), "ann@example.com")


def test_a_stale_cookie_cannot_join_and_so_gets_no_refresh_cookie(asked, invitation):
    asked.post("/auth/pages/join", {"token": invitation})
    assert (list(asked.errors), asked.response.headers.get("Set-Cookie")) == (["password"], None)


@pytest.mark.parametrize(
    ("typed", "expected"), [({}, False), ({"password": PASSWORD}, True)], ids=["cookie", "password"]
)
def test_joining_makes_a_fresh_session_only_with_the_password(site, asked, invitation, typed, expected):
    asked.submit("Continue", **CONFIRMED).post("/auth/pages/join", {"token": invitation, **typed})
    assert "Evil" in asked.open("/auth/sign-in/organization").text
    assert is_fresh(asked) == expected


def test_joining_a_strict_organization_enrols_no_factor_without_the_password(site, asked, invitation):
    require_mfa(site, site.login("eve@example.org").organization_id)
    asked.submit("Continue", **CONFIRMED)
    assert path_of(asked.post("/auth/pages/join", {"token": invitation})) == ENROLMENT
    assert list(asked.post(f"{ENROLMENT}/app").errors) == ["current_password"]


def test_switching_organization_leaves_it_stale(asked, globex):
    assert not is_fresh(asked.post("/auth/sign-in/organization", {"organization_id": globex}))


def test_a_stale_cookie_cannot_enrol_a_passkey_with_a_sign_ins_challenge(site, ann, asked):
    verify_email_address(site, ann)
    options = request_options(site.client())
    made = Authenticator(site).create({**options, "rp": {"id": options["rpId"]}, "user": {"id": "AA"}})
    asked.post("/auth/account/security/passkeys/new", {"credential": json.dumps(made)})
    assert site.sql("SELECT id FROM passkeys") == []


# Kept input


@pytest.fixture
def interrupted(site, tab, ann):
    """The re-authentication page, to which the form for a new email address has led."""
    tab.sign_in().open(EMAIL)
    make_stale(site)
    tab.post(EMAIL, {"email": NEW_EMAIL, **CONFIRMED})
    tab.form_url = query_of(tab.url)["return_to"]
    return tab


def test_it_returns_to_the_form_with_its_input_and_does_nothing_by_itself(site, interrupted):
    interrupted.submit("Continue", current_password="wrong").submit("Continue", **CONFIRMED)
    assert (path_of(interrupted), value_of(interrupted, "email")) == (EMAIL, NEW_EMAIL)
    assert "Nothing has been changed yet" in interrupted.text
    assert site.mails(NEW_EMAIL) == []


def test_the_input_is_in_no_url_and_is_encrypted(site, interrupted):
    assert "ann.new" not in interrupted.url + str(site.dump())


def test_the_password_is_not_kept(site, ann, interrupted):
    [(session_id,)] = site.sql("SELECT id FROM sessions WHERE browser_digest IS NOT NULL")
    with site.app.app_context():
        actor = Actor(user_id=ann.id, session_id=session_id)
        assert read_kept_form(actor, EMAIL, query_of(interrupted.form_url)["kept"]) == {"email": NEW_EMAIL}


@pytest.mark.parametrize("email", ["ann@example.com", "bob@example.com"])
def test_another_session_does_not_get_the_input(site, bob, interrupted, email):
    elsewhere = Visitor(site.client()).sign_in(email).open(interrupted.form_url)
    assert (path_of(elsewhere), value_of(elsewhere, "email")) == (EMAIL, "")


def test_another_page_does_not_get_the_input(interrupted):
    interrupted.submit("Continue", **CONFIRMED).open(interrupted.form_url.replace(EMAIL, SENSITIVE))
    assert "Nothing has been changed yet" not in interrupted.text


def test_the_input_expires(interrupted, wait):
    wait(minutes=31)
    assert value_of(interrupted.submit("Continue", **CONFIRMED), "email") == ""


def test_only_the_newest_forms_are_kept(site, ann):
    [(session_id,)] = site.sql("SELECT id FROM sessions")
    actor = Actor(user_id=ann.id, session_id=session_id)
    with site.app.app_context():
        tokens = [keep_form(actor, EMAIL, {"name": "é\x00"}) for _ in range(MAX_KEPT_FORMS + 1)]
        kept = [read_kept_form(actor, EMAIL, token) for token in tokens]
    assert kept == [None, *[{"name": "é\x00"}] * MAX_KEPT_FORMS]


def kept_forms(site):
    return site.sql("SELECT count(*) FROM tickets WHERE purpose = 'kept_form'")[0][0]


@pytest.mark.parametrize(("character", "kept"), [("a", 1), ("\x01", 0)], ids=["small", "large as JSON"])
def test_input_past_the_limit_is_not_kept(site, ann, asked, character, kept):
    asked.post(f"/auth/manage/{ann.organization_id}/sso/saml", {"metadata_xml": character * 100_000})
    assert (path_of(asked), kept_forms(site)) == (REAUTHENTICATE, kept)


@pytest.mark.parametrize(("character", "is_told"), [("a", False), ("\x01", True)], ids=["kept", "too large"])
def test_the_form_says_so_if_its_input_was_not_kept(ann, asked, character, is_told):
    asked.post(f"/auth/manage/{ann.organization_id}/sso/saml", {"metadata_xml": character * 100_000})
    assert ("could not be kept" in asked.submit("Continue", **CONFIRMED).text) is is_told


@pytest.mark.parametrize(("earlier", "kept"), [(0, 2), (199, 1)], ids=["few", "too many"])
def test_keeping_is_throttled(site, asked, earlier, kept):
    asked.post(EMAIL, {"email": NEW_EMAIL})
    site.sql(
        "UPDATE throttle_counters SET attempts = attempts + :more WHERE activity = 'kept_form'", more=earlier
    )
    asked.post(EMAIL, {"email": NEW_EMAIL})
    assert (path_of(asked), kept_forms(site)) == (REAUTHENTICATE, kept)


def test_a_form_that_cannot_be_read_still_leads_to_the_question(ann, asked):
    parts = [("part", (None, ""))] * 1100
    response = asked.client.post(f"/auth/manage/{ann.organization_id}/sso/saml", files=parts)
    assert response.headers["Location"].startswith(REAUTHENTICATE)


# Leaving the page


@pytest.mark.parametrize(
    ("back", "expected"),
    [
        (SENSITIVE, "/auth/account"),
        (f"{EMAIL}?kept=x", "/auth/account"),
        ("/auth/account/security/authenticator/remove", "/auth/account/security"),
        ("/auth/manage/1?kept=x", "/auth/manage/1?kept=x"),
        ("/auth/manage/1/no/such/page", "/auth/manage/1"),
        ("/auth//account/%00/..", "/auth/account"),
        ("/reports?kept=x", "/auth/account"),
    ],
)
def test_cancel_leads_to_the_nearest_page_that_does_not_ask_again(asked, back, expected):
    asked.open(f"{REAUTHENTICATE}?{urlencode({'return_to': back})}")
    assert asked.page.xpath("//a[.='Cancel']/@href") == [expected]


def test_it_leads_to_no_other_site(asked):
    asked.open(f"{REAUTHENTICATE}?return_to=//elsewhere.example/").submit("Continue", **CONFIRMED)
    assert asked.url == "http://127.0.0.1:8000/auth/account"


def test_a_session_that_ends_meanwhile_signs_in_and_goes_on(site, asked):
    site.sql("DELETE FROM sessions")
    asked.submit("Continue", **CONFIRMED).submit("Sign in", email="ann@example.com", password=PASSWORD)
    assert path_of(asked) == SENSITIVE


def test_a_password_session_has_no_provider_to_go_to(asked):
    assert asked.post(f"{REAUTHENTICATE}/sso").response.status_code == 403
