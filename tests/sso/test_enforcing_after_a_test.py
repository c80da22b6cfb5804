"""A test sign-in that succeeds as the admin's own account lets that admin enforce the connection."""

import pytest

from tests.sso.conftest import cases
from tests.support.clients import data, outcome
from tests.support.saml import CAROL, SamlResponse, keys, metadata
from tests.support.visitor import Visitor

TEST = "/auth/organization/sso/test"
ANN = {"sub": "ann", "email": "ann@example.com"}
REFUSED = (403, "sso_session_required")


def start(sso):
    return Visitor(sso.site.client()).open(data(sso.admin.post(TEST))["url"])


def run_test(sso, oidc, **claims):
    tab = start(sso)
    return tab.open(oidc.answer(tab.url, **{**ANN, **claims}))


def enforce(sso, **fields):
    return outcome(sso.save(mode="enforced", **fields))


def test_a_test_as_oneself_allows_enforcing(acme, oidc):
    assert enforce(acme) == REFUSED
    assert "you may enforce" in run_test(acme, oidc).text
    assert data(acme.admin.get(TEST))["allows_enforcing"] is True
    assert enforce(acme) == 200
    assert outcome(acme.admin.me()) == (401, "sso_required")


NOT_ONESELF = {
    "another member": ({"sub": "bob", "email": "bob@example.com"}, "someone other than"),
    "a newcomer": ({"sub": "new", "email": "new@example.com"}, "someone other than"),
    "the admin's address on a member's subject": (
        {"sub": "subject of bob@example.com"},
        "someone other than",
    ),
    "a failure": ({"aud": "other"}, "failed"),
}


@pytest.mark.parametrize(("claims", "text"), cases(NOT_ONESELF))
def test_any_other_test_does_not(site, acme, oidc, sign_in, claims, text):
    acme.connect(auto_provision=True)
    site.member(acme.organization_id)
    if claims.get("sub", "").startswith("subject of"):
        sign_in(acme, "bob@example.com")
    assert text in run_test(acme, oidc, **claims).text
    assert (data(acme.admin.get(TEST))["allows_enforcing"], enforce(acme)) == (False, REFUSED)


def test_it_counts_for_no_other_admin(site, acme, oidc):
    other = site.member(acme.organization_id, role="admin")
    run_test(acme, oidc)
    assert outcome(other.put("/auth/organization/sso", {"mode": "enforced"})) == REFUSED


def test_it_counts_in_no_other_organization(acme, oidc):
    run_test(acme, oidc)
    acme.admin.switch(data(acme.admin.post("/auth/organizations", {"name": "Globex"}))["id"])
    acme.connect(**oidc.connection)
    assert enforce(acme) == REFUSED


@pytest.mark.parametrize(("minutes", "expected"), [(9, 200), (11, REFUSED)], ids=["in time", "too late"])
def test_it_counts_for_ten_minutes(site, acme, oidc, wait, minutes, expected):
    run_test(acme, oidc)
    wait(minutes=minutes)
    acme.admin = site.login()
    assert enforce(acme) == expected


VOIDING = {
    "the secret": {"client_secret": "another"},
    "the client": {"client_id": "another", "client_secret": "another"},
    "an attribute": {"attribute_map": {"first_name": "nickname"}},
    "the subject": {"attribute_map": {"subject": "email"}},
    "trust_email": {"trust_email": True},
    "required_acr": {"required_acr": "mfa"},
}


@pytest.mark.parametrize("change", VOIDING.values(), ids=VOIDING)
def test_a_later_change_voids_it(acme, oidc, change):
    run_test(acme, oidc)
    acme.connect(**change)
    assert enforce(acme) == REFUSED


@pytest.mark.parametrize("change", VOIDING.values(), ids=VOIDING)
def test_so_does_one_in_the_same_request_which_is_not_saved(acme, oidc, change):
    run_test(acme, oidc)
    assert enforce(acme, **change) == REFUSED
    assert enforce(acme) == 200


def test_so_does_one_during_the_test(acme, oidc):
    tab = start(acme)
    acme.connect(required_acr="mfa")
    assert "changed during the test" in tab.open(oidc.answer(tab.url, **ANN)).text
    assert enforce(acme) == REFUSED


def remove_domain(sso, _):
    [domain] = data(sso.admin.get("/auth/organization/domains"))
    sso.admin.delete(f"/auth/organization/domains/{domain['id']}")


def map_roles(sso, _):
    data(sso.admin.put("/auth/organization", {"role_map": [{"group": "IT", "role": "admin"}]}))


def connect_anew(sso, oidc):
    sso.admin.delete("/auth/organization/sso")
    sso.connect(**oidc.connection)


def link_another_subject(sso, oidc):
    sso.exchange(*sso.attempt(oidc, sub="another", email="ann@example.com"))


def change_address(sso, _):
    sso.site.sql("UPDATE users SET email = 'ann@example.org'")


@pytest.mark.parametrize(
    "change", [remove_domain, map_roles, connect_anew, link_another_subject, change_address]
)
def test_so_does_a_change_to_anything_else_that_it_relied_on(acme, oidc, change):
    run_test(acme, oidc)
    change(acme, oidc)
    assert enforce(acme) == REFUSED


def test_what_cannot_keep_the_admin_out_does_not(site, acme, oidc):
    run_test(acme, oidc)
    run_test(acme, oidc, sub="stranger", email="stranger@example.com")
    site.run("orgs", "verify-domain", acme.organization_id, "example.org")
    acme.exchange(*acme.attempt(oidc, **ANN))
    assert enforce(acme, **oidc.connection, auto_provision=True) == 200


SAML_CHANGES = {
    "none": ({}, 200),
    "signing": ({"sign_requests": True}, REFUSED),
    "the sign-in URL": ({"sso_url": "https://idp.example/other"}, REFUSED),
    "the certificate": ({"certificate": keys("next").certificate}, REFUSED),
}


@pytest.mark.parametrize(("change", "expected"), cases(SAML_CHANGES))
def test_a_saml_test_is_bound_to_its_settings(sso, change, expected):
    sso.connect(protocol="saml", metadata_xml=metadata())
    tab = start(sso)
    tab.follow(SamlResponse(tab.url, {**CAROL, "email": ["ann@example.com"]}).sign().post(sso.site.client()))
    assert enforce(sso, **change) == expected


def test_the_report_warns_an_admin_who_would_be_demoted(site, acme, oidc):
    site.member(acme.organization_id, role="admin")
    map_roles(acme, oidc)
    assert "stop being an admin" in run_test(acme, oidc).text
    assert "stop being an admin" not in run_test(acme, oidc, groups=["IT"]).text
