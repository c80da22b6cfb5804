import json

from tests.users.transfer.steps import HEADER, access, exported, faults, imported

CLEAN = f"{HEADER},phone\nzoe@example.com,Zoë,O’Brien,02079460958\n"
OBJECT = {"email": "zoe@example.com", "firstName": "Zoë", "family_name": "O’Brien", "phone": "02079460958"}


def test_a_file_reads_the_same_however_it_was_saved(site, bring_in):
    for content in (
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(CLEAN.replace(",", delimiter) for delimiter in (";", "\t", "|", " , ")),
        *(CLEAN.replace("\n", ending) for ending in ("\r\n", "\r", ",,\n,,,\n\n")),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Staff, by email,,\n\n" + CLEAN,
        CLEAN.replace(HEADER, "E-Mail,First Name *,Surname [Required]"),
        CLEAN + "\ufeff" + CLEAN,
        json.dumps(OBJECT) + "\r\n\r\n",
        json.dumps([OBJECT], indent=2).encode("utf-16"),
    ):
        site.sql("DELETE FROM users")
        result = bring_in(content)
        assert result.exit_code == 0, (content, result.output)
        [person] = exported(site).values()
        assert [person[name] for name in (*HEADER.split(","), "phone")] == [*OBJECT.values()], content


def test_a_title_is_neither_a_form_of_address_nor_a_dumps_missing_value(site, bring_in):
    rows = (f"Ms.,Zoe,Lee,{title},p{n}@example.com\n" for n, title in enumerate(("Engineer", "NULL", "\\N")))
    bring_in("Title,First Name,Last Name,Job Title,E-mail Address\n" + "".join(rows))
    assert [person["title"] for person in exported(site).values()] == ["Engineer", None, None]


def test_another_code_page_has_to_be_named(site, bring_in):
    for name, encoding in (("Ольга", "cp1251"), ("Łukasz", "cp1250"), ("Zoë", "mac-roman")):
        content = f"{HEADER}\n{encoding}@example.com,{name},Lee\n".encode(encoding)
        assert "Row 2 is not valid UTF-8" in bring_in(content).stderr, encoding
        bring_in(content, "--encoding", encoding)
        assert exported(site)[f"{encoding}@example.com"]["first_name"] == name


def test_a_file_that_cannot_be_read_is_refused_with_the_cause(bring_in):
    for content, cause in (
        ("", "empty"),
        (b"PK\x03\x04", "workbook"),
        ("zoe@example.com,Zoe,Lee", "no header"),
        ("login,name\n", "no column for email"),
        (f"{HEADER},E-Mail\n", "could be email"),
        (CLEAN.encode() + "é".encode("cp1252"), "Row 3 is not valid UTF-8"),
        (CLEAN.encode("utf-16")[:-1], "not valid UTF-16"),
        (f"{HEADER},disabled\nzoe@example.com,Zoe,Lee", "fewer cells"),
    ):
        result = bring_in(content)
        assert (result.exit_code, cause in result.stderr) == (1, True), result.output


def test_broken_json_lines_are_named(bring_in):
    lines = [
        json.dumps({**OBJECT, "title": ["x"]}),
        json.dumps({**OBJECT, "title": "\ud800"}),
        '{"email": "a@example.com", "email": "b@example.com"}',
        '{"email":',
        "[" * 100_000,
        "7",
    ]
    assert [fault[:5] for fault in faults(bring_in("\n".join(lines)))] == [f"Row {n}" for n in range(1, 7)]


def test_an_unknown_column_is_pointed_out(bring_in):
    assert "Ignored columns: 'Team'" in bring_in(f"{HEADER},Team\na@example.com,A,B,Sales").stderr


def test_the_table_that_psql_prints_is_read(site, bring_in):
    rows = ["      email      | banned ", "-----------------+--------", " zoe@example.com | t", "(1 row)", ""]
    imported(bring_in("\n".join(rows)))
    assert access(site) == {"zoe": "disabled"}


def test_any_header_can_be_mapped_to_the_address(site, bring_in):
    imported(bring_in("Login,Name\nzoe@example.com,Zoe\n", "--map", "login=email"))
    assert access(site) == {"zoe": "verified"}
