from tests.support.clients import data, field_errors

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


def test_values_are_accepted_as_people_write_them(ann):
    for field, values in ACCEPTED.items():
        for sent, stored in values.items():
            profile = data(ann.put("/auth/profile", {field: sent}))
            assert profile[field] == stored
    assert profile == data(ann.me())


def test_a_bad_value_is_named_and_nothing_changes(site, ann):
    before = site.dump()
    for field, values in REFUSED.items():
        for value in (*values, "a\0b", ["x"], True):
            response = ann.put("/auth/profile", {"title": "Changed", field: value})
            assert list(field_errors(response)) == [field], value
    assert site.dump() == before


def test_an_absent_field_stays_and_null_or_blank_clears(ann):
    filled = {"phone": "555 0132", "timezone": "UTC", "title": "Chef", "avatar_value": "AB"}
    for blank in (None, ""):
        profile = data(ann.put("/auth/profile", filled))
        assert data(ann.put("/auth/profile", {})) == profile
        cleared = data(ann.put("/auth/profile", dict.fromkeys([*filled, "avatar_type"], blank)))
        assert [cleared[field] for field in filled] == [None] * 4
        assert cleared["avatar_type"] == "initials"


def test_only_the_profile_can_be_set_and_only_changes_are_audited(site, ann):
    profile = data(ann.me())
    forged = {"id": 9, "role": "user", "email": "x@example.com", "email_verified": True, "avatar_key": "k"}
    assert data(ann.put("/auth/profile", {**profile, **forged})) == profile
    assert data(ann.put("/auth/profile", {**profile, "title": "Chef"})) == {**profile, "title": "Chef"}
    events = site.sql("SELECT CAST(details AS TEXT) FROM audit_events WHERE action = 'profile_updated'")
    assert events == [('{"fields": ["title"]}',)]
