"""The `doorward users` and `doorward orgs` commands."""

from unittest.mock import ANY

import pytest

from tests.support.clients import PASSWORD, data, outcome

NAMES = ("--first-name", "Bob", "--last-name", "Ray")


def test_an_operator_sets_up_a_fresh_install(make_site, fresh_install):
    site = make_site(**fresh_install)
    assert site.run("orgs", "create", "Acme, Inc.") == "Created organization 1: Acme, Inc.\n"
    site.run("users", "create", "Bob@Example.com", *NAMES, "--org", 1, stdin=f"{PASSWORD}\n{PASSWORD}\n")
    site.run(
        "users", "create", "cy@example.com", *NAMES, "--org", 1, "--password-stdin", stdin=f" {PASSWORD} \r\n"
    )

    bob, cy = site.login("bob@example.com").user, site.login("cy@example.com", f" {PASSWORD} ").user
    assert (bob["role"], bob["email_verified"], cy["role"]) == ("admin", True, "user")
    assert site.run("orgs", "list", "--json") == [
        {"id": 1, "name": "Acme, Inc.", "members": 2, "created_at": ANY}
    ]
    assert site.run("users", "list", "--json")[1]["organizations"] == [{"id": 1, "role": "user"}]
    assert "bob@example.com" in site.run("users", "list", "--org", 1)


def test_add_member_skips_an_unverified_email_and_warns_of_no_admin(make_site):
    site = make_site(EXTRA_ROLES="billing")
    ann, globex = site.register(), site.run("orgs", "create", "Globex", "--json")["id"]

    assert "Skipped" in site.run("orgs", "add-member", globex, "ann@example.com")
    assert outcome(ann.switch(globex)) == (403, "forbidden")

    output = site.run(
        "orgs", "add-member", globex, "ANN@example.com", "--role", "billing", "--allow-unverified"
    )
    assert "no active admin" in output
    ann.switch(globex)
    assert data(ann.me())["role"] == "billing"


def test_set_password_ends_sessions_and_sends_a_notice(site, ann):
    mails_before = len(site.mails())
    site.run("users", "set-password", "ann@example.com", "--password-stdin", stdin="a different secret\n")
    assert outcome(ann.me()) == (401, "session_revoked")
    site.login(password="a different secret")
    assert len(site.mails()) == mails_before + 1


def test_disabling_bites_at_once_and_enabling_revives_no_session(site, ann):
    assert "no active admin" in site.run("users", "disable", "ann@example.com")
    assert outcome(ann.me()) == outcome(site.client().login()) == (401, "account_disabled")

    site.run("users", "enable", "ann@example.com")
    assert outcome(ann.me()) == (401, "session_revoked")
    site.login()


CREATE = ("users", "create", *NAMES, "--password-stdin")
CREATE_BOB = (*CREATE, "bob@example.com")
# Stands for the id of Ann's organization.
ACME = object()
# The arguments, the standard input, and a part of the expected message.
FAILURES = {
    "email-taken": ((*CREATE, "ann@example.com", "--org", ACME), PASSWORD, "already exists"),
    "invalid-email": ((*CREATE, "bob", "--org", ACME), PASSWORD, "valid email"),
    "unknown-organization": ((*CREATE_BOB, "--org", 2**62), PASSWORD, "no organization"),
    "id-out-of-range": ((*CREATE_BOB, "--org", 10**30), PASSWORD, "--org"),
    "missing-option": (CREATE_BOB, PASSWORD, "--org"),
    "unknown-role": ((*CREATE_BOB, "--org", ACME, "--role", "owner"), PASSWORD, "admin, user"),
    "common-password": ((*CREATE_BOB, "--org", ACME), "password1", "too common"),
    "password-not-utf-8": ((*CREATE_BOB, "--org", ACME), b"\xff" * 9, "UTF-8"),
    "blank-name": (("orgs", "create", " "), None, "blank"),
    "already-a-member": (
        ("orgs", "add-member", ACME, "ann@example.com", "--allow-unverified"),
        None,
        "already a member",
    ),
    "unknown-command": (("users", "nope"), None, "No such command"),
    "list-of-unknown-organization": (("users", "list", "--org", 2**62), None, "no organization"),
    "unknown-account": (("users", "disable", "nobody@example.com"), None, "no account"),
}


@pytest.mark.parametrize(("arguments", "stdin", "cause"), FAILURES.values(), ids=FAILURES)
def test_a_failure_is_one_line_with_status_1_and_changes_nothing(
    shared_site, shared_ann, arguments, stdin, cause
):
    before = shared_site.dump()
    arguments = [shared_ann.organization_id if argument is ACME else argument for argument in arguments]
    result = shared_site.command(*arguments, stdin=stdin)
    assert (result.exit_code, result.stderr.count("\n")) == (1, 1)
    assert cause in result.stderr
    assert shared_site.dump() == before


def test_an_invited_account_chooses_its_password_within_a_week(site, ann, wait):
    site.run("users", "create", "bob@example.com", *NAMES, "--org", ann.organization_id, "--invite")
    assert site.run("users", "show", "bob@example.com", "--json")["has_password"] is False
    wait(days=6)
    site.client().post(
        "/auth/reset-password", {"token": site.link_token("reset-password"), "password": PASSWORD}
    )
    assert site.login("bob@example.com").organization_id == ann.organization_id


def test_the_operator_signs_out_removes_renames_and_deletes(site, ann, bob):
    acme = ann.organization_id
    site.run("users", "sign-out", "bob@example.com")
    assert outcome(bob.me()) == (401, "session_revoked")

    site.run("orgs", "rename", acme, "Initech")
    assert "Initech" in site.run("users", "show", "bob@example.com")

    assert "no active admin" in site.run("orgs", "remove-member", acme, "ann@example.com")
    assert outcome(ann.me()) == (401, "membership_inactive")

    assert_deletes_only_when_confirmed(site, "organizations", "orgs", "delete", acme)
    assert_deletes_only_when_confirmed(site, "users", "users", "delete", "ann@example.com")


def assert_deletes_only_when_confirmed(site, table, *arguments):
    count = len(site.dump()[table])
    assert site.command(*arguments, stdin="n\n").exit_code == 1
    assert site.command(*arguments, stdin="").exit_code == 1
    assert site.command(*arguments, stdin="y\n").exit_code == 0
    assert len(site.dump()[table]) == count - 1
