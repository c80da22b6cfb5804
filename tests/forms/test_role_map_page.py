"""Editing the role map as rows, with no script."""

import pytest

from app.organizations.role_map import GROUP_MAX_LENGTH, MAX_ROLE_MAP_ENTRIES
from tests.support.clients import PASSWORD, data
from tests.support.steps import make_stale

RULES = [("A", "admin"), ("B", "user"), ("C", "user")]


@pytest.fixture
def open_with(tab, ann):
    def open_page(rules):
        data(ann.put("/auth/organization", {"role_map": [{"group": g, "role": r} for g, r in rules]}))
        return tab.sign_in(url=f"/auth/manage/{ann.organization_id}/sso/roles")

    return open_page


def saved(admin):
    return [(entry["group"], entry["role"]) for entry in data(admin.get("/auth/organization"))["role_map"]]


def groups_on(tab):
    return tab.page.xpath("//input[starts-with(@name, 'group-')]/@value")


def test_a_first_rule_is_added(ann, open_with):
    open_with([]).submit("Add a rule").submit("Save rules", **{"group-1": " IT ", "role-1": "admin"})
    assert saved(ann) == [("IT", "admin")]


@pytest.mark.parametrize(
    ("button", "order"), [("Up (rule 3)", "ACB"), ("Down (rule 1)", "BAC"), ("Remove (rule 2)", "AC")]
)
def test_rearranging_changes_nothing_until_it_is_saved(ann, open_with, button, order):
    tab = open_with(RULES).submit(button)
    assert (groups_on(tab), "not saved yet" in tab.text, saved(ann)) == ([*order], True, RULES)
    assert len(tab.page.xpath("//*[@autofocus]")) == 1
    tab.submit("Save rules")
    assert saved(ann) == [(group, dict(RULES)[group]) for group in order]


def test_removing_the_last_rule_turns_the_map_off(ann, open_with):
    open_with(RULES[:1]).submit("Remove (rule 1)").submit("Save rules")
    assert saved(ann) == []


def test_each_error_stands_beside_its_row_with_the_input_kept(ann, open_with):
    tab = open_with(RULES).submit("Save rules", **{"group-1": "Z", "group-2": " ", "role-3": "king"})
    assert ([*tab.errors], groups_on(tab), saved(ann)) == (["group-2", "role-3"], ["Z", " ", "C"], RULES)


def test_the_rows_are_kept_over_a_reauthentication(site, open_with):
    tab = open_with(RULES).submit("Remove (rule 1)")
    make_stale(site)
    tab.submit("Save rules", **{"group-1": "Z"})
    assert groups_on(tab.post(tab.url, {"current_password": PASSWORD})) == ["Z", "C"]


def test_the_largest_map_can_be_saved_and_not_added_to(ann, open_with):
    tab = open_with([("A", "user")] * MAX_ROLE_MAP_ENTRIES)
    assert "Add a rule" not in tab.text
    longest = {f"group-{row + 1}": "𝔊" * GROUP_MAX_LENGTH for row in range(MAX_ROLE_MAP_ENTRIES)}
    assert "have been saved" in tab.submit("Save rules", **longest).text


@pytest.mark.parametrize(
    "more", [{"add": "row"}, {"group-101": "B", "role-101": "user"}], ids=["add", "save"]
)
def test_a_rule_over_the_limit_is_refused(open_with, more):
    tab = open_with([("A", "user")] * MAX_ROLE_MAP_ENTRIES)
    assert "at most 100 rules" in tab.post(tab.url, {**tab.page.forms[-1].fields, **more}).text
