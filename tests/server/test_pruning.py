"""The background job that deletes expired rows."""

from app.server import pruning
from tests.support.backend import Feed, backend_of
from tests.support.clients import outcome


def prune(site):
    with site.app.app_context():
        pruning.prune()


def test_all_that_expires_is_pruned_and_nothing_else(site, ann, wait, monkeypatch):
    monkeypatch.setattr(pruning, "BATCH_SIZE", 2)
    monkeypatch.setattr(pruning, "PAUSE_SECONDS", 0)
    for number in range(5):
        ann.post("/auth/organization/invitations", {"email": f"guest{number}@example.com"})
    site.mails()
    site.sql("UPDATE outbox SET status = 'failed' WHERE user_id IS NOT NULL")
    # The job also numbers the events, as a read of the feed does.
    Feed(backend_of(site))
    before = site.dump()
    prune(site)
    assert site.dump() == before
    assert outcome(ann.me()) == 200

    wait(days=366)
    prune(site)
    kept = {"users", "organizations", "memberships", "api_keys", "event_counter"}
    assert {table for table, rows in site.dump().items() if rows} == kept
