"""Which values `PUT /auth/profile` accepts, refuses and clears."""

import pytest

from tests.support.clients import data, field_errors

# For each field, what is sent and what is then stored.
ACCEPTED = {
    "timezone": {
        "Asia/Calcutta": "Asia/Calcutta",
        "Europe/Kiev": "Europe/Kiev",
        "Europe/Kyiv": "Europe/Kyiv",
        "america/new_york": "America/New_York",
        " America/Los Angeles ": "America/Los_Angeles",
        "Eastern Standard Time": "America/New_York",
        "w. europe standard time": "Europe/Berlin",
        "utc": "UTC",
    },
    "phone": {
        "(415) 555-0132": "(415) 555-0132",
        "+44 (0)20 7946 0958": "+44 (0)20 7946 0958",
        "415.555.0132 x12": "415.555.0132 x12",
        "\u202d+1\u00a0(415)\u00a0555\u20110132\u202c\n": "+1 (415) 555-0132",
        "tel:+1-415-555-0132;ext=12": "+1-415-555-0132;ext=12",
        "Mobile:\t020 7946 0958": "Mobile: 020 7946 0958",
        "＋８１ ３ー１２３４": "+81 3-1234",
        "۰۲۱ ۱۲۳۴": "021 1234",
        "1-800-FLOWERS": "1-800-FLOWERS",
    },
    "first_name": {name: name for name in ("O'Brien", "李", "<b>x</b>", "=1+1", "علی\u200cرضا")},
    "title": {" Head of R&D ": "Head of R&D", "x" * 100: "x" * 100},
}
REFUSED = {
    "timezone": ["America", "Mars/Olympus", "../../etc/passwd", "Factory", "localtime", "+02:00"],
    "phone": ["call me", "12", "abc123", "<b>5550132</b>", "555\n0132", "5" * 65, 4155550132],
    "first_name": [None, "", " ", "a\nb", "x" * 101],
    "last_name": [None],
    "title": ["a\x1bb", "x" * 101],
    "avatar_type": ["gravatar", "upload"],
    "avatar_value": ["x" * 65],
}
REFUSED_IN_EVERY_FIELD = ["a\0b", ["x"], True]


def case_id(field, value):
    is_long = isinstance(value, str) and len(value) > 40
    return f"{field}: {len(value)} characters" if is_long else f"{field}: {value!r}"


@pytest.mark.parametrize(
    ("field", "sent", "stored"),
    [
        pytest.param(field, sent, stored, id=case_id(field, sent))
        for field, values in ACCEPTED.items()
        for sent, stored in values.items()
    ],
)
def test_values_are_accepted_as_people_write_them(shared_ann, field, sent, stored):
    profile = data(shared_ann.put("/auth/profile", {field: sent}))
    assert profile[field] == stored
    assert profile == data(shared_ann.me())


@pytest.mark.parametrize(
    ("field", "value"),
    [
        pytest.param(field, value, id=case_id(field, value))
        for field, values in REFUSED.items()
        for value in (*values, *REFUSED_IN_EVERY_FIELD)
    ],
)
def test_a_bad_value_is_named_and_nothing_changes(shared_site, shared_ann, field, value):
    before = shared_site.dump()
    response = shared_ann.put("/auth/profile", {"title": "Changed", field: value})
    assert list(field_errors(response)) == [field]
    assert shared_site.dump() == before


@pytest.mark.parametrize("blank", [None, ""], ids=["null", "empty"])
def test_an_absent_field_stays_and_null_or_blank_clears(shared_ann, blank):
    filled = {"phone": "555 0132", "timezone": "UTC", "title": "Chef", "avatar_value": "AB"}
    profile = data(shared_ann.put("/auth/profile", filled))
    assert data(shared_ann.put("/auth/profile", {})) == profile
    cleared = data(shared_ann.put("/auth/profile", dict.fromkeys([*filled, "avatar_type"], blank)))
    assert [cleared[field] for field in filled] == [None] * 4
    assert cleared["avatar_type"] == "initials"


def test_only_the_profile_can_be_set_and_only_changes_are_audited(site, ann):
    profile = data(ann.me())
    forged = {"id": 9, "role": "user", "email": "x@example.com", "email_verified": True, "avatar_key": "k"}
    assert data(ann.put("/auth/profile", {**profile, **forged})) == profile
    assert data(ann.put("/auth/profile", {**profile, "title": "Chef"})) == {**profile, "title": "Chef"}
    events = site.sql("SELECT CAST(details AS TEXT) FROM audit_events WHERE action = 'profile_updated'")
    assert events == [('{"fields": ["title"]}',)]
