"""Re-authentication of an SSO session, at a fake provider and at the real ones."""

import base64
import zlib

import pytest
from lxml import etree

from tests.forms.steps import WithProvider, going, identity, path_of, provider_url, set_member, value_of
from tests.sso.conftest import Sso
from tests.sso.real_saml import Federation
from tests.support.clients import Client, data
from tests.support.glewlwyd import glewlwyd
from tests.support.oidc import connection_to, query_of, real_provider
from tests.support.pysaml2 import pysaml2
from tests.support.saml_providers import form_action, form_fields
from tests.support.simplesamlphp import simplesamlphp
from tests.support.steps import CONFIRMED, make_stale
from tests.support.visitor import Visitor

ANN = "ann@example.com"
REAUTHENTICATE = "/auth/reauthenticate"
LEAVE = "Continue with single sign-on"
FAILED = "We could not confirm that it is you"


def is_fresh(tab):
    path = path_of(Visitor(tab.client).open(REAUTHENTICATE))
    assert path in (REAUTHENTICATE, "/auth/account")
    return path != REAUTHENTICATE


def leave_to_sign_in(site, email):
    return Visitor(site.client()).open(going(email=email)).submit(LEAVE)


def leave_stale(site, tab):
    make_stale(site)
    return tab.open(REAUTHENTICATE).submit(LEAVE)


@pytest.fixture
def acme(site, ann, oidc):
    return WithProvider(site, ann, oidc)


@pytest.fixture
def leaving(site, acme):
    """Ann's stale SSO session, on its way from the form for a new domain to the provider."""
    tab = acme.sign_in(Visitor(site.client()), ANN)
    make_stale(site)
    return tab.post(f"/auth/manage/{acme.id}/domains", {"domain": "new.example"}).submit(LEAVE)


def test_the_input_survives_the_trip_and_no_new_session_begins(site, acme, leaving):
    sessions = site.sql("SELECT id FROM sessions ORDER BY id")
    assert value_of(acme.answer(leaving, ANN), "domain") == "new.example"
    assert is_fresh(leaving)
    assert site.sql("SELECT id FROM sessions ORDER BY id") == sessions


def test_only_a_reauthentication_asks_the_provider_for_a_new_login(site, leaving):
    request = query_of(provider_url(leaving))
    assert (request["prompt"], request["login_hint"]) == ("login", ANN)
    assert "prompt" not in query_of(provider_url(leave_to_sign_in(site, ANN)))


def test_another_sso_session_stays_stale(site, acme, leaving):
    elsewhere = acme.sign_in(Visitor(site.client()), ANN)
    make_stale(site)
    assert (is_fresh(acme.answer(leaving, ANN)), is_fresh(elsewhere)) == (True, False)


@pytest.mark.parametrize(
    ("subject", "email"),
    [("sam@example.com", "sam@example.com"), ("new", "new@example.com"), ("new", ANN)],
    ids=["a member", "a stranger", "her email address with another subject"],
)
def test_the_provider_answering_as_someone_else_changes_nothing(site, acme, leaving, subject, email):
    acme.sign_in(Visitor(site.client()))
    users = site.sql("SELECT id, email FROM users ORDER BY id")
    assert leaving.open(acme.oidc.answer(provider_url(leaving), sub=subject, email=email)).heading == FAILED
    assert (is_fresh(leaving), identity(leaving)[0]) == (False, ANN)
    assert site.sql("SELECT id, email FROM users ORDER BY id") == users


def test_an_answer_in_another_browser_counts_for_neither(site, acme, leaving):
    callback = acme.oidc.answer(provider_url(leaving), sub=ANN, email=ANN)
    elsewhere = Visitor(site.client()).open(callback)
    assert "sso_wrong_browser" in elsewhere.text
    assert (identity(elsewhere), is_fresh(leaving)) == (None, False)
    assert is_fresh(leaving.open(callback))


def test_an_answer_works_once(site, acme, leaving):
    callback = acme.oidc.answer(provider_url(leaving), sub=ANN, email=ANN)
    assert is_fresh(leaving.open(callback))
    make_stale(site)
    assert not is_fresh(leaving.open(callback))


@pytest.mark.parametrize("fault", ["denied", "down", "too late"])
def test_a_failure_can_be_tried_again_with_the_input_kept(acme, leaving, wait, fault):
    callback = acme.oidc.answer(provider_url(leaving), sub=ANN, email=ANN)
    acme.oidc.replies = {"/token": (503, {})} if fault == "down" else {}
    wait(minutes=11 if fault == "too late" else 0)
    leaving.open(callback.replace("code=", "error=access_denied&x=") if fault == "denied" else callback)
    assert (leaving.heading, is_fresh(leaving)) == (FAILED, False)
    acme.oidc.replies = {}
    assert value_of(acme.answer(leaving.click("Try again").submit(LEAVE), ANN), "domain") == "new.example"


def test_a_session_that_ends_meanwhile_is_led_to_sign_in(site, acme, leaving):
    site.sql("DELETE FROM sessions")
    assert path_of(acme.answer(leaving, ANN).click("Try again")) == "/auth/sign-in"


def test_a_member_who_is_deactivated_meanwhile_is_refused(site, ann, bob, acme):
    tab = leave_stale(site, acme.sign_in(Visitor(site.client()), "bob@example.com"))
    set_member(ann, bob.id, active=False)
    assert acme.answer(tab, "bob@example.com").heading == FAILED


def test_the_accounts_password_does_not_stand_in_for_the_provider(leaving):
    assert leaving.post(REAUTHENTICATE, CONFIRMED).response.status_code == 403
    assert not is_fresh(leaving)


class TestAThiefsOwnIdentity:
    """Under `trust_email`, a stale cookie must not link an unverified identity, and so get a new session."""

    @pytest.fixture
    def stolen(self, site, ann, globex, acme):
        data(ann.put("/auth/organization/sso", {"trust_email": True}))
        tab = Visitor(site.client()).sign_in()
        make_stale(site)
        return tab

    def test_by_the_link_page(self, acme, stolen):
        assert path_of(stolen.post(f"/auth/account/link?organization_id={acme.id}")) == REAUTHENTICATE
        assert stolen.submit("Continue", **CONFIRMED).heading == "Link your account to Acme"

    def test_by_switching_to_an_organization_that_enforces_sso(self, site, acme, stolen):
        site.sql("UPDATE organizations SET sso_enforced = true WHERE id = :id", id=acme.id)
        stolen.post("/auth/sign-in/organization", {"organization_id": acme.id})
        stolen.open(acme.oidc.answer(provider_url(stolen), sub="thief", email=ANN, email_verified=False))
        assert "sso_email_not_verified" in stolen.text


# The real providers. Each keeps its own session in `at_provider`, as it would in the person's browser.


@pytest.fixture
def at_provider():
    with Client() as client:
        yield client


def redirect_uri(sso):
    return data(sso.admin.get("/auth/organization/sso"))["redirect_uri"]


def test_oidc_provider_asks_for_the_password_again(site, at_provider):
    def visit(tab):
        """Answer whatever the provider asks, and return what that was."""
        url, prompts = provider_url(tab), []
        while "/callback?" not in url:
            response = at_provider.get(url)
            if not response.is_redirect:
                prompts.append(form_fields(response)["prompt"])
                response = at_provider.post(url, data={"prompt": prompts[-1], "login": ANN, "password": "a"})
            url = str(response.next_request.url)
        tab.open(url)
        return prompts

    sso = Sso(site)
    with real_provider(redirect_uri(sso)) as issuer:
        sso.connect(**connection_to(issuer))
        assert visit(leave_to_sign_in(site, ANN)) == ["login", "consent"]
        assert visit(tab := leave_to_sign_in(site, ANN)) == []
        assert visit(leave_stale(site, tab)) == ["login"]
        assert is_fresh(tab)


def test_glewlwyd_takes_the_request(site, tmp_path):
    sso = Sso(site)
    with glewlwyd(tmp_path) as provider:
        provider.save_client(redirect_uri(sso))
        provider.save_user("ann", name="Ann Lee", email=ANN)
        sso.connect(**provider.connection)
        tab = leave_to_sign_in(site, ANN)
        tab.open(provider.visit(provider_url(tab), "ann"))
        url = provider_url(leave_stale(site, tab))
        with Client() as visitor:
            assert query_of(visitor.get(url).headers["Location"])["prompt"] == "login"
        assert is_fresh(tab.open(provider.visit(url, "ann")))


@pytest.mark.parametrize("binding", ["redirect", "post"])
@pytest.mark.parametrize("start", [simplesamlphp, pysaml2])
def test_a_saml_provider_is_made_to_authenticate_again(site, tmp_path, at_provider, start, binding):
    def request_of(tab):
        if binding == "post":
            return form_action(tab.response), form_fields(tab.response)
        return provider_url(tab), None

    def force_authn(url, form):
        encoded = base64.b64decode((form or query_of(url))["SAMLRequest"])
        return etree.fromstring(encoded if form else zlib.decompress(encoded, -15)).get("ForceAuthn")

    def visit(tab):
        """Return the request's ForceAuthn, and whether the provider asked for the password."""
        url, form = request_of(tab)
        first = at_provider.request("POST" if form else "GET", url, data=form, follow_redirects=True)
        action, fields = provider.visit(at_provider, url, form)
        # A browser leaves its cookies out of a cross-site POST, and sends them after the redirect.
        tab.follow(site.client().post(action, data=fields))
        return force_authn(url, form), "password" in form_fields(first)

    with start(tmp_path) as provider:
        provider.configure(bindings=(binding,))
        Federation(Sso(site), provider).connect()
        visit(leave_to_sign_in(site, "carol@example.com"))
        assert visit(tab := leave_to_sign_in(site, "carol@example.com")) == (None, False)
        # pysaml2's provider has no login page.
        assert visit(leave_stale(site, tab)) == ("true", start is simplesamlphp)
        assert is_fresh(tab)
