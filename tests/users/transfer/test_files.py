"""Reading import files in different encodings and dialects, and refusing those that cannot be read."""

import json

import pytest

from tests.users.transfer.steps import HEADER, access, exported, imported, row_errors

CLEAN = f"{HEADER},phone\nzoe@example.com,Zoë,O’Brien,02079460958\n"
OBJECT = {"email": "zoe@example.com", "firstName": "Zoë", "family_name": "O’Brien", "phone": "02079460958"}


SAVED_FORMS = {
    **{
        name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces-around-commas": CLEAN.replace(",", " , "),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "blank-cells-and-rows": CLEAN.replace("\n", ",,\n,,,\n\n"),
    "excels-sep-line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title-above-the-header": "Staff, by email,,\n\n" + CLEAN,
    "other-headers": CLEAN.replace(HEADER, "E-Mail,First Name *,Surname [Required]"),
    "two-files-joined": CLEAN + "\ufeff" + CLEAN,
    "json-lines": json.dumps(OBJECT) + "\r\n\r\n",
    "json-array-in-utf-16": json.dumps([OBJECT], indent=2).encode("utf-16"),
}


@pytest.mark.parametrize("content", SAVED_FORMS.values(), ids=SAVED_FORMS)
def test_a_file_reads_the_same_however_it_was_saved(shared_site, shared_import_file, content):
    imported(shared_import_file(content))
    [person] = exported(shared_site).values()
    assert [person[name] for name in (*HEADER.split(","), "phone")] == [*OBJECT.values()]


def test_a_title_is_neither_a_form_of_address_nor_a_dumps_missing_value(site, import_file):
    rows = (f"Ms.,Zoe,Lee,{title},p{n}@example.com\n" for n, title in enumerate(("Engineer", "NULL", "\\N")))
    import_file("Title,First Name,Last Name,Job Title,E-mail Address\n" + "".join(rows))
    assert [person["title"] for person in exported(site).values()] == ["Engineer", None, None]


NAMES_BY_CODE_PAGE = {"cp1251": "Ольга", "cp1250": "Łukasz", "mac-roman": "Zoë"}


@pytest.mark.parametrize(("encoding", "name"), NAMES_BY_CODE_PAGE.items(), ids=NAMES_BY_CODE_PAGE)
def test_another_code_page_has_to_be_named(shared_site, shared_import_file, encoding, name):
    content = f"{HEADER}\n{encoding}@example.com,{name},Lee\n".encode(encoding)
    assert "Row 2 is not valid UTF-8" in shared_import_file(content).stderr
    shared_import_file(content, "--encoding", encoding)
    assert exported(shared_site)[f"{encoding}@example.com"]["first_name"] == name


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        pytest.param("", "empty", id="empty"),
        pytest.param(b"PK\x03\x04", "workbook", id="workbook"),
        pytest.param("zoe@example.com,Zoe,Lee", "no header", id="no-header"),
        pytest.param("login,name\n", "no column for email", id="no-email-column"),
        pytest.param(f"{HEADER},E-Mail\n", "could be email", id="two-email-columns"),
        pytest.param(CLEAN.encode() + "é".encode("cp1252"), "Row 3 is not valid UTF-8", id="mixed-encodings"),
        pytest.param(CLEAN.encode("utf-16")[:-1], "not valid UTF-16", id="cut-off-utf-16"),
        pytest.param(f"{HEADER},disabled\nzoe@example.com,Zoe,Lee", "fewer cells", id="cut-off-row"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(shared_import_file, content, cause):
    result = shared_import_file(content)
    assert (result.exit_code, cause in result.stderr) == (1, True), result.output


def test_broken_json_lines_are_named(import_file):
    lines = [
        json.dumps({**OBJECT, "title": ["x"]}),
        json.dumps({**OBJECT, "title": "\ud800"}),
        '{"email": "a@example.com", "email": "b@example.com"}',
        '{"email":',
        "[" * 100_000,
        "7",
    ]
    assert [error[:5] for error in row_errors(import_file("\n".join(lines)))] == [
        f"Row {n}" for n in range(1, 7)
    ]


def test_an_unknown_column_is_pointed_out(import_file):
    assert "Ignored columns: 'Team'" in import_file(f"{HEADER},Team\na@example.com,A,B,Sales").stderr


def test_the_table_that_psql_prints_is_read(site, import_file):
    rows = ["      email      | banned ", "-----------------+--------", " zoe@example.com | t", "(1 row)", ""]
    imported(import_file("\n".join(rows)))
    assert access(site) == {"zoe": "disabled"}


def test_any_header_can_be_mapped_to_email(site, import_file):
    imported(import_file("Login,Name\nzoe@example.com,Zoe\n", "--map", "login=email"))
    assert access(site) == {"zoe": "verified"}
