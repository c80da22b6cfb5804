from app.server import pruning
from tests.support.clients import outcome


def filled_tables(site):
    with site.app.app_context():
        pruning.prune()
    return {table for table, rows in site.dump().items() if rows}


def test_all_that_expires_is_pruned_and_nothing_else(site, ann, wait, monkeypatch):
    monkeypatch.setattr(pruning, "BATCH_SIZE", 2)
    monkeypatch.setattr(pruning, "PAUSE_SECONDS", 0)
    for number in range(5):
        ann.post("/auth/organization/invitations", {"email": f"guest{number}@example.com"})
    site.mails()
    site.sql("UPDATE outbox SET status = 'failed' WHERE user_id IS NOT NULL")
    before = site.dump()
    filled_tables(site)
    assert site.dump() == before
    assert outcome(ann.me()) == 200

    wait(days=366)
    assert filled_tables(site) == {"users", "organizations", "memberships"}
