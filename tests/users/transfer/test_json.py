"""Finding the users in JSON files of different shapes, and the errors for broken ones."""

import gzip
import json

import pytest

from tests.users.transfer.steps import access, exported, imported, row_errors

PEOPLE = [
    {"email": "ann@example.com", "name": "Ann"},
    {"email": "zoe@example.com", "name": "Zoë", "banned": True},
]
ANN, ZOE = map(json.dumps, PEOPLE)
SHAPES = {
    "indented": json.dumps({"users": PEOPLE}, indent=2),
    "one-line": json.dumps({"total": 2, "users": PEOPLE, "next": None}),
    "a-user-on-each-line": f'{{"users": [\n{ANN},\n{ZOE}\n]}}',
    "twice-wrapped": json.dumps({"data": {"users": PEOPLE}}),
    "named-after-its-table": json.dumps({"auth_user": PEOPLE}),
    "pages": f'{{"users": [{ANN}]}}\n{{"users": [{ZOE}]}}\n',
    "indented-objects": "\n".join(json.dumps(person, indent=2) for person in PEOPLE),
    "each-under-user": json.dumps([{"user": person} for person in PEOPLE]),
    "after-a-large-value": json.dumps({"clients": ["x" * 100] * 10_000, "users": PEOPLE}),
    "a-large-user": json.dumps([{"bio": "x" * 700_000, "user": PEOPLE[0]}, PEOPLE[1]]),
    "beside-an-empty-list-of-bans": json.dumps({"users": PEOPLE, "banned_users": []}),
    "markdown-fence": f"```json\n[{ANN}, {ZOE}]\n```\n",
    "comment-and-last-comma": f"// Staff\n[{ANN}, {ZOE},]",
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_users_are_found(site, import_file, shape):
    imported(import_file(SHAPES[shape]))
    assert access(site) == {"ann": "verified", "zoe": "disabled"}


def test_a_document_larger_than_the_readers_buffer_loses_no_one(site, import_file):
    people = [{"email": f"p{n}@example.com", "bio": "é" * 1000} for n in range(300)]
    imported(import_file(json.dumps({"users": people}, indent=2)))
    assert list(exported(site)) == [person["email"] for person in people]


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        pytest.param(SHAPES["indented"][:-20], "cut off", id="cut-off"),
        pytest.param(f'{{"users": [\n{ANN}\n{ZOE}]}}', "line 3. Expecting ','", id="missing-comma"),
        pytest.param(
            "[\n{'email': 'ann@example.com'}]", "line 2. Expecting a key in double", id="single-quotes"
        ),
        pytest.param('{email: "ann@example.com"}', "double quotes", id="bare-key"),
        pytest.param('{"users": ' + "[" * 100_000, "nested too deeply", id="deep"),
        pytest.param('["ann@example.com"]', "not a JSON object", id="strings"),
        pytest.param(json.dumps({"staff": PEOPLE}), 'under "users"', id="unknown-wrapper"),
        pytest.param('{"realm": "shop", "clients": []}', "has no users", id="no-users"),
        pytest.param(f'{{"users": [{ANN}], "old_users": [{ZOE}]}}', "two lists", id="two-lists"),
        pytest.param(f'{{"users": [], "old_users": [{ANN}]}}', "two lists", id="two-lists-one-empty"),
        pytest.param('{"users": []}', "has no users", id="empty-list"),
        pytest.param(f'{{"users": [], "banned_users": [{ANN}]}}', "'banned_users' may", id="banned-list"),
        pytest.param(f'{{"data": {{"pending_users": [{ANN}]}}}}', "'pending_users' may", id="pending-list"),
        pytest.param(
            f'{{"users": [{ANN}], "banned": ["ann@example.com"]}}', "'banned' may", id="list-of-bans"
        ),
        pytest.param(
            json.dumps([{"type": "table", "name": "deleted_users", "data": PEOPLE}]),
            "'deleted_users' may",
            id="deleted-table",
        ),
        pytest.param(f" json_agg \n----------\n [{ANN}]\n(1 row)\n", "JSON from line 3", id="psql"),
        pytest.param(f"-[ RECORD 1 ]--\njson_agg | [{ANN}]\n", "JSON from line 2", id="psql-expanded"),
        pytest.param(f"No issues.\n{json.dumps(PEOPLE, indent=2)}", "JSON from line 2", id="after-a-log"),
        pytest.param(json.dumps([None, *PEOPLE], indent=2), "not a JSON object", id="null-first"),
        pytest.param('[{"name": "Ольга"}]'.encode("cp1251"), "Line 1 is not valid UTF-8", id="code-page"),
        pytest.param(gzip.compress(ANN.encode()), "gunzip", id="gzip"),
    ],
)
def test_a_message_about_json_gives_json_advice(site, import_file, content, advice):
    result = import_file(content)
    assert (result.exit_code, access(site)) == (1, {})
    assert advice in result.stderr
    assert "CSV" not in result.stderr


def test_a_bad_user_in_a_document_is_found_by_its_line(import_file):
    content = json.dumps({"users": [PEOPLE[0], {"email": "nobody"}]}, indent=2)
    assert row_errors(import_file(content)) == ["Row 2: email: Enter a valid email address. (line 7)"]
