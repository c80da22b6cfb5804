"""Accounts that a release stored with a keyboard's substitutes in their email addresses."""

import json
from datetime import datetime

import pytest
import time_machine

from tests.promises.storage import read_rows, write_rows
from tests.promises.test_stored_data_stays import RELEASES, SETTINGS
from tests.sso.conftest import Sso
from tests.support.clients import PASSWORD, data, outcome
from tests.support.steps import accept, change_email, invite

PLAIN, CURLY = "pat.o'neil@old.example", "pat.o\u2019neil@old.example"
DOTTED, IPEK = "i\u0307pek@old.example", "ipek@old.example"
GONE = "d\u2019arcy@old.example"
IDS = {PLAIN: 101, CURLY: 102, DOTTED: 103, GONE: 104}
INVITED = "o\u2019hara@old.example"
OLD_ORGANIZATION = 100


@pytest.fixture
def site(make_site, fresh_install):
    """The first release's database with four more members of one more organization. GONE is deactivated.

    INVITED has an invitation to it.
    """
    stored = json.loads((RELEASES / "0005.json").read_text())
    rows = stored["rows"]
    bob = next(user for user in rows["users"] if user["email"] == "bob@example.com")
    membership = next(each for each in rows["memberships"] if each["user_id"] == bob["id"])
    rows["organizations"].append({**rows["organizations"][0], "id": OLD_ORGANIZATION, "require_mfa": False})
    for email, user_id in IDS.items():
        names = {"first_name": "Żółć Ørn", "last_name": "O\u2019Müller\u2013Straße"}
        rows["users"].append({**bob, **names, "id": user_id, "email": email, "avatar_key": str(user_id)})
        joined = {"organization_id": OLD_ORGANIZATION, "user_id": user_id, "active": email != GONE}
        rows["memberships"].append({**membership, **joined})
    invited = {"id": 100, "organization_id": OLD_ORGANIZATION, "email": INVITED, "role": "admin"}
    rows["invitations"].append({**rows["invitations"][0], **invited})

    site = make_site(**SETTINGS, **fresh_install)
    site.run("db", "upgrade", stored["revision"])
    write_rows(site, rows)
    site.run("db", "upgrade")
    with time_machine.travel(datetime.fromisoformat(stored["at"])):
        yield site


@pytest.fixture
def sso(site, oidc):
    """Single sign-on for the organization of those members."""
    sso = Sso(site, "admin@new.example")
    site.run(
        "orgs", "add-member", OLD_ORGANIZATION, "admin@new.example", "--role", "admin", "--allow-unverified"
    )
    site.run("orgs", "verify-domain", OLD_ORGANIZATION, "old.example")
    sso.admin.switch(OLD_ORGANIZATION)
    sso.organization_id = OLD_ORGANIZATION
    sso.connect(**oidc.connection, auto_provision=True)
    return sso


@pytest.mark.parametrize(
    ("typed", "stored"),
    [
        pytest.param(PLAIN, PLAIN, id="plain, beside a curly one"),
        pytest.param(CURLY, CURLY, id="curly, beside a plain one"),
        pytest.param("pat.o\u2018neil@old.example", PLAIN, id="a third spelling"),
        pytest.param(CURLY.replace("@", "\uff20"), CURLY, id="curly, with a full-width @"),
        pytest.param("İpek@old.example", DOTTED, id="as it was typed"),
        pytest.param(IPEK, DOTTED, id="plain, with no plain account"),
    ],
)
def test_each_reaches_its_own_login(site, typed, stored):
    user = site.login(typed).user
    assert (user["id"], user["email"]) == (IDS[stored], stored)


def test_one_account_s_login_forgives_no_guesses_at_the_other(site):
    for _ in range(10):
        site.client().login(PLAIN, "a guess")
    site.login(CURLY)
    assert outcome(site.client().login(PLAIN)) == (429, "rate_limited")


def test_a_reset_link_goes_to_the_stored_address(site):
    site.client().post("/auth/forgot-password", {"email": IPEK})
    assert site.link("reset-password", to=DOTTED)
    assert site.mails(IPEK) == []


def test_the_plain_mailbox_s_owner_can_still_register(site):
    assert site.register(IPEK).id == site.login(IPEK).id != site.login(DOTTED).id


def test_its_owner_can_move_it_to_the_plain_spelling(site):
    change_email(site, site.login(DOTTED), IPEK)
    assert site.login(DOTTED).user["email"] == IPEK


def test_a_command_takes_the_exact_match(site):
    site.run("users", "delete", CURLY, "--yes")
    assert site.login(PLAIN).id == IDS[PLAIN]


def test_an_invitation_does_not_reach_it_by_folding(site):
    token = invite(site, site.register("admin@new.example"), IPEK)
    holder = site.login(DOTTED)
    joined = accept(holder, token, first_name="İpek", last_name="", password=PASSWORD).json()["user"]
    assert (joined["email"], joined["id"] in IDS.values()) == (IPEK, False)


def test_a_provider_does_not_reach_it_by_folding(sso, oidc):
    assert sso.exchange(*sso.attempt(oidc, email=IPEK)).id not in IDS.values()


def test_a_provider_reaches_it_by_its_exact_spelling(sso, oidc):
    assert sso.exchange(*sso.attempt(oidc, email=CURLY)).id == IDS[CURLY]


@pytest.mark.parametrize("asserted", [GONE, "d'arcy@old.example"], ids=["as stored", "plain"])
def test_its_deactivation_holds_in_either_spelling(sso, oidc, asserted):
    assert sso.attempt(oidc, email=asserted)[1]["error"] == "membership_inactive"


def test_a_provider_finds_an_invitation_by_its_exact_spelling(sso, oidc):
    assert sso.exchange(*sso.attempt(oidc, email=INVITED)).user["role"] == "admin"


def test_inviting_the_same_spelling_again_replaces_the_invitation(site, sso):
    invite(site, sso.admin, INVITED, role="user")
    pending = data(sso.admin.get("/auth/organization/invitations"))
    assert [(each["email"], each["role"]) for each in pending] == [(INVITED, "user")]


def test_doctor_names_accounts_that_fold_together(site):
    [finding] = [each for each in site.run("doctor", "--json")["findings"] if each["check"] == "accounts"]
    assert (CURLY in finding["message"], DOTTED in finding["message"]) == (True, False)


def test_stored_names_are_searched_folded(site):
    found = data(
        site.login(PLAIN).get("/auth/organization/members", params={"q": "zolc orn omuller-strasse"})
    )
    assert [member["id"] for member in found] == [*IDS.values()]


def test_the_migration_folds_as_the_application_does(site):
    migrated = read_rows(site)["users"]
    site.sql("UPDATE users SET search_text = NULL, folded_email = NULL WHERE id > 100")
    for email in IDS:
        site.run("users", "disable", email)
        site.run("users", "enable", email)
    assert read_rows(site)["users"] == migrated
