"""Organizations, their members and their invitations."""

from functools import partial

import pytest

from tests.management.conftest import (
    BOOKKEEPING,
    NOT_FOUND,
    ORGANIZATIONS,
    USERS,
    actions,
    create_organization,
    create_user,
)
from tests.sso.conftest import SETTINGS, Sso
from tests.support.backend import backend_of
from tests.support.clients import PASSWORD, data, field_errors, in_parallel, outcome
from tests.support.steps import accept, invite

CY = "cy@example.com"
INVALID_LINK = (400, "invalid_token")


@pytest.fixture
def acme(ann):
    return f"{ORGANIZATIONS}/{ann.organization_id}"


def send_invitation(site, backend, organization, email=CY, **fields):
    """Return the token in the mailed link."""
    assert outcome(backend.post(f"{organization}/invitations", {"email": email, **fields})) == 201
    return site.link_token("accept-invitation", email)


def join(site, link):
    return accept(site.client(), link, first_name="Cy", last_name="Orr", password=PASSWORD)


def test_a_new_organization_has_no_members(backend):
    response = backend.post(ORGANIZATIONS, {"name": " Globex "})
    made = data(response)
    assert response.status_code == 201
    assert (made["name"], made["external_id"], made["metadata"]) == ("Globex", None, {})
    assert data(backend.get(f"{ORGANIZATIONS}/{made['id']}")) == made
    assert data(backend.get(f"{ORGANIZATIONS}/{made['id']}/members")) == []


@pytest.mark.parametrize("method", ["POST", "PUT"])
@pytest.mark.parametrize("name", [None, " ", "x" * 101], ids=["null", "blank", "too long"])
def test_a_bad_name_is_refused(shared_backend, shared_ann, method, name):
    path = ORGANIZATIONS if method == "POST" else f"{ORGANIZATIONS}/{shared_ann.organization_id}"
    assert list(field_errors(shared_backend.request(method, path, json={"name": name}))) == ["name"]


def test_members_see_a_new_name(backend, ann, acme):
    before = data(backend.get(acme))
    assert data(backend.put(acme, {"name": "Acme Ltd"})) == {**before, "name": "Acme Ltd"}
    assert data(ann.get("/auth/organization"))["name"] == "Acme Ltd"


def test_sending_back_what_was_read_writes_nothing(site, backend, acme):
    before = site.dump(BOOKKEEPING)
    data(backend.put(acme, data(backend.get(acme))))
    assert site.dump(BOOKKEEPING) == before


def test_deleting_an_organization_keeps_its_members_accounts(site, backend, ann, acme, globex):
    link = invite(site, ann)
    assert outcome(backend.delete(acme)) == 200
    assert (outcome(backend.get(acme)), outcome(ann.me())) == (NOT_FOUND, (401, "membership_inactive"))
    assert (outcome(join(site, link)), site.login().organization_id) == (INVALID_LINK, globex)


def test_the_members_are_those_that_an_admin_sees(backend, ann, bob, acme):
    assert data(backend.get(f"{acme}/members")) == data(ann.get("/auth/organization/members"))


@pytest.mark.parametrize(
    ("body", "role"), [({}, "user"), ({"role": "admin"}, "admin")], ids=["user", "admin"]
)
def test_put_adds_a_verified_account(site, backend, ann, acme, body, role):
    cy = create_user(backend, password=PASSWORD, email_verified=True)
    member = data(backend.put(f"{acme}/members/{cy['id']}", body))
    assert (member["id"], member["role"], member["active"]) == (cy["id"], role, True)
    assert site.login(CY).organization_id == ann.organization_id


def test_put_adds_an_unverified_account_only_when_told_to(backend, ann, acme):
    url = f"{acme}/members/{create_user(backend)['id']}"
    assert outcome(backend.put(url, {"role": "admin"})) == (409, "email_not_verified")
    assert [member["id"] for member in data(backend.get(f"{acme}/members"))] == [ann.id]
    assert data(backend.put(url, {"role": "admin", "allow_unverified": True}))["role"] == "admin"


def test_put_changes_an_unverified_member_even_the_last_admin(backend, ann, acme):
    member = data(backend.put(f"{acme}/members/{ann.id}", {"role": "user", "sso_exempt": True}))
    assert (member["email_verified"], member["role"], member["sso_exempt"]) == (False, "user", True)
    assert ann.get("/auth/verify").headers["X-User-Role"] == "user"


def test_put_deactivates_and_only_active_true_undoes_that(site, backend, bob, acme):
    url = f"{acme}/members/{bob.id}"
    data(backend.put(url, {"active": False}))
    assert outcome(bob.me()) == (401, "membership_inactive")
    assert data(backend.put(url, {"role": "admin"}))["active"] is False
    data(backend.put(url, {"active": True}))
    assert outcome(site.client().login("bob@example.com")) == 200


def test_put_can_add_a_member_who_is_not_active_yet(site, backend, acme):
    cy = create_user(backend, password=PASSWORD, email_verified=True)
    assert data(backend.put(f"{acme}/members/{cy['id']}", {"active": False}))["active"] is False
    assert outcome(site.client().login(CY)) == (403, "no_organization")


def test_the_same_put_in_parallel_adds_once(site, backend, acme):
    url = f"{acme}/members/{create_user(backend, email_verified=True)['id']}"
    before = actions(site)
    responses = in_parallel(*[partial(backend.put, url, {"role": "admin"})] * 3)
    assert [*map(outcome, responses)] == [200] * 3
    assert actions(site) == ["member_added", *before]


def test_an_unknown_role_is_refused(shared_backend, shared_ann):
    url = f"{ORGANIZATIONS}/{shared_ann.organization_id}/members/{shared_ann.id}"
    assert list(field_errors(shared_backend.put(url, {"role": "owner"}))) == ["role"]


def test_removing_a_member_even_the_last_admin_keeps_their_other_memberships(backend, ann, acme, globex):
    assert outcome(backend.delete(f"{acme}/members/{ann.id}")) == 200
    assert outcome(ann.me()) == (401, "membership_inactive")
    [membership] = data(backend.get(f"{USERS}/{ann.id}"))["memberships"]
    assert membership["organization_id"] == globex
    assert outcome(backend.delete(f"{acme}/members/{ann.id}")) == NOT_FOUND


def test_an_invitation_brings_an_empty_organization_its_first_admin(site, backend):
    globex = create_organization(backend)["id"]
    link = send_invitation(site, backend, f"{ORGANIZATIONS}/{globex}", role="admin")
    preview = data(site.client().post("/auth/invitations/preview", {"token": link}))
    assert (preview["inviter"], preview["organization"]["name"]) == (None, "Globex")
    user = join(site, link).json()["user"]
    assert (user["organization_id"], user["role"]) == (globex, "admin")
    assert data(backend.get(f"{ORGANIZATIONS}/{globex}/invitations")) == []


def test_the_backend_and_the_admins_see_the_same_invitations(site, backend, ann, acme):
    send_invitation(site, backend, acme)
    invite(site, ann, "di@example.com")
    listed = data(backend.get(f"{acme}/invitations"))
    assert [(each["email"], each["role"]) for each in listed] == [("di@example.com", "user"), (CY, "user")]
    assert listed == data(ann.get("/auth/organization/invitations"))


def test_inviting_again_resends_with_the_new_role(site, backend, acme):
    first = send_invitation(site, backend, acme)
    send_invitation(site, backend, acme, role="admin")
    assert (len(site.mails(CY)), len(data(backend.get(f"{acme}/invitations")))) == (2, 1)
    assert join(site, first).json()["user"]["role"] == "admin"


def test_a_backend_in_a_loop_cannot_flood_one_email_address(backend, acme):
    outcomes = [outcome(backend.post(f"{acme}/invitations", {"email": CY})) for _ in range(6)]
    assert outcomes == [201] * 5 + [(429, "rate_limited")]


def test_a_member_cannot_be_invited(backend, acme):
    assert outcome(backend.post(f"{acme}/invitations", {"email": "ann@example.com"})) == (
        409,
        "already_member",
    )


def test_an_invitation_is_revoked_only_through_its_own_organization(site, backend, acme, globex):
    link = send_invitation(site, backend, acme)
    [invitation] = data(backend.get(f"{acme}/invitations"))
    assert outcome(backend.delete(f"{ORGANIZATIONS}/{globex}/invitations/{invitation['id']}")) == NOT_FOUND
    assert outcome(backend.delete(f"{acme}/invitations/{invitation['id']}")) == 200
    assert outcome(join(site, link)) == INVALID_LINK


def test_an_invitation_lets_a_deactivated_person_back(site, backend, bob, acme):
    data(backend.put(f"{acme}/members/{bob.id}", {"active": False}))
    assert outcome(backend.delete(f"{acme}/members/{bob.id}")) == 200
    link = send_invitation(site, backend, acme, "bob@example.com")
    assert outcome(accept(bob, link, password=PASSWORD)) == 200
    assert outcome(bob.me()) == 200


def test_an_invitation_that_the_backend_resent_outlives_the_admin_who_first_sent_it(site, backend, ann, acme):
    invite(site, ann)
    link = send_invitation(site, backend, acme)
    assert outcome(backend.delete(f"{USERS}/{ann.id}")) == 200
    assert outcome(join(site, link)) in {200, 201}


def test_deleting_an_sso_connection_takes_its_invitations_and_leaves_the_backends(make_site, oidc):
    site = make_site(**SETTINGS)
    sso, backend = Sso(site), backend_of(site)
    acme = f"{ORGANIZATIONS}/{sso.organization_id}"
    sso.connect(**oidc.connection, auto_provision=True)
    create_user(backend, "sam@example.com", password=PASSWORD, email_verified=True)
    sso.attempt(oidc, email="sam@example.com")
    send_invitation(site, backend, acme)
    assert [each["email"] for each in data(backend.get(f"{acme}/invitations"))] == [CY, "sam@example.com"]
    assert outcome(sso.admin.delete("/auth/organization/sso")) == 200
    assert [each["email"] for each in data(backend.get(f"{acme}/invitations"))] == [CY]
