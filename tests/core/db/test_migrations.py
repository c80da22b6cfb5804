"""Migrations: they match the models, run once, and leave another application's database alone."""

from functools import partial

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import inspect

from app.core.db import Model, db
from tests.operations.steps import refusal
from tests.operations.test_doctor import doctor_problems
from tests.support.clients import outcome
from tests.support.databases import POSTGRESQL_URL


def test_models_and_migrations_agree(site):
    with site.app.app_context(), db.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), Model.metadata) == []


def test_migrations_go_down_and_up_again(make_site, fresh_install):
    site = make_site(**fresh_install)
    for step in (("upgrade",), ("downgrade", "base"), ("upgrade",)):
        site.run("db", *step)
    site.register()


def test_servers_that_start_at_once_migrate_once_and_share_a_key(make_server, fresh_install):
    servers = [make_server(**fresh_install).launch() for _ in range(3)]
    first, *others = [server.wait_until_serving() for server in servers]
    token = first.register().token
    assert [outcome(server.client().me(token=token)) for server in others] == [200, 200]


def test_a_schema_newer_than_the_code_gets_one_line(make_site, fresh_install):
    site = make_site(**fresh_install)
    list_organizations = partial(site.command, "orgs", "list")
    assert list_organizations().exit_code == 0
    site.sql("UPDATE alembic_version SET version_num = '9999'")
    result = list_organizations()
    assert (result.exit_code, result.output.count("\n")) == (1, 1)
    assert "newer" in result.output


@pytest.mark.skipif(POSTGRESQL_URL is not None, reason="PostgreSQL's sequences never go back")
def test_no_migration_has_made_sqlite_reuse_ids(site):
    """Rebuilding a table drops AUTOINCREMENT, and Alembic's comparison does not notice."""
    rows = site.sql("SELECT name FROM sqlite_master WHERE sql LIKE '%AUTOINCREMENT%'")
    in_database = {name for (name,) in rows}
    assert in_database == {
        name for name, table in Model.metadata.tables.items() if table.autoincrement_column is not None
    }, "Set NEVER_REUSE_IDS on the model, and sqlite_autoincrement=True in its migration."


def tables_of(site):
    with site.app.app_context():
        names = inspect(db.engine).get_table_names()
    return {name: site.sql(f"SELECT * FROM {name}") for name in names}


@pytest.mark.parametrize(
    ("table", "rows"),
    [
        ("alembic_version", ["ae1027a6acf"]),
        ("alembic_version", ["0003"]),
        ("alembic_version", ["0007"]),
        ("alembic_version", ["1975ea83b712", "27c6a30d7c24"]),
        ("users", ["someone"]),
    ],
    ids=["a-hash", "like-an-old-revision", "like-a-recent-revision", "two-branches", "users"],
)
def test_another_applications_tables_are_named_and_left_alone(make_site, fresh_install, table, rows):
    site = make_site(**fresh_install)
    site.sql(f"CREATE TABLE {table} (version_num varchar(32))")
    for row in rows:
        site.sql(f"INSERT INTO {table} VALUES (:row)", row=row)
    before = tables_of(site)
    message = f"another application's tables ({table})"
    assert message in refusal(site, "orgs", "list")
    assert message in doctor_problems(site)["migrations"]
    assert site.command("db", "upgrade").exit_code == 1
    assert site.command("db", "stamp", "--purge", "head").exit_code == 1
    assert site.client().get("/readyz").status_code == 503
    assert tables_of(site) == before


def test_unrelated_tables_may_share_the_database(make_site, fresh_install):
    site = make_site(**fresh_install)
    site.sql("CREATE TABLE invoices (id integer)")
    site.run("orgs", "list")
    site.register()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("INSERT INTO alembic_version VALUES ('ae1027a6acf')", "Another application has written"),
        ("DELETE FROM alembic_version", "no revision"),
    ],
    ids=["shared", "emptied"],
)
def test_a_tampered_version_table_is_not_taken_for_a_newer_schema(make_site, fresh_install, change, message):
    site = make_site(**fresh_install)
    site.run("orgs", "list")
    site.sql(change)
    assert message in refusal(site, "orgs", "list")
