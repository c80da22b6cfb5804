"""Single sign-on from the pages, and from a link."""

import json

import pytest

from app.core.secrets import seal, unseal
from app.server.pruning import prune
from tests.forms.steps import (
    ACCOUNT,
    CHOICE,
    DESTINATION,
    SIGN_IN,
    click,
    cookies_of,
    going,
    identity,
    provider_url,
    set_member,
    value_of,
)
from tests.support.clients import PASSWORD, data, outcome
from tests.support.saml import SamlResponse, metadata
from tests.support.visitor import Visitor

OFFER = "Continue with single sign-on"
CONTINUE = "Continue to Acme"


def test_it_is_offered_to_an_email_address_in_the_domain(tab, acme):
    assert OFFER not in tab.sign_in("sam@elsewhere.example", "").text
    assert list(tab.submit(OFFER).errors) == ["email"]
    assert OFFER in tab.sign_in("sam@example.com", "", SIGN_IN).text
    assert acme.answer(tab.submit(OFFER)).url == DESTINATION
    assert identity(tab) == ("sam@example.com", acme.id)
    assert outcome(tab.client.refresh()) == 200


def test_a_password_still_works_where_it_is_only_offered(tab, acme):
    assert tab.sign_in(url=SIGN_IN).url == DESTINATION


@pytest.mark.parametrize("password", ["", "not the right one", PASSWORD], ids=["none", "wrong", "right"])
def test_an_enforced_domain_goes_to_its_provider(tab, bob, acme, password):
    acme.enforce()
    tab.sign_in("bob@example.com", password, SIGN_IN)
    assert not cookies_of(tab)
    assert acme.answer(tab, "bob@example.com").url == DESTINATION


def test_an_exempt_member_can_use_a_password(tab, ann, bob, acme):
    set_member(ann, bob.id, sso_exempt=True)
    acme.enforce()
    assert tab.sign_in("bob@example.com", url=SIGN_IN).url == DESTINATION


def test_choosing_an_organization_that_enforces_it_goes_to_the_provider(tab, globex, acme):
    acme.enforce()
    assert acme.answer(tab.sign_in(url=SIGN_IN).submit("Acme"), "ann@example.com").url == DESTINATION
    assert identity(tab)[1] == acme.id


def test_so_does_naming_it_in_the_url(tab, globex, acme):
    acme.enforce()
    assert acme.answer(tab.sign_in(url=going(organization_id=acme.id)), "ann@example.com").url == DESTINATION
    assert identity(tab)[1] == acme.id


def test_a_link_that_names_it_to_a_signed_in_browser_asks_first(tab, globex, acme):
    acme.enforce()
    acme.answer(tab.sign_in().open(going(organization_id=acme.id)), "ann@example.com")
    assert (tab.heading, identity(tab)[1]) == (CONTINUE, globex)
    assert (tab.submit("Continue").url, identity(tab)[1]) == (DESTINATION, acme.id)


def test_another_site_cannot_post_the_form_that_begins_it(tab, acme):
    headers = {"Sec-Fetch-Site": "cross-site"}
    response = tab.client.post("/auth/sign-in/sso", data={"email": "sam@example.com"}, headers=headers)
    assert response.status_code == 403
    assert "Set-Cookie" not in response.headers


def test_a_link_sets_no_cookie_until_the_person_agrees(tab, acme):
    assert f"{CONTINUE} as sam@example.com" in acme.answer(tab.open(acme.link)).text
    assert not cookies_of(tab)
    assert not tab.page.xpath("//details")
    assert tab.submit("Continue").url == DESTINATION
    assert identity(tab) == ("sam@example.com", acme.id)
    assert outcome(tab.client.refresh()) == 200


def test_the_page_names_the_session_that_it_would_replace(tab, bob, acme):
    acme.answer(tab.sign_in("bob@example.com").open(acme.link))
    assert "You are signed in as bob@example.com" in tab.text
    assert identity(tab)[0] == "bob@example.com"
    assert identity(tab.submit("Continue"))[0] == "sam@example.com"
    assert len(data(bob.get("/auth/sessions"))) == 1


def test_the_pages_token_works_once(site, tab, acme):
    token = value_of(acme.answer(tab.open(acme.link)), "token")
    assert identity(tab.submit("Continue"))
    again = Visitor(site.client()).post("/auth/sso/continue", {"token": token})
    assert again.response.status_code == 400
    assert not cookies_of(again)


def test_the_pages_token_does_not_outlast_a_deactivation(tab, ann, bob, acme):
    acme.answer(tab.open(acme.link), "bob@example.com")
    set_member(ann, bob.id, active=False)
    assert "membership_inactive" in acme.answer(tab.submit("Continue"), "bob@example.com").text
    assert not cookies_of(tab)


def test_a_stale_page_goes_through_the_provider_and_asks_again(tab, acme, wait):
    acme.answer(tab.open(acme.link))
    wait(minutes=11)
    assert "as tom@example.com" in acme.answer(tab.submit("Continue"), "tom@example.com").text
    assert not cookies_of(tab)
    assert tab.submit("Continue").url == DESTINATION


def test_two_tabs_each_reach_their_own_destination(tab, other_tab, acme):
    tab.open(going(email="sam@example.com")).submit(OFFER)
    other_tab.open("/auth/sign-in?email=sam@example.com").submit(OFFER)
    assert acme.answer(other_tab).url == ACCOUNT
    assert acme.answer(tab).url == DESTINATION


def test_someone_from_outside_the_domains_is_told_of_exemptions(tab, acme):
    assert "ask its admin to exempt you" in acme.answer(tab.open(acme.link), "sam@elsewhere.example").text


def test_a_failure_keeps_the_destination(tab, acme):
    assert "sso_domain_not_proven" in acme.answer(tab.open(acme.link), "sam@elsewhere.example").text
    click(tab, "Back to sign in")
    assert tab.submit("Sign in", email="ann@example.com", password=PASSWORD).url == DESTINATION


@pytest.mark.parametrize(("minutes", "ending"), [(65, DESTINATION), (75, ACCOUNT)], ids=["kept", "pruned"])
def test_an_expired_attempt_keeps_the_destination_for_an_hour(site, tab, acme, wait, minutes, ending):
    tab.open(acme.link)
    wait(minutes=minutes)
    with site.app.app_context():
        prune()
    assert "sso_attempt_expired" in acme.answer(tab).text
    click(tab, "Back to sign in")
    assert tab.submit("Sign in", email="ann@example.com", password=PASSWORD).url == ending


def test_an_attempt_that_the_previous_release_stored_still_finishes(site, tab, acme):
    tab.open(acme.link)
    [(details,)] = site.sql("SELECT CAST(details AS TEXT) FROM tickets WHERE purpose = 'sso_attempt'")
    with site.app.app_context():
        attempt = json.loads(unseal(json.loads(details)["sealed"]))
        older = json.dumps({"sealed": seal(json.dumps({**attempt, "destination": [None, None]}))})
    site.sql("UPDATE tickets SET details = :older WHERE purpose = 'sso_attempt'", older=older)
    assert acme.answer(tab).submit("Continue").url == ACCOUNT


def test_a_broken_link_gives_a_browser_a_page_and_a_program_json(tab):
    assert tab.open("/auth/sso/login?organization_id=x").response.status_code == 422
    assert tab.heading
    assert outcome(tab.client.get("/auth/sso/login?organization_id=x")) == (422, "validation_failed")


def test_the_session_is_confined_to_its_organization(site, tab, globex, acme):
    assert acme.sign_in(tab, "ann@example.com").url == DESTINATION
    assert "Globex" not in tab.open("/auth/account").text
    assert tab.post(CHOICE, {"organization_id": globex}).response.status_code == 403
    assert value_of(tab.open(going(organization_id=globex)), "password") == ""
    assert identity(tab)[1] == acme.id


@pytest.mark.parametrize("path", ["/auth/account/password", "/auth/account/verify-email"])
def test_the_session_cannot_act_on_the_account(tab, acme, path):
    fields = {"current_password": PASSWORD, "new_password": "another long password", "name": "Ann's"}
    acme.sign_in(tab, "ann@example.com").post(path, fields)
    assert tab.response.status_code == 403
    assert "only its own organization" in tab.text


@pytest.fixture
def saml(site, ann):
    site.run("orgs", "verify-domain", ann.organization_id, "example.com")
    data(
        ann.put(
            "/auth/organization/sso", {"protocol": "saml", "metadata_xml": metadata(), "auto_provision": True}
        )
    )


def post_from_provider(site, tab, response):
    """A browser leaves its cookies out of a cross-site POST, and sends them after the redirect."""
    return tab.follow(response.sign().post(site.client()))


def test_saml_that_a_form_began_signs_in_at_once(site, tab, saml):
    tab.open(going(email="carol@example.com")).submit(OFFER)
    assert post_from_provider(site, tab, SamlResponse(provider_url(tab))).url == DESTINATION
    assert identity(tab)[0] == "carol@example.com"


def test_a_tile_at_the_provider_asks_first(site, tab, ann, saml):
    elsewhere = Visitor(site.client()).open(f"/auth/sso/login?organization_id={ann.organization_id}")
    tile = SamlResponse(provider_url(elsewhere))
    tile.set("Response", InResponseTo=None).set("SubjectConfirmationData", InResponseTo=None)
    tile.relay_state = ""
    post_from_provider(site, tab, tile)
    assert post_from_provider(site, tab, SamlResponse(provider_url(tab))).heading == CONTINUE
    assert not cookies_of(tab)
    assert tab.submit("Continue").url == ACCOUNT
