"""The rules that confine a provider to its own organization: what each allows, and what it refuses."""

from functools import partial

import pytest

from tests.sso.conftest import Sso
from tests.support.clients import PASSWORD, data, field_errors, in_parallel, outcome
from tests.support.oidc import FakeOidc
from tests.support.routes import ROUTES

MEMBERS = "/auth/organization/members"
REVOKED = (401, "session_revoked")
CONFINED = (403, "sso_session_confined")
BAD_DOMAIN = "sso_domain_not_proven"


def test_an_identity_belongs_to_a_connection_and_not_to_an_issuer(site, acme, oidc, sign_in, error):
    ann = sign_in(acme, "ann@example.com", sub="shared")
    evil = Sso(site, "eve@evil.example")
    evil.connect(**oidc.connection, auto_provision=True)

    assert error(evil, "ann@example.com", sub="shared") == "sso_domain_not_proven"
    assert sign_in(evil, "eve@evil.example", sub="shared").id == evil.admin.id
    assert sign_in(acme, "renamed@elsewhere.example", sub="shared").user == ann.user


def test_a_second_subject_is_refused_until_the_member_is_unlinked_or_removed(site, acme, sign_in, error):
    bob = site.member(acme.organization_id)
    first = sign_in(acme, "bob@example.com", sub="first")
    assert error(acme, "bob@example.com", sub="second") == "sso_identity_conflict"
    assert [member["sso_linked"] for member in data(acme.admin.get(MEMBERS))] == [False, True]

    assert outcome(acme.admin.delete(f"{MEMBERS}/{bob.id}/sso")) == 200
    assert (outcome(first.me()), outcome(bob.me())) == (REVOKED, 200)
    sign_in(acme, "bob@example.com", sub="second")

    acme.admin.delete(f"{MEMBERS}/{bob.id}")
    site.run("orgs", "add-member", acme.organization_id, "bob@example.com")
    sign_in(acme, "bob@example.com", sub="third")


@pytest.mark.parametrize(
    "way", ["deleted", "pointed elsewhere", "subject remapped", "disabled by the operator"]
)
def test_what_rested_on_a_provider_goes_with_it(site, acme, oidc, attempt, sign_in, way):
    ann = sign_in(acme, "ann@example.com")
    connection = data(ann.put("/auth/organization/sso", {"mode": "enforced"}))
    assert (
        data(ann.put("/auth/organization/sso", {**connection, "auto_provision": True}))["mode"] == "enforced"
    )
    waiting, result = attempt(acme, "ann@example.com")

    if way == "deleted":
        assert outcome(ann.delete("/auth/organization/sso")) == 200
    elif way == "pointed elsewhere":
        with FakeOidc() as other:
            assert (
                data(ann.put("/auth/organization/sso", {**connection, **other.connection}))["mode"]
                == "optional"
            )
    elif way == "subject remapped":
        assert (
            data(ann.put("/auth/organization/sso", {"attribute_map": {"subject": "oid"}}))["mode"]
            == "optional"
        )
    else:
        site.run("orgs", "disable-sso", acme.organization_id)

    assert outcome(ann.me()) == REVOKED
    assert outcome(waiting.post("/auth/sso/exchange", {"code": result["code"]})) == (400, "invalid_token")
    assert data(site.login().get(MEMBERS))[0]["sso_linked"] is False


@pytest.mark.parametrize(
    ("email", "claims", "expected", "reason"),
    [
        pytest.param("guest@claimed.example", {}, BAD_DOMAIN, "claimed.example", id="only claimed"),
        pytest.param("new@sub.example.com", {}, BAD_DOMAIN, "sub.example.com", id="a subdomain"),
        pytest.param(
            "new@example.com.evil.example", {}, BAD_DOMAIN, "example.com.evil.example", id="a longer domain"
        ),
        pytest.param(
            "ann@example.com",
            {"email_verified": False},
            "sso_email_not_verified",
            "not verified",
            id="unverified",
        ),
        pytest.param("not an address", {}, "sso_failed", "no valid email address", id="invalid"),
    ],
)
def test_a_first_sign_in_needs_a_verified_domain_and_an_email_address_not_called_unverified(
    site, acme, sign_in, error, email, claims, expected, reason
):
    acme.connect(auto_provision=True)
    acme.admin.post("/auth/organization/domains", {"domain": "claimed.example"})
    site.member(acme.organization_id, "guest@claimed.example")
    assert error(acme, email, **claims) == expected
    assert reason in acme.reasons()[0]
    assert sign_in(acme, " Ann@EXAMPLE.com", email_verified=None).id == acme.admin.id


@pytest.mark.parametrize("is_linked", [True, False], ids=["linked", "not linked"])
def test_a_deactivated_or_disabled_member_is_refused(site, acme, sign_in, error, is_linked):
    acme.connect(auto_provision=True)
    member = sign_in(acme, "cy@example.com") if is_linked else site.member(acme.organization_id)
    email = member.user["email"]
    acme.admin.put(f"{MEMBERS}/{member.id}", {"active": False})
    assert error(acme, email) == "membership_inactive"
    acme.admin.put(f"{MEMBERS}/{member.id}", {"active": True})
    site.run("users", "disable", email)
    assert error(acme, email) == "account_disabled"


def create_account_without_password(site, email):
    elsewhere = site.run("orgs", "create", "Globex", "--json")["id"]
    site.run(
        "users", "create", email, "--first-name", "D", "--last-name", "E", "--org", elsewhere, "--invite"
    )


@pytest.mark.parametrize("has_account", [False, True], ids=["no account", "an account with no password"])
def test_a_person_with_no_credential_is_provisioned_by_invitation(site, acme, sign_in, error, has_account):
    if has_account:
        create_account_without_password(site, "cy@example.com")
    assert error(acme, "cy@example.com") == "sso_not_a_member"
    acme.admin.post("/auth/organization/invitations", {"email": "cy@example.com", "role": "admin"})
    assert sign_in(acme, "cy@example.com").user["role"] == "admin"
    assert data(acme.admin.get("/auth/organization/invitations")) == []


def test_an_account_with_no_credential_is_provisioned_automatically_and_keeps_its_name(site, acme, sign_in):
    create_account_without_password(site, "fay@example.com")
    acme.connect(auto_provision=True)
    assert sign_in(acme, "fay@example.com").user["first_name"] == "D"


def test_parallel_first_sign_ins_provision_one_account(acme, sign_in):
    acme.connect(auto_provision=True)
    tabs = in_parallel(*[partial(sign_in, acme, "gus@example.com", given_name="G\x00", family_name="Ng")] * 4)
    assert {(tab.id, tab.user["first_name"], tab.user["last_name"], tab.user["role"]) for tab in tabs} == {
        (tabs[0].id, "Ng", "", "user")
    }


def test_an_account_with_a_password_joins_only_through_the_invitation_link(site, acme, sign_in, error):
    registrant = site.register("cy@example.com")
    assert error(acme, "cy@example.com") == "sso_not_a_member"
    acme.connect(auto_provision=True)
    assert [error(acme, "cy@example.com") for _ in range(2)] == ["sso_invitation_required"] * 2
    assert outcome(registrant.switch(acme.organization_id)) == (403, "forbidden")

    acceptance = {"token": site.link_token("accept-invitation", "cy@example.com"), "password": PASSWORD}
    assert outcome(site.client().post("/auth/invitations/accept", acceptance)) == 200
    assert sign_in(acme, "cy@example.com").id == registrant.id


def test_a_session_is_confined_to_its_organization(site, acme, sign_in):
    other = data(acme.admin.post("/auth/organizations", {"name": "Private"}))["id"]
    acme.admin.switch(other)
    ann, second = sign_in(acme, "ann@example.com"), sign_in(acme, "ann@example.com")

    assert [organization["name"] for organization in data(ann.me())["organizations"]] == ["Acme"]
    assert outcome(ann.get("/auth/verify")) == outcome(ann.refresh()) == 200
    assert [session["method"] for session in data(ann.get("/auth/sessions"))] == ["sso", "sso"]
    by_password = data(acme.admin.get("/auth/sessions"))[-1]["id"]
    assert outcome(ann.delete(f"/auth/sessions/{by_password}")) == (404, "not_found")
    ann.delete("/auth/sessions")
    assert (outcome(second.me()), outcome(acme.admin.me())) == (REVOKED, 200)

    site.run("orgs", "remove-member", acme.organization_id, "ann@example.com")
    assert outcome(ann.refresh(token=None)) == (401, "membership_inactive")


OPEN_TO_SSO_SESSIONS = (
    "/auth/profile",
    "/auth/avatar",
    "/auth/logout",
    "/auth/browser-session",
    "/auth/verify",
    "/auth/sessions",
    "/auth/organization",
    "/auth/api-keys",
)
CLOSED_ROUTES = [
    route
    for route in ROUTES
    if not (route.contract.is_public or str(route) == "GET /auth/me")
    and not any(route.rule == path or route.rule.startswith(f"{path}/") for path in OPEN_TO_SSO_SESSIONS)
]


@pytest.fixture(scope="module")
def ann_by_sso(shared_sso):
    with FakeOidc() as oidc:
        shared_sso.connect(**oidc.connection)
        return shared_sso.exchange(*shared_sso.attempt(oidc, email="ann@example.com"))


def test_the_closed_routes_are_found():
    assert len(CLOSED_ROUTES) >= 7


@pytest.mark.quick
@pytest.mark.parametrize("route", CLOSED_ROUTES, ids=str)
def test_routes_are_closed_to_an_sso_session_unless_listed_here(ann_by_sso, route):
    expected = (401, "token_invalid") if route.rule.startswith("/admin/") else CONFINED
    assert outcome(ann_by_sso.request(route.method, route.path())) == expected


@pytest.mark.parametrize(
    ("path", "link_page"),
    [
        pytest.param("/auth/invitations/accept", "accept-invitation", id="an invitation"),
        pytest.param("/auth/verify-email", "verify-email", id="email verification"),
    ],
)
def test_an_sso_session_cannot_use_a_mailed_link(site, acme, sign_in, path, link_page):
    ann = sign_in(acme, "ann@example.com")
    site.register("eve@evil.example").post("/auth/organization/invitations", {"email": "ann@example.com"})
    assert outcome(ann.post(path, {"token": site.link_token(link_page, "ann@example.com")})) == CONFINED


def test_enforcing_takes_a_session_from_the_connection_and_shuts_out_all_others(site, sso, oidc, sign_in):
    assert outcome(sso.save(**oidc.connection, mode="enforced")) == (403, "sso_session_required")
    login_url = sso.connect(**oidc.connection)["login_url"]
    assert outcome(sso.save(mode="enforced")) == (403, "sso_session_required")
    bob, exempt = site.member(sso.organization_id), site.member(sso.organization_id, "cy@example.com")
    sso.admin.put(f"{MEMBERS}/{exempt.id}", {"sso_exempt": True})
    own = data(bob.post("/auth/organizations", {"name": "Bob's"}))["id"]
    sso.admin.post("/auth/organization/invitations", {"email": "dee@example.com"})
    newcomer = {
        "token": site.link_token("accept-invitation"),
        "first_name": "D",
        "last_name": "E",
        "password": PASSWORD,
    }

    ann = sign_in(sso, "ann@example.com")
    assert outcome(ann.put("/auth/organization/sso", {"mode": "enforced"})) == 200

    elsewhere = site.login("bob@example.com")
    assert elsewhere.organization_id == own
    for response, status in (
        (bob.me(), 401),
        (bob.refresh(), 401),
        (sso.admin.refresh(token=None), 401),
        (site.client().login(), 403),
        (elsewhere.switch(sso.organization_id), 403),
        (site.client().post("/auth/invitations/accept", newcomer), 403),
    ):
        assert (outcome(response), response.json()["login_url"]) == ((status, "sso_required"), login_url)
    for client in (ann, exempt, site.login("cy@example.com"), sign_in(sso, "dee@example.com")):
        assert data(client.me())["organization_id"] == sso.organization_id


def test_the_secret_is_encrypted_never_shown_and_never_sent_to_another_issuer(site, sso, oidc):
    unsaved = data(sso.admin.get("/auth/organization/sso"))
    assert (unsaved["protocol"], unsaved["mode"]) == (None, "optional")
    assert set(field_errors(sso.save(protocol="oidc"))) == {"issuer", "client_id", "client_secret"}
    assert list(field_errors(sso.save(**oidc.connection, attribute_map={"role": "groups"}))) == [
        "attribute_map"
    ]

    saved = sso.connect(**oidc.connection)
    assert saved["redirect_uri"] == unsaved["redirect_uri"]
    assert oidc.connection["client_secret"] not in str(saved) + str(site.dump())
    assert list(field_errors(sso.save(metadata_xml="<x/>"))) == ["protocol"]
    with FakeOidc() as other:
        assert list(field_errors(sso.save(issuer=other.issuer))) == ["client_secret"]
    assert data(sso.admin.get("/auth/organization/sso")) == saved
