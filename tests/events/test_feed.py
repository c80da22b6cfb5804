"""Following `/admin/events`: its cursor, its filter, and its 30 days."""

from datetime import UTC, datetime, timedelta

import pytest

from app.server.pruning import prune
from tests.support.backend import Feed, backend_of
from tests.support.clients import data, field_errors, outcome

EXPIRED = (410, "cursor_expired")


def add_organizations(backend, count):
    return [data(backend.post("/admin/organizations", {"name": "Acme"}))["id"] for _ in range(count)]


def organization_ids(events):
    return [event["data"]["organization_id"] for event in events]


def read(backend, **parameters):
    return backend.get("/admin/events", params=parameters)


def prune_after(site, wait, days):
    wait(days=days)
    with site.app.app_context():
        prune()


def test_an_event_has_an_id_a_type_a_time_and_data(backend):
    (organization_id,) = add_organizations(backend, 1)
    (event,) = data(read(backend))
    assert list(event) == ["id", "type", "timestamp", "data"]
    assert (event["type"], event["data"]) == ("organization.created", {"organization_id": organization_id})
    assert abs(datetime.fromisoformat(event["timestamp"]) - datetime.now(UTC)) < timedelta(hours=1)


@pytest.mark.parametrize("limit", [1, 2, 5, 6])
def test_pages_of_any_size_give_each_event_once_and_in_order(backend, limit):
    made = add_organizations(backend, 5)
    assert organization_ids(Feed(backend, after=None, limit=limit).read()) == made


def test_more_events_than_one_numbering_takes_are_all_read(backend, monkeypatch):
    monkeypatch.setattr("app.events.numbering.ROWS_IN_A_TRANSACTION", 2)
    made = add_organizations(backend, 5)
    assert organization_ids(data(read(backend))) == made


def test_a_read_that_runs_out_of_time_to_number_events_says_that_there_are_more(backend, monkeypatch):
    monkeypatch.setattr("app.events.numbering.ROWS_IN_A_TRANSACTION", 2)
    monkeypatch.setattr("app.events.feed.NUMBERING_SECONDS", 0)
    made = add_organizations(backend, 5)
    reply = read(backend).json()
    assert (organization_ids(reply["data"]), reply["has_more"]) == (made[:2], True)


def test_the_cursor_of_an_empty_feed_leads_to_its_first_event(backend):
    cursor = read(backend).json()["next"]
    made = add_organizations(backend, 1)
    assert organization_ids(data(read(backend, after=cursor))) == made


def test_a_reader_who_is_up_to_date_keeps_the_cursor(backend):
    add_organizations(backend, 2)
    cursor = read(backend).json()["next"]
    assert read(backend, after=cursor).json() == {
        "success": True,
        "data": [],
        "next": cursor,
        "has_more": False,
    }


def test_now_skips_what_has_happened(backend):
    add_organizations(backend, 2)
    feed = Feed(backend, after="now")
    made = add_organizations(backend, 1)
    assert organization_ids(feed.read()) == made


def test_an_events_id_is_a_cursor(backend):
    add_organizations(backend, 3)
    first, *rest = data(read(backend))
    assert data(read(backend, after=first["id"])) == rest


@pytest.mark.parametrize(
    ("wanted", "types"),
    [
        ("user.created", ["user.created"]),
        ("session.created, user.created", ["user.created", "session.created"]),
        (["session.created", "user.created"], ["user.created", "session.created"]),
        ("membership.*", ["membership.created"]),
        ("user.deleted", []),
    ],
)
def test_the_type_filter(site, ann, backend, wanted, types):
    assert Feed(backend, after=None, type=wanted, limit=1).types() == types


def test_a_filtered_readers_cursor_moves_past_other_events_and_so_does_not_expire(site, backend, wait):
    feed = Feed(backend, type="user.deleted")
    add_organizations(backend, 2)
    feed.read()
    prune_after(site, wait, days=31)
    assert feed.read() == []


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("after", value) for value in ("7", "evt_", "evt_" + "9" * 30, "\x00", "evt_٠٠٠٠٠٠٠٠٠٠٠١")),
        *(("limit", value) for value in ("0", "1001", "ten")),
        *(("type", value) for value in ("user", "user.renamed", "user.created,")),
        ("after", ["now", "now"]),
        ("cursor", "evt_000000000000"),
    ],
)
def test_a_bad_parameter_is_named(shared_site, name, value):
    assert list(field_errors(read(backend_of(shared_site), **{name: value}))) == [name]


def test_events_are_kept_for_30_days(site, backend, feed, wait):
    made = add_organizations(backend, 2)
    read(backend)
    prune_after(site, wait, days=29.9)
    assert organization_ids(feed.read()) == made


def test_only_older_events_are_deleted(site, backend, wait):
    add_organizations(backend, 2)
    wait(days=20)
    newer = add_organizations(backend, 1)
    prune_after(site, wait, days=11)
    assert organization_ids(data(read(backend))) == newer


@pytest.mark.parametrize("newer", [0, 1], ids=["none-is-left", "some-are-left"])
def test_a_cursor_that_has_missed_events_is_told_so(site, backend, feed, wait, newer):
    add_organizations(backend, 1)
    prune_after(site, wait, days=31)
    add_organizations(backend, newer)
    assert outcome(read(backend, after=feed.cursor)) == EXPIRED


def test_an_old_cursor_that_has_missed_nothing_still_works(site, backend, wait):
    add_organizations(backend, 2)
    feed = Feed(backend)
    prune_after(site, wait, days=60)
    made = add_organizations(backend, 1)
    assert organization_ids(feed.read()) == made


@pytest.mark.parametrize("since", [0, 1, 3], ids=lambda count: f"{count}-events-since")
def test_a_cursor_from_before_a_restore_is_told_so(site, backend, since):
    add_organizations(backend, 2)
    feed = Feed(backend)
    # This leaves what a backup from before the second event would.
    site.sql("DELETE FROM events WHERE number = 2")
    site.sql("UPDATE event_counter SET last_number = 1")
    add_organizations(backend, since)
    assert outcome(read(backend, after=feed.cursor)) == EXPIRED


def test_a_read_only_key_reads_the_feed(site, backend):
    made = add_organizations(backend, 1)
    assert organization_ids(data(read(backend_of(site, "--read-only")))) == made
