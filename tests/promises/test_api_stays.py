"""A program written against a release keeps working.

`openapi.json` is the first release's API, and `apis/` has each later one's, written by `make snapshots`.
Never edit one.
"""

import json
import os
from pathlib import Path

import pytest

from config import VERSION
from tests.promises.openapi_changes import breaking_changes

SNAPSHOT = Path(__file__).with_name("openapi.json")
LATER_SNAPSHOTS = Path(__file__).with_name("apis")


@pytest.mark.parametrize(
    "snapshot", [SNAPSHOT, *sorted(LATER_SNAPSHOTS.glob("*.json"))], ids=lambda path: path.stem
)
def test_the_api_takes_nothing_away_from_a_release(site, snapshot):
    document = site.client().get("/auth/openapi.json").json()
    assert list(breaking_changes(json.loads(snapshot.read_text()), document)) == []


def test_this_version_has_a_snapshot(site):
    snapshot = LATER_SNAPSHOTS / f"{VERSION}.json"
    if os.environ.get("WRITE_SNAPSHOTS") and not snapshot.exists():
        snapshot.write_text(json.dumps(site.client().get("/auth/openapi.json").json(), indent=1) + "\n")
    assert json.loads(snapshot.read_text())["info"]["version"] == VERSION


def changes_after(edit):
    released, edited = json.loads(SNAPSHOT.read_text()), json.loads(SNAPSHOT.read_text())
    edit(edited["paths"], edited["components"]["schemas"])
    return " ".join(breaking_changes(released, edited))


BREAKS = {
    "GET /auth/me is gone": lambda paths, _: paths["/auth/me"].pop("get"),
    "needs a token": lambda paths, _: paths["/auth/login"]["post"].update(security=[{"token": []}]),
    "now needs a body": lambda paths, _: paths["/auth/logout"]["post"].update(requestBody={"required": True}),
    "lost the code": lambda paths, _: paths["/auth/login"]["post"]["responses"]["401"].update(description=""),
    "parameters.q is gone": lambda paths, _: paths["/auth/organization/members"]["get"].update(parameters=[]),
    "user.role is gone": lambda _, schemas: schemas["User"]["properties"].pop("role"),
    "user.id changed its type": lambda _, schemas: schemas["User"]["properties"]["id"].update(type="string"),
    "user.email changed whether": lambda _, schemas: schemas["User"]["required"].remove("email"),
    "body.captcha changed whether": lambda _, schemas: schemas["Login"]["required"].append("captcha"),
    "lost the header": lambda paths, _: paths["/auth/login"]["post"]["responses"]["429"].pop("headers"),
    "GET /auth/me needs a token": lambda paths, _: paths["/auth/me"]["get"].update(security=[{"key": []}]),
    "body.email takes less": lambda _, schemas: schemas["Login"]["properties"]["email"].update(pattern="a"),
    "takes less": lambda _, schemas: schemas["Login"]["properties"]["password"].update(maxLength=72),
}


@pytest.mark.parametrize("expected", BREAKS)
def test_a_break_is_noticed(expected):
    assert expected in changes_after(BREAKS[expected])


def test_an_addition_is_not_a_break():
    def add_locale(_paths, schemas):
        schemas["User"]["properties"].update(locale={"type": "string"})

    assert changes_after(add_locale) == ""
