"""Listing and ending your own sessions."""

from unittest.mock import ANY

from tests.support.clients import data, outcome

FIREFOX = "Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:128.0) Gecko/20100101 Firefox/128.0"


def test_sessions_are_listed_with_their_device(site, ann, wait):
    site.login(ip="203.0.113.9", headers={"User-Agent": FIREFOX})
    site.login(headers={"User-Agent": "\t" + "x" * 5000})
    unknown, firefox, own = data(ann.get("/auth/sessions"))
    assert firefox == {
        "id": ANY,
        "current": False,
        "method": "password",
        "device": "Firefox on Windows",
        "ip": "203.0.113.9",
        "created_at": ANY,
        "last_used_at": ANY,
    }
    assert (own["current"], unknown["device"]) == (True, "Unknown device")
    wait(days=8)
    assert len(data(site.login().get("/auth/sessions"))) == 1


def test_one_session_or_all_the_others_can_be_ended(site, ann):
    older, newer = site.login(), site.login()
    path = f"/auth/sessions/{data(ann.get('/auth/sessions'))[0]['id']}"

    assert outcome(ann.delete(path)) == 200
    assert (outcome(newer.me()), outcome(older.me())) == ((401, "session_revoked"), 200)
    assert outcome(ann.delete(path)) == outcome(ann.delete("/auth/sessions/%00")) == (404, "not_found")

    assert outcome(ann.delete("/auth/sessions")) == 200
    assert (outcome(older.me()), outcome(ann.me())) == ((401, "session_revoked"), 200)
