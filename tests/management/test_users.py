"""Creating, changing, signing out and deleting users."""

from functools import partial

import bcrypt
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
from tests.support.clients import PASSWORD, data, field_errors, in_parallel, outcome
from tests.support.factors import enrol_totp
from tests.support.steps import accept, invite, reset_password

CY = "cy@example.com"
HASH = bcrypt.hashpw(PASSWORD.encode(), bcrypt.gensalt(4)).decode()
WRONG = (401, "invalid_credentials")


def log_in(site, email=CY, password=PASSWORD):
    return outcome(site.client().login(email, password))


def use_reset_link(site, token):
    return outcome(site.client().post("/auth/reset-password", {"token": token, "password": PASSWORD}))


@pytest.fixture
def in_globex(backend):
    return {"organization_id": create_organization(backend)["id"]}


def test_the_least_that_makes_a_user(backend):
    response = backend.post(USERS, {"email": " Cy@Example.com", "first_name": "Cy"})
    user = data(response)
    assert response.status_code == 201
    assert {
        **{"email": CY, "email_verified": False, "first_name": "Cy", "last_name": "", "disabled": False},
        **{"external_id": None, "metadata": {}, "memberships": []},
    }.items() <= user.items()
    assert data(backend.get(f"{USERS}/{user['id']}")) == user


@pytest.mark.parametrize("way", [{"password": PASSWORD}, {"password_hash": HASH}], ids=["password", "hash"])
def test_a_user_made_with_a_password_or_a_hash_signs_in_and_gets_no_mail(site, backend, in_globex, way):
    user = create_user(backend, **way, **in_globex)
    assert (log_in(site, password="another password"), log_in(site)) == (WRONG, 200)
    assert [name for name in user if "password" in name] == []
    assert PASSWORD not in str(site.dump())
    assert site.mails() == []


def test_an_invited_user_chooses_a_password_which_verifies_their_email_address(site, backend, in_globex):
    user = create_user(backend, invite=True, **in_globex)
    [mail] = site.mails(CY)
    assert (mail["Subject"], log_in(site)) == ("Your account at Globex", WRONG)
    assert use_reset_link(site, site.link_token("reset-password", CY)) == 200
    assert (log_in(site), data(backend.get(f"{USERS}/{user['id']}"))["email_verified"]) == (200, True)


def test_an_invitation_with_no_organization_names_the_service(site, backend):
    create_user(backend, invite=True)
    assert [mail["Subject"] for mail in site.mails(CY)] == [f"Your account at {site.settings.service_name}"]


def test_a_user_made_with_no_way_in_gets_no_mail_and_can_reset_their_password(site, backend, in_globex):
    create_user(backend, invite=False, **in_globex)
    assert (site.mails(), log_in(site)) == ([], WRONG)
    reset_password(site, CY)
    assert log_in(site) == 200


def test_the_backend_may_vouch_for_the_email_address(site, backend, in_globex):
    create_user(backend, password=PASSWORD, email_verified=True, **in_globex)
    assert site.login(CY).get("/auth/verify").headers["X-User-Email-Verified"] == "true"


def test_without_a_role_the_first_member_is_an_admin_and_later_ones_are_users(backend, in_globex):
    first, second = (create_user(backend, email, **in_globex) for email in (CY, "di@example.com"))
    third = create_user(backend, "ed@example.com", role="admin", **in_globex)
    assert [user["memberships"] for user in (first, second, third)] == [
        [{**in_globex, "organization_name": "Globex", "role": role, "active": True}]
        for role in ("admin", "user", "admin")
    ]


def test_users_are_made_even_if_registration_is_off(make_site, backend):
    client = make_site(REGISTRATION_ENABLED=False).client()
    assert outcome(client.post(USERS, {"email": CY, "first_name": "Cy"}, token=backend.token)) == 201


BAD_USERS = {
    "no email address": ({"email": None}, "email"),
    "a bad email address": ({"email": "cy"}, "email"),
    "a blank name": ({"first_name": " "}, "first_name"),
    "a short password": ({"password": "short"}, "password"),
    "an empty password": ({"password": ""}, "password"),
    "a password for a hash": ({"password_hash": PASSWORD}, "password_hash"),
    "an empty hash": ({"password_hash": ""}, "password_hash"),
    "a password and a hash": ({"password": PASSWORD, "password_hash": HASH}, "password_hash"),
    "a password and an invitation": ({"password": PASSWORD, "invite": True}, "invite"),
    "a hash and an invitation": ({"password_hash": HASH, "invite": True}, "invite"),
    "a role and no organization": ({"role": "admin"}, "organization_id"),
    "an unknown role": ({"role": "owner", "organization_id": 1}, "role"),
    "a number for a flag": ({"email_verified": 1}, "email_verified"),
}


@pytest.mark.parametrize(("fields", "named"), BAD_USERS.values(), ids=BAD_USERS)
def test_a_bad_field_is_named(shared_backend, fields, named):
    response = shared_backend.post(USERS, {"email": CY, "first_name": "Cy", **fields})
    assert list(field_errors(response)) == [named]


@pytest.fixture(scope="module")
def di(shared_backend, shared_ann):
    return create_user(shared_backend, "di@example.com", external_id="taken", email_verified=True)


FAILED_CREATIONS = {
    "a taken email address": ({"email": "ANN@example.com"}, (409, "email_taken")),
    "a taken external id": ({"external_id": "taken"}, (409, "external_id_taken")),
    "both taken": ({"email": "di@example.com", "external_id": "taken"}, (409, "email_taken")),
    "no such organization": ({"organization_id": 999_999}, NOT_FOUND),
}


@pytest.mark.parametrize(("fields", "expected"), FAILED_CREATIONS.values(), ids=FAILED_CREATIONS)
def test_a_failed_creation_leaves_nothing(shared_site, shared_backend, di, fields, expected):
    before = shared_site.dump(BOOKKEEPING)
    response = shared_backend.post(USERS, {"email": CY, "first_name": "Cy", "invite": True, **fields})
    assert (outcome(response), shared_site.dump(BOOKKEEPING)) == (expected, before)


def test_of_parallel_creations_one_succeeds(backend):
    responses = in_parallel(*[partial(backend.post, USERS, {"email": CY, "first_name": "Cy"})] * 3)
    assert sorted(response.status_code for response in responses) == [201, 409, 409]


def test_a_user_is_read_with_all_their_memberships(backend, ann, globex):
    data(backend.put(f"{ORGANIZATIONS}/{globex}/members/{ann.id}", {"active": False}))
    assert data(backend.get(f"{USERS}/{ann.id}"))["memberships"] == [
        {
            "organization_id": ann.organization_id,
            "organization_name": "Acme",
            "role": "admin",
            "active": True,
        },
        {"organization_id": globex, "organization_name": "Globex", "role": "user", "active": False},
    ]


def test_a_change_of_name_keeps_the_rest_and_shows_everywhere(backend, bob):
    before = data(backend.get(f"{USERS}/{bob.id}"))
    after = data(backend.put(f"{USERS}/{bob.id}", {"first_name": "Zoltán"}))
    assert after == {**before, "first_name": "Zoltán", "avatar_url": after["avatar_url"]}
    assert data(bob.me())["first_name"] == "Zoltán"
    assert data(backend.get(USERS, params={"q": "zoltan"})) == [after]


@pytest.mark.parametrize("sends_back", [True, False], ids=["what was read", "nothing"])
def test_a_put_that_differs_in_nothing_writes_nothing(shared_site, shared_backend, di, sends_back):
    before = shared_site.dump(BOOKKEEPING)
    assert data(shared_backend.put(f"{USERS}/{di['id']}", di if sends_back else {})) == di
    assert shared_site.dump(BOOKKEEPING) == before


FAILED_UPDATES = {
    "a taken email address": ({"email": "di@example.com"}, (409, "email_taken")),
    "a taken external id": ({"external_id": "taken"}, (409, "external_id_taken")),
    "a bad name": ({"first_name": ""}, (422, "validation_failed")),
    "null for the email address": ({"email": None}, (422, "validation_failed")),
    "a word for disabled": ({"disabled": "yes"}, (422, "validation_failed")),
}


@pytest.mark.parametrize(("fields", "expected"), FAILED_UPDATES.values(), ids=FAILED_UPDATES)
def test_an_update_is_all_or_nothing(shared_site, shared_backend, shared_ann, di, fields, expected):
    changes = {"email": "new@example.com", "last_name": "New", "metadata": {"a": 1}, "disabled": True}
    before = shared_site.dump(BOOKKEEPING)
    response = shared_backend.put(f"{USERS}/{shared_ann.id}", {**changes, **fields})
    assert (outcome(response), shared_site.dump(BOOKKEEPING)) == (expected, before)


def test_every_field_can_change_at_once(backend, bob):
    changes = {
        **{"email": "rob@example.com", "email_verified": True, "first_name": "Rob", "last_name": ""},
        **{"disabled": True, "external_id": "u-7", "metadata": {"plan": "pro"}},
    }
    user = data(backend.put(f"{USERS}/{bob.id}", changes))
    assert changes.items() <= user.items()
    assert data(backend.get(f"{USERS}/{bob.id}")) == user


def test_a_new_email_address_is_unverified_and_the_old_one_is_told(site, backend, bob):
    user = data(backend.put(f"{USERS}/{bob.id}", {"email": "rob@example.com"}))
    assert (user["email"], user["email_verified"]) == ("rob@example.com", False)
    [notice] = site.mails("bob@example.com")
    assert "rob@example.com" in notice.get_body(("plain",)).get_content()
    assert (log_in(site, "bob@example.com"), log_in(site, "rob@example.com")) == (WRONG, 200)


@pytest.mark.parametrize(
    ("email", "expected"),
    [("rob@example.com", (400, "invalid_token")), ("BOB@example.com", 200)],
    ids=["a new one", "the same in capitals"],
)
def test_a_new_email_address_voids_the_links_sent_to_the_old(site, backend, bob, email, expected):
    site.client().post("/auth/forgot-password", {"email": "bob@example.com"})
    link = site.link_token("reset-password", "bob@example.com")
    data(backend.put(f"{USERS}/{bob.id}", {"email": email}))
    assert use_reset_link(site, link) == expected


@pytest.mark.parametrize("verified", [True, False])
def test_the_backend_says_whether_an_email_address_is_verified(site, backend, in_globex, verified):
    user = create_user(backend, password=PASSWORD, email_verified=not verified, **in_globex)
    data(backend.put(f"{USERS}/{user['id']}", {"email_verified": verified}))
    assert data(site.login(CY).me())["email_verified"] is verified


def test_disabling_shuts_a_user_out_and_enabling_brings_back_no_session(site, backend, bob):
    assert data(backend.put(f"{USERS}/{bob.id}", {"disabled": True}))["disabled"] is True
    assert (outcome(bob.me()), log_in(site, "bob@example.com")) == ((401, "account_disabled"),) * 2
    assert data(backend.put(f"{USERS}/{bob.id}", {"disabled": False}))["disabled"] is False
    assert (outcome(bob.me()), log_in(site, "bob@example.com")) == ((401, "session_revoked"), 200)


def test_disabling_voids_the_invitations_that_the_user_sent(site, backend, ann):
    link = invite(site, ann)
    data(backend.put(f"{USERS}/{ann.id}", {"disabled": True}))
    response = accept(site.client(), link, first_name="Cy", last_name="", password=PASSWORD)
    assert outcome(response) == (400, "invalid_token")


def test_disabling_twice_is_recorded_once(site, backend, ann):
    data(backend.put(f"{USERS}/{ann.id}", {"disabled": True}))
    data(backend.put(f"{USERS}/{ann.id}", {"disabled": True}))
    assert actions(site).count("user_disabled") == 1


def test_signing_out_ends_all_of_one_users_sessions(site, backend, ann, bob):
    phone = site.login("bob@example.com")
    assert outcome(backend.delete(f"{USERS}/{bob.id}/sessions")) == 200
    assert [outcome(client.me()) for client in (bob, phone, ann)] == [*[(401, "session_revoked")] * 2, 200]
    assert log_in(site, "bob@example.com") == 200


def test_resetting_factors_lets_in_someone_who_has_lost_them(site, backend, bob):
    enrol_totp(bob)
    assert log_in(site, "bob@example.com") == (401, "mfa_required")
    assert outcome(backend.delete(f"{USERS}/{bob.id}/mfa")) == 200
    assert (outcome(bob.me()), log_in(site, "bob@example.com")) == ((401, "session_revoked"), 200)


def test_deleting_erases_the_user_even_a_last_admin_and_keeps_the_organization(site, backend, ann):
    data(backend.put(f"{USERS}/{ann.id}", {"external_id": "u-ann", "email_verified": True}))
    assert outcome(backend.delete(f"{USERS}/{ann.id}")) == 200
    assert (ann.me().status_code, outcome(backend.get(f"{USERS}/{ann.id}"))) == (401, NOT_FOUND)
    assert data(backend.get(f"{ORGANIZATIONS}/{ann.organization_id}/members")) == []
    assert [text for text in ("ann@example.com", "u-ann") if text in str(site.dump())] == []


def test_a_new_email_address_in_a_user_who_is_sent_back_whole_is_unverified(backend):
    user = create_user(backend, email_verified=True)
    changed = data(backend.put(f"{USERS}/{user['id']}", {**user, "email": "new@example.com"}))
    assert (changed["email"], changed["email_verified"]) == ("new@example.com", False)


def test_a_user_who_is_sent_back_whole_can_be_marked_verified(backend):
    user = create_user(backend)
    assert data(backend.put(f"{USERS}/{user['id']}", {**user, "email_verified": True}))["email_verified"]


@pytest.mark.parametrize("field", ["password", "password_hash"])
def test_an_update_does_not_pretend_to_set_a_password(backend, field):
    response = backend.put(f"{USERS}/{create_user(backend)['id']}", {field: PASSWORD})
    assert list(field_errors(response)) == [field]


def test_an_account_can_be_created_disabled(site, backend):
    create_user(backend, password=PASSWORD, disabled=True)
    assert outcome(site.client().login("cy@example.com"))[1] == "account_disabled"
