"""Rows whose email address has a curly apostrophe, as a spreadsheet or a phone leaves it."""

from tests.users.transfer.steps import BCRYPT, OLD_PASSWORD, exported, imported, json_lines

PLAIN, CURLY = "o'neil@example.com", "o\u2019neil@example.com"


def run_import(site, ann, *people, options=()):
    return site.command(
        "users", "import", "-", "--org", ann.organization_id, *options, stdin=json_lines(*people)
    )


def test_the_account_is_made_in_plain_letters(site, ann):
    imported(run_import(site, ann, {"email": CURLY}, options=("--admin", CURLY)))
    account = exported(site)[PLAIN]
    assert (account["email_verified"], account["role"]) == (True, "admin")


def test_the_plain_account_gets_no_twin(site, ann):
    site.member(ann.organization_id, PLAIN)
    assert "Already members: 1" in run_import(site, ann, {"email": CURLY}).stdout


def test_a_password_does_not_come_with_a_verified_address_of_another_spelling(site, ann):
    assert "unverified" in imported(run_import(site, ann, {"email": CURLY, "password_hash": BCRYPT}))
    assert site.login(CURLY, OLD_PASSWORD).user["email"] == PLAIN
    assert exported(site)[PLAIN]["email_verified"] is False


def test_two_spellings_in_a_list_stop_the_import(site, ann):
    result = run_import(site, ann, {"email": CURLY}, {"email": PLAIN})
    assert (result.exit_code, PLAIN in exported(site)) == (1, False)
    assert "another row" in result.stderr


def test_two_accounts_with_passwords_stay_two(site, ann):
    people = [{"email": email, "password_hash": BCRYPT} for email in (CURLY, PLAIN)]
    imported(run_import(site, ann, *people))
    assert [site.login(email, OLD_PASSWORD).user["email"] for email in (CURLY, PLAIN)] == [CURLY, PLAIN]
    assert "Already members: 2" in run_import(site, ann, *people).stdout
