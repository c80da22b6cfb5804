"""Lists take a fixed number of SQL statements (no N+1 queries), and the long ones are read from an index."""

import pytest

from app.core.db import db
from tests.support.clients import data
from tests.support.databases import POSTGRESQL_URL
from tests.support.routes import ROUTES
from tests.support.statements import recorded_statements

LISTS = [route.rule for route in ROUTES if "total" in getattr(route.contract.reply, "fields", ())]
assert len(LISTS) >= 4, "The paginated routes are no longer being found."


def statements_for(site, client, path):
    with recorded_statements(site) as statements:
        assert data(client.get(path)) is not None
    return statements


@pytest.fixture(scope="module")
def admin_with_long_lists(shared_site, shared_ann):
    for number in range(4):
        admin = shared_site.member(shared_ann.organization_id, f"admin{number}@example.com", "admin")
        admin.post("/auth/organization/invitations", {"email": f"guest{number}@example.com"})
        shared_site.login()
    return shared_ann


@pytest.mark.parametrize("path", LISTS)
def test_a_list_costs_the_same_statements_however_long(shared_site, admin_with_long_lists, path):
    # The token check, the count and the page. A page of members is read as ids first, and then as rows.
    expected = 4 if path == "/auth/organization/members" else 3
    assert len(statements_for(shared_site, admin_with_long_lists, path)) == expected


@pytest.mark.parametrize("path", ["members", "audit-log", "audit-log?action=login"])
def test_a_page_of_members_or_of_the_audit_log_is_read_in_order_from_an_index(site, ann, path):
    _token_check, *statements = statements_for(site, ann, f"/auth/organization/{path}")
    assert statements
    for statement in statements:
        with site.app.app_context(), db.engine.connect() as connection:
            if POSTGRESQL_URL:
                # The planner would rather scan and sort tables this small. With these settings it does so
                # only if no index can serve.
                connection.exec_driver_sql("SET enable_seqscan = off; SET enable_sort = off")
            explain = "EXPLAIN" if POSTGRESQL_URL else "EXPLAIN QUERY PLAN"
            plan = str(connection.exec_driver_sql(f"{explain} {statement}").all())
        assert not any(step in plan for step in ("SCAN", "TEMP B-TREE", "Seq Scan", "Sort ")), plan
