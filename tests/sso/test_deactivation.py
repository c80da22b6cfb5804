"""Deactivation keeps a person out, whatever they do to their own account."""

import pytest

from tests.sso.conftest import SETTINGS
from tests.support.clients import PASSWORD, data, outcome
from tests.support.steps import accept, change_email, delete_account, invite, reset_password, setup_client

BOB, ALIAS = "bob@example.com", "robert@example.com"
SUBJECT = f"subject of {BOB}"
MEMBERS = "/auth/organization/members"
INACTIVE = "membership_inactive"


@pytest.fixture
def acme(acme):
    acme.connect(auto_provision=True)
    return acme


@pytest.fixture
def bob_id(site, acme, sign_in):
    """Bob joined by SSO, was deactivated, and has given himself a password."""
    bob = sign_in(acme, BOB)
    data(acme.admin.put(f"{MEMBERS}/{bob.id}", {"active": False}))
    reset_password(site, BOB)
    return bob.id


@pytest.fixture
def deleted(site, bob_id):
    delete_account(setup_client(site, BOB))


def own_session(site):
    """Return Bob's session in an organization that he creates for himself."""
    bob = setup_client(site, BOB)
    bob.adopt(bob.post("/auth/organizations", {"name": "Bob's"}))
    return bob


def leave(bob, acme):
    assert outcome(bob.delete(f"/auth/me/organizations/{acme.organization_id}")) == 200


@pytest.mark.parametrize(
    ("email", "subject"),
    [(BOB, SUBJECT), (BOB, "a new subject"), (ALIAS, SUBJECT), (" Bob@EXAMPLE.com", "a new subject")],
    ids=["as before", "by his address", "by his subject", "by another spelling"],
)
def test_deleting_the_account_is_no_way_back(site, acme, deleted, error, email, subject):
    assert error(acme, email, sub=subject) == INACTIVE
    assert "Invite them" in acme.reasons()[0]
    assert [user["email"] for user in site.run("users", "list", "--json")] == ["ann@example.com"]


def test_others_still_join(acme, deleted, sign_in):
    assert sign_in(acme, "cy@example.com").organization_id == acme.organization_id


def test_neither_the_email_nor_the_subject_is_stored_in_the_clear(site, deleted):
    assert "bob" not in str(site.dump())


def test_leaving_is_no_way_back_and_mails_no_invitation(site, acme, bob_id, error):
    leave(setup_client(site, BOB), acme)
    assert error(acme, BOB) == INACTIVE
    assert data(acme.admin.get("/auth/organization/invitations")) == []


def test_being_removed_afterwards_is_no_way_back(acme, bob_id, error):
    assert outcome(acme.admin.delete(f"{MEMBERS}/{bob_id}")) == 200
    assert error(acme, BOB) == INACTIVE


@pytest.mark.parametrize("email", [BOB, ALIAS])
def test_changing_the_address_before_deleting_is_no_way_back(site, acme, bob_id, error, email):
    bob = own_session(site)
    change_email(site, bob, ALIAS)
    delete_account(bob)
    assert error(acme, email, sub="a new subject") == INACTIVE


def test_changing_the_address_after_leaving_is_no_way_back(site, acme, bob_id, error):
    bob = own_session(site)
    leave(bob, acme)
    change_email(site, bob, ALIAS)
    assert error(acme, ALIAS, sub="a new subject") == INACTIVE


def test_his_subject_does_not_link_to_another_member(site, acme, sign_in, error):
    site.member(acme.organization_id, "cy@example.com")
    bob = sign_in(acme, BOB)
    acme.admin.put(f"{MEMBERS}/{bob.id}", {"active": False})
    site.run("users", "delete", BOB, "--yes")
    assert error(acme, "cy@example.com", sub=SUBJECT) == INACTIVE


def test_an_invitation_from_before_the_deactivation_is_no_way_back(site, acme):
    bob = site.member(acme.organization_id)
    link = invite(site, acme.admin, ALIAS)
    acme.admin.put(f"{MEMBERS}/{bob.id}", {"active": False})
    bob = own_session(site)
    leave(bob, acme)
    change_email(site, bob, ALIAS)
    assert outcome(accept(bob, link)) == (403, "forbidden")


def test_deactivation_survives_a_new_secret_key(make_site, acme, oidc, deleted, error):
    acme.site = make_site(**SETTINGS, SECRET_KEY="a key that has nothing to do with the first")
    acme.admin = acme.site.login()
    acme.connect(**oidc.connection)
    assert error(acme, ALIAS, sub=SUBJECT) == error(acme, BOB, sub="a new subject") == INACTIVE


def test_a_new_connection_keeps_out_the_address_but_not_the_subject(acme, oidc, deleted, error):
    acme.admin.delete("/auth/organization/sso")
    acme.connect(**oidc.connection, auto_provision=True)
    assert (error(acme, BOB), error(acme, "cy@example.com", sub=SUBJECT)) == (INACTIVE, None)


def test_an_upgrade_remembers_those_already_deactivated(site, acme, bob_id, error):
    site.run("db", "downgrade", "0005")
    site.run("db", "upgrade")
    site.close()
    bob = own_session(site)
    change_email(site, bob, ALIAS)
    acme.admin.delete(f"{MEMBERS}/{bob_id}/sso")
    delete_account(bob)
    assert error(acme, BOB, sub="a new subject") == error(acme, "new@example.com", sub=SUBJECT) == INACTIVE


@pytest.mark.parametrize("email", [BOB, ALIAS])
def test_an_admins_invitation_lets_him_back(site, acme, deleted, sign_in, email):
    invite(site, acme.admin, email)
    assert sign_in(acme, email, sub=SUBJECT).user["email"] == email


def test_an_admins_invitation_lets_him_back_by_its_link_and_for_good(site, acme, bob_id, sign_in, error):
    leave(setup_client(site, BOB), acme)
    assert outcome(accept(site.client(), invite(site, acme.admin, BOB), password=PASSWORD)) == 200
    assert sign_in(acme, BOB).id == bob_id
    delete_account(site.login(BOB))
    assert error(acme, BOB) is None


def test_inviting_a_newcomer_at_his_old_address_does_not_let_him_back(site, acme, deleted, sign_in, error):
    invite(site, acme.admin, BOB)
    sign_in(acme, BOB, sub="the newcomer")
    assert error(acme, ALIAS, sub=SUBJECT) == INACTIVE


def test_a_revoked_invitation_lifts_nothing(site, acme, deleted, error):
    invitation = data(acme.admin.post("/auth/organization/invitations", {"email": BOB}))
    acme.admin.delete(f"/auth/organization/invitations/{invitation['id']}")
    assert error(acme, BOB) == INACTIVE


def test_another_organizations_invitation_lifts_nothing(site, acme, deleted, error):
    link = invite(site, site.register("eve@evil.example"), BOB)
    assert outcome(accept(site.client(), link, first_name="B", last_name="R", password=PASSWORD)) == 200
    assert error(acme, BOB) == INACTIVE


def test_reactivation_lets_him_back(site, acme, bob_id, error):
    acme.admin.put(f"{MEMBERS}/{bob_id}", {"active": True})
    delete_account(site.login(BOB))
    assert error(acme, BOB) is None


def test_importing_the_same_file_again_is_no_way_back(site, acme, deleted):
    file = f"email,first_name,last_name\n{BOB},Bob,Ray\ncy@example.com,Cy,Orr\n"
    assert f"Skipped {BOB}" in site.run("users", "import", "-", "--org", acme.organization_id, stdin=file)
    assert [member["email"] for member in data(acme.admin.get(MEMBERS))][1:] == ["cy@example.com"]


def test_someone_imported_as_deactivated_is_remembered(site, acme, error):
    file = f"email,first_name,last_name,active\n{BOB},Bob,Ray,false\n"
    site.run("users", "import", "-", "--org", acme.organization_id, stdin=file)
    reset_password(site, BOB)
    bob = own_session(site)
    change_email(site, bob, ALIAS)
    delete_account(bob)
    assert error(acme, BOB) == INACTIVE
