"""How an import finds a first and a last name."""

import pytest

from tests.users.transfer.steps import as_csv, exported, imported, json_lines


@pytest.mark.parametrize(
    ("cells", "names"),
    [
        pytest.param({"first_name": "Sukarno", "last_name": ""}, ("Sukarno", ""), id="only-first"),
        pytest.param({"first_name": "", "last_name": "Sukarno"}, ("Sukarno", ""), id="only-last"),
        pytest.param({"first_name": "NULL", "last_name": "\\N"}, ("zoe.lee", ""), id="nulls"),
        pytest.param({"first_name": "Zoe", "last_name": "Null"}, ("Zoe", "Null"), id="called-null"),
        pytest.param({}, ("zoe.lee", ""), id="no-name"),
        pytest.param({"Full name": "Zoe van Dam"}, ("Zoe", "van Dam"), id="full"),
        pytest.param({"name": "van Dam, Zoe"}, ("Zoe", "van Dam"), id="surname-first"),
        pytest.param({"name": "Joe Dam, Jr."}, ("Joe", "Dam, Jr."), id="suffix"),
        pytest.param({"name": "zoe.lee@example.com"}, ("zoe.lee", ""), id="email-as-name"),
        pytest.param({"name": "", "display_name": "李娜"}, ("李娜", ""), id="second-choice"),
        pytest.param({"Name": "Zoe", "Surname": "Lee"}, ("Zoe", "Lee"), id="name-and-surname"),
        pytest.param({"Vorname": "Zoe", "Name": "Lee"}, ("Zoe", "Lee"), id="name-as-surname"),
    ],
)
def test_any_names_will_do(site, import_file, cells, names):
    imported(import_file(as_csv({"email": "zoe.lee@example.com", **cells})))
    [person] = exported(site).values()
    assert (person["first_name"], person["last_name"]) == names


@pytest.mark.parametrize("last_name", ["", "NULL", "null", "\\N"])
@pytest.mark.parametrize("file_format", ["csv", "jsonl", "json"])
def test_a_last_name_survives_an_export(site, import_file, file_format, last_name):
    imported(
        import_file(json_lines({"email": "zoe@example.com", "first_name": "Mary Jo", "last_name": last_name}))
    )
    original = exported(site)
    file = site.command("users", "export", "--format", file_format).stdout_bytes
    site.sql("DELETE FROM users")

    imported(import_file(file))
    assert exported(site) == original
    assert original["zoe@example.com"]["last_name"] == last_name


def test_a_name_taken_from_a_long_email_address_is_cut_to_fit(site, import_file):
    email = f"{'a' * 120}@example.com"
    assert import_file(f"email\n{email}\n").exit_code == 0
    assert site.run("users", "show", email, "--json")["first_name"] == "a" * 100
