"""Finding users, organizations and members."""

import pytest

from tests.management.conftest import ORGANIZATIONS, USERS, create_organization, create_user
from tests.support.clients import data, field_errors
from tests.support.statements import recorded_statements

each_list = pytest.mark.parametrize("path", [USERS, ORGANIZATIONS])


@pytest.fixture(scope="module", autouse=True)
def ids(shared_backend):
    backend = shared_backend
    acme = create_organization(backend, "Acme", external_id="o-1")["id"]
    ann = {"first_name": "Ann", "last_name": "Lee", "external_id": "u-1", "organization_id": acme}
    jo = {"first_name": "Joann", "last_name": "Müller", "external_id": "u-10", "organization_id": acme}
    return {
        "acme": acme,
        "labs": create_organization(backend, "Acme Labs", external_id="o-10")["id"],
        "juice": create_organization(backend, "100% Juice")["id"],
        "ann": create_user(backend, "ann@example.com", **ann)["id"],
        "jo": create_user(backend, "joann@example.com", **jo)["id"],
        "cy": create_user(backend, "cy+shop@example.org")["id"],
    }


USER_SEARCHES = {
    "": "ann jo cy",
    "email=ann@example.com": "ann",
    "email=ANN@Example.com": "ann",
    "email=cy%2Bshop@example.org": "cy",
    "email=nn@example.com": "",
    "ids={cy},{ann}": "ann cy",
    "ids={jo}, {jo},999999": "jo",
    "external_id=u-1": "ann",
    "external_id=U-1": "",
    "external_id=o-1": "",
    "q=ann": "ann jo",
    "q=MULLER": "jo",
    "q=example.org": "cy",
    "q=%25": "",
    "q=": "ann jo cy",
    "after_id={ann}": "jo cy",
    "after_id=0": "ann jo cy",
    "q=ann&ids={jo},{cy}": "jo",
    "email=ann@example.com&external_id=u-10": "",
    "per_page=2&page=2": "cy",
}
ORGANIZATION_SEARCHES = {
    "": "acme labs juice",
    "ids={juice},{acme}": "acme juice",
    "external_id=o-1": "acme",
    "q=ACME": "acme labs",
    "q=%25": "juice",
    "q=_": "",
    "q=acme&after_id={acme}": "labs",
    "per_page=1&page=2": "labs",
}


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        *(pytest.param(f"{USERS}?{q}", found, id=f"users?{q}") for q, found in USER_SEARCHES.items()),
        *(
            pytest.param(f"{ORGANIZATIONS}?{q}", found, id=f"organizations?{q}")
            for q, found in ORGANIZATION_SEARCHES.items()
        ),
        pytest.param(ORGANIZATIONS + "/{acme}/members", "ann jo", id="members"),
        pytest.param(ORGANIZATIONS + "/{acme}/members?q=muller", "jo", id="members?q=muller"),
        pytest.param(ORGANIZATIONS + "/{labs}/members", "", id="no members"),
    ],
)
def test_a_search_gives_what_matches_every_filter_in_the_order_of_ids(shared_backend, ids, url, expected):
    found = data(shared_backend.get(url.format(**ids)))
    assert [row["id"] for row in found] == [ids[name] for name in expected.split()]


BAD_FILTERS = {
    "a blank id list": ("ids=", "ids"),
    "a blank external id": ("external_id=", "external_id"),
    "spaces": ("external_id=%20", "external_id"),
    "no equals sign": ("external_id", "external_id"),
    "a repeated filter": ("ids=1&ids=2", "ids"),
    "a misspelt filter": ("externalId=u-1", "externalId"),
    "a word among the ids": ("ids=1,undefined", "ids"),
    "a gap among the ids": ("ids=1,,2", "ids"),
    "an id out of range": (f"ids={2**63}", "ids"),
    "too many ids": ("ids=" + ",".join(["1"] * 101), "ids"),
    "a word for after_id": ("after_id=null", "after_id"),
    "a NUL": ("q=%00", "q"),
    "too large a page": ("per_page=101", "per_page"),
}


@each_list
@pytest.mark.parametrize(("query", "field"), BAD_FILTERS.values(), ids=BAD_FILTERS)
def test_a_bad_filter_is_refused_and_never_ignored(shared_backend, path, query, field):
    assert list(field_errors(shared_backend.get(f"{path}?{query}"))) == [field]


@pytest.mark.parametrize("query", ["email=", "email=ann", "email=ann@example.com&email=cy@example.com"])
def test_so_is_a_bad_email_address(shared_backend, query):
    assert list(field_errors(shared_backend.get(f"{USERS}?{query}"))) == ["email"]


def test_a_repeated_search_text_is_refused(shared_backend):
    assert list(field_errors(shared_backend.get(f"{USERS}?q=&q=ann"))) == ["q"]


def test_the_members_list_refuses_a_filter_that_it_does_not_have(shared_backend, ids):
    response = shared_backend.get(f"{ORGANIZATIONS}/{ids['acme']}/members?email=joann@example.com")
    assert list(field_errors(response)) == ["email"]


@each_list
def test_a_list_has_the_usual_envelope_and_the_same_rows_as_reading_one(shared_backend, path):
    page = shared_backend.get(path, params={"per_page": 2}).json()
    rows = page.pop("data")
    assert page == {"success": True, "current_page": 1, "last_page": 2, "per_page": 2, "total": 3}
    assert rows == [data(shared_backend.get(f"{path}/{row['id']}")) for row in rows]


@each_list
def test_more_rows_take_no_more_statements(shared_site, shared_backend, path):
    def count_statements(per_page):
        with recorded_statements(shared_site) as statements:
            assert len(data(shared_backend.get(path, params={"per_page": per_page}))) == per_page
        return len(statements)

    assert count_statements(3) == count_statements(1)
