"""What an import does to the database: dry runs, errors, existing accounts and the default admin."""

from tests.support.clients import PASSWORD, outcome
from tests.users.transfer.steps import HEADER, exported, json_lines, row_errors

TEAM = f"{HEADER}\nBob@Example.com,Bob,Ray\ncy@example.com,Cy,Oh\n"


def test_a_dry_run_and_a_second_run_change_nothing(site, import_file):
    before = site.dump()
    assert "New accounts: 2" in import_file(TEAM, "--dry-run").stdout
    assert site.dump() == before

    assert "bob@example.com is its admin" in import_file(TEAM).stdout
    after = site.dump()
    assert "Already members: 2" in import_file(TEAM.replace("Ray", "Other")).stdout
    assert site.dump() == after

    assert len(site.sql("SELECT id FROM audit_events WHERE action = 'users_imported'")) == 1
    statuses = [(person["role"], person["email_verified"]) for person in exported(site).values()]
    assert statuses == [("admin", True), ("user", True)]


def test_someone_without_a_hash_gets_in_by_a_reset(site, import_file):
    import_file(TEAM)
    client = site.client()
    assert outcome(client.login("cy@example.com")) == (401, "invalid_credentials")
    client.post("/auth/forgot-password", {"email": "cy@example.com"})
    client.post("/auth/reset-password", {"token": site.link_token("reset-password"), "password": PASSWORD})
    site.login("cy@example.com")


def test_every_bad_row_is_named_and_nothing_is_written(site, import_file):
    before = site.dump()
    rows = [
        f"{HEADER},role,phone,timezone",
        "good@example.com,Good,Row",
        "nobody,A,B",
        "",
        "a@example.com,A\tA,B,boss",
        "GOOD@example.com,Other,Row",
        "b@example.com,A,B,,4.42079E+11,Mars",
        "c@example.com,A,B,,,,surplus",
        'd@example.com,"A,B',
        "e@example.com,A,B",
    ]
    assert [error.split(": ")[:2] for error in row_errors(import_file("\n".join(rows)))] == [
        ["Row 3", "email"],
        ["Row 5", "first_name"],
        ["Row 5", "role"],
        ["Row 6", "email"],
        ["Row 7", "phone"],
        ["Row 7", "timezone"],
        ["Row 8", "There are more cells than headers. Quote any that holds ','."],
        ["Row 9", "A quotation mark is out of place or never closed."],
    ]
    assert site.dump() == before


def test_existing_accounts_join_unaltered_and_unverified_ones_only_on_request(site, ann, import_file):
    site.member(ann.organization_id)
    accounts = site.dump()["users"]
    file = json_lines(
        {"email": "ann@example.com", "first_name": "Other", "role": "user"},
        {"email": "bob@example.com", "role": "user", "disabled": True},
    )

    warnings = import_file(file).stderr
    assert "Skipped ann@example.com" in warnings
    assert "no active admin" in warnings
    assert list(exported(site, "--org", import_file.organization_id)) == ["bob@example.com"]

    import_file(file, "--allow-unverified")
    members = exported(site, "--org", import_file.organization_id)
    assert [person["active"] for person in members.values()] == [True, False]
    assert site.dump()["users"] == accounts


def test_an_invitation_ends_when_its_person_is_imported(site, ann):
    path = "/auth/organization/invitations"
    assert ann.post(path, {"email": "cy@example.com", "role": "admin"}).is_success
    assert ann.post(path, {"email": "di@example.com", "role": "admin"}).is_success
    site.run("users", "import", "-", "--org", ann.organization_id, stdin=TEAM)
    assert site.sql("SELECT email FROM invitations") == [("di@example.com",)]


def test_a_file_of_several_batches_keeps_each_role_with_its_person(site, import_file):
    roles = {f"p{n}@example.com": "user" if n % 7 else "admin" for n in range(2100)}
    import_file(json_lines(*({"email": email, "role": role} for email, role in roles.items())))
    assert {email: person["role"] for email, person in exported(site).items()} == roles


def test_the_default_admin_is_someone_who_can_sign_in(import_file):
    rows = "email,first_name,last_name,active\ngone@example.com,A,B,false\nhere@example.com,C,D,true\n"
    assert "here@example.com is its admin" in import_file(rows).stdout
