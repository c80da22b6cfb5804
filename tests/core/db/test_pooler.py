"""PgBouncer in transaction mode, with no setting on Doorward's side."""

import pytest

from tests.core.db.steps import fill_pool, rename
from tests.operations.test_doctor import doctor_problems
from tests.support.clients import PASSWORD, in_parallel, outcome
from tests.support.databases import needs_postgresql, run_sql
from tests.support.pgbouncer import pgbouncer
from tests.support.programs import eventually

pytestmark = needs_postgresql

PREPARED = "SELECT statement FROM pg_prepared_statements"


def test_the_core_routes_work_for_many_people_at_once(make_server, database):
    def visit(email):
        with server.client() as client:
            replies = [client.register(email, organization_name=email)]
            for _ in range(6):
                replies += [client.login(email), client.me(), client.get("/auth/verify"), client.refresh()]
                replies += [rename(client), client.get("/auth/organization/members"), client.get("/readyz")]
            return [*replies, client.delete("/auth/me", {"current_password": PASSWORD})]

    with pgbouncer(database, default_pool_size=3) as url:
        server = make_server(DATABASE_URL=url, RATE_LIMITS_ENABLED=False).start()
        visits = in_parallel(*(lambda n=n: visit(f"person{n}@example.com") for n in range(4)))
    assert {outcome(reply) for replies in visits for reply in replies} == {200, 201}


def test_servers_migrate_together_and_run_their_jobs(make_server, make_database):
    with pgbouncer(make_database(), default_pool_size=2) as url:
        servers = [make_server(DATABASE_URL=url, RATE_LIMITS_ENABLED=False).launch() for _ in range(2)]
        first, second = (server.wait_until_serving() for server in servers)
        for number in range(8):
            ann = first.register(f"ann{number}@example.com")
        eventually(lambda: first.sql("SELECT count(*) FROM outbox WHERE status = 'sent'") == [(8,)])

        assert outcome(ann.me()) == 200
        first.sql("UPDATE sessions SET last_used_at = last_used_at - interval '5 minutes'")
        before = first.sql("SELECT max(last_used_at) FROM sessions")
        assert outcome(second.client().me(token=ann.token)) == 200
        eventually(lambda: first.sql("SELECT max(last_used_at) FROM sessions") > before)

        # Pruning runs as a server starts.
        first.sql("UPDATE tickets SET expires_at = '2001-01-01'")
        second.kill()
        second.start()
        eventually(lambda: not first.sql("SELECT 1 FROM tickets"))
        assert "job failed" not in first.log() + second.log()


def test_nothing_is_left_in_a_session_that_other_clients_get(make_site, make_database):
    changed_settings = "SELECT name FROM pg_settings WHERE source = 'session'"
    advisory_locks = "SELECT objid FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()"
    with pgbouncer(make_database(), default_pool_size=1) as url:
        site = make_site(DATABASE_URL=url)
        site.run("orgs", "list")
        fill_pool(site.register())
        for _ in range(8):
            site.login().me()
        assert run_sql(url, PREPARED) == []
        assert run_sql(url, changed_settings) == []
        assert run_sql(url, advisory_locks) == []


def test_the_token_check_is_still_prepared_on_a_direct_connection(make_site, database):
    site = make_site(DATABASE_URL=database)
    ann = site.register()
    for _ in range(20):
        ann.me()
    assert any("token_lines" in statement for (statement,) in site.sql(PREPARED))


def test_doctor_names_the_pooler(make_site, database):
    assert "through a pooler" not in make_site(DATABASE_URL=database).run("doctor")
    with pgbouncer(database) as url:
        assert "through a pooler" in make_site(DATABASE_URL=url).run("doctor")


@pytest.mark.parametrize(
    ("mode", "query", "remedy"),
    [("statement", "", "pool_mode"), ("transaction", "?options=-csearch_path%3Dpublic", "ALTER ROLE")],
    ids=["statement-mode", "startup-options"],
)
def test_doctor_names_what_a_pooler_refuses(make_site, database, mode, query, remedy):
    with pgbouncer(database, pool_mode=mode) as url:
        assert remedy in doctor_problems(make_site(DATABASE_URL=url + query))["database"]
