from app.core.db import db
from tests.support.clients import data
from tests.support.databases import POSTGRESQL_URL
from tests.support.routes import ROUTES
from tests.support.statements import recorded_statements


def statements_for(site, client, path):
    with recorded_statements(site) as statements:
        assert data(client.get(path)) is not None
    return statements


def test_a_list_costs_the_same_statements_however_long(site, ann):
    lists = [route.rule for route in ROUTES if "total" in getattr(route.contract.reply, "fields", ())]
    assert len(lists) >= 4
    for number in range(4):
        admin = site.member(ann.organization_id, f"admin{number}@example.com", "admin")
        admin.post("/auth/organization/invitations", {"email": f"guest{number}@example.com"})
        site.login()
    # The token check, the count and the page.
    assert {path: len(statements_for(site, ann, path)) for path in lists} == dict.fromkeys(lists, 3)


def test_a_page_of_members_or_of_the_audit_log_is_read_in_order_from_an_index(site, ann):
    for path in ("members", "audit-log", "audit-log?action=login"):
        for statement in statements_for(site, ann, f"/auth/organization/{path}")[1:]:
            with site.app.app_context(), db.engine.connect() as connection:
                if POSTGRESQL_URL:
                    # Tables this small are cheaper to scan. These say what the planner can do without.
                    connection.exec_driver_sql("SET enable_seqscan = off; SET enable_sort = off")
                explain = "EXPLAIN" if POSTGRESQL_URL else "EXPLAIN QUERY PLAN"
                plan = str(connection.exec_driver_sql(f"{explain} {statement}").all())
            assert not any(step in plan for step in ("SCAN", "TEMP B-TREE", "Seq Scan", "Sort ")), plan
