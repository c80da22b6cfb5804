"""`doorward users export`, including its defence against CSV injection."""

import csv
import io
import re

import pytest

from tests.support.clients import outcome
from tests.support.factors import enrol_totp
from tests.users.transfer.steps import exported, json_lines

# Names that a spreadsheet would run or alter, or that an escape could fail to restore.
NAMES = [
    "=1+1",
    "'=1+1",
    "''-x",
    "'t Hooft",
    "@x",
    "a;=1+1",
    'a;"=1',
    "a;'+1",
    'A, "B"',
    "007",
    "#NAME?",
    "李",
]


@pytest.fixture
def original(site, import_file):
    """Accounts with each of NAMES and each status, as they are exported."""
    import_file(
        json_lines(
            *(
                {"email": f"p{n}@example.com", "last_name": name, "title": name}
                for n, name in enumerate(NAMES)
            ),
            {"email": "+x@example.com", "phone": "+44 20 7946 0958", "timezone": "Europe/Kyiv"},
            {"email": "unverified@example.com", "email_verified": False},
            {"email": "disabled@example.com", "disabled": True},
            {"email": "deactivated@example.com", "active": False},
        )
    )
    site.member(import_file.organization_id)
    people = exported(site)
    assert [person["last_name"] for person in people.values()][: len(NAMES)] == NAMES
    assert people["unverified@example.com"]["email_verified"] is False
    assert people["disabled@example.com"]["disabled"] is True
    assert people["deactivated@example.com"]["active"] is False
    return people


@pytest.mark.parametrize("delimiter", [",", ";"], ids=["comma", "semicolon"])
def test_an_export_has_no_cell_that_a_spreadsheet_would_run(site, original, delimiter):
    file = site.command("users", "export", "--format=csv").stdout_bytes
    rows = list(csv.reader(io.StringIO(file.decode("utf-8-sig")), delimiter=delimiter))
    assert len(rows) == 1 + len(original)
    assert [cell for row in rows for cell in row if re.match(r"\s*[-=+@]", cell)] == []


@pytest.mark.parametrize("option", ["--format=csv", "--format=jsonl", "--json"])
def test_an_export_reads_back_exactly(site, import_file, original, option):
    file = site.command("users", "export", option).stdout_bytes
    site.sql("DELETE FROM users")
    assert import_file(file).exit_code == 0
    assert exported(site) == original
    site.login("bob@example.com")


@pytest.mark.parametrize(
    ("only_acme", "expected"),
    [
        pytest.param(False, ("user", False), id="everyone"),
        pytest.param(True, ("admin", True), id="one-organization"),
    ],
)
def test_across_organizations_the_lesser_access_is_exported(site, ann, import_file, only_acme, expected):
    import_file(
        json_lines({"email": "ann@example.com", "role": "user", "active": False}), "--allow-unverified"
    )

    options = ("--org", ann.organization_id) if only_acme else ()
    [person] = exported(site, *options).values()
    assert (person["role"], person["active"]) == expected
    assert outcome(ann.me()) == 200
    assert len(site.sql("SELECT id FROM audit_events WHERE action = 'users_exported'")) == 1


def test_an_unknown_organization_cannot_be_exported(site, ann):
    assert "no organization" in site.command("users", "export", "--org", 999).stderr


@pytest.mark.parametrize("only_acme", [False, True], ids=["everyone", "one-organization"])
def test_it_warns_that_second_factors_stay_behind(site, ann, bob, globex, only_acme):
    enrol_totp(bob)
    options = ("--org", ann.organization_id) if only_acme else ()
    assert "enrol again: 1." in site.command("users", "export", *options).stderr
    assert site.command("users", "export", "--org", globex).stderr == ""
