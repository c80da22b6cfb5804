import csv
import io
import re

from tests.support.clients import outcome
from tests.support.factors import enrol_totp
from tests.users.transfer.steps import exported, json_lines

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


def test_an_export_is_inert_in_a_spreadsheet_and_reads_back_exactly(site, bring_in):
    bring_in(
        json_lines(
            *(
                {"email": f"p{n}@example.com", "last_name": name, "title": name}
                for n, name in enumerate(NAMES)
            ),
            {"email": "+x@example.com", "phone": "+44 20 7946 0958", "timezone": "Europe/Kyiv"},
            {"email": "unproven@example.com", "email_verified": False},
            {"email": "disabled@example.com", "disabled": True},
            {"email": "deactivated@example.com", "active": False},
        )
    )
    site.member(bring_in.organization_id)
    original = exported(site)
    assert [each["last_name"] for each in original.values()][: len(NAMES)] == NAMES
    files = [
        site.command("users", "export", each).stdout_bytes
        for each in ("--format=csv", "--format=jsonl", "--json")
    ]

    for delimiter in ",;":
        rows = csv.reader(io.StringIO(files[0].decode("utf-8-sig")), delimiter=delimiter)
        assert [cell for row in rows for cell in row if re.match(r"\s*[-=+@]", cell)] == []
    for file in files:
        site.sql("DELETE FROM users")
        assert bring_in(file).exit_code == 0
        assert exported(site) == original

    site.login("bob@example.com")
    assert original["unproven@example.com"]["email_verified"] is False
    assert original["disabled@example.com"]["disabled"] is True
    assert original["deactivated@example.com"]["active"] is False


def test_across_organizations_the_lesser_standing_is_exported(site, ann, bring_in):
    bring_in(json_lines({"email": "ann@example.com", "role": "user", "active": False}), "--allow-unverified")

    for options, context in (((), ("user", False)), (("--org", ann.organization_id), ("admin", True))):
        [person] = exported(site, *options).values()
        assert (person["role"], person["active"]) == context
    assert outcome(ann.me()) == 200
    assert len(site.sql("SELECT id FROM audit_events WHERE action = 'users_exported'")) == 2
    assert "no organization" in site.command("users", "export", "--org", 999).stderr


def test_it_warns_that_second_factors_stay_behind(site, ann, bob, globex):
    enrol_totp(bob)
    for options in ((), ("--org", ann.organization_id)):
        assert "enrol again: 1." in site.command("users", "export", *options).stderr
    assert site.command("users", "export", "--org", globex).stderr == ""
