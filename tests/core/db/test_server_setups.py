"""Encodings, locales, rights and URL parameters."""

import pytest
from sqlalchemy import make_url

from app.core.db import db
from tests.core.db.steps import as_administrator, rename
from tests.mail.steps import deliver, last_error, queue, statuses
from tests.operations.steps import refusal
from tests.operations.test_doctor import doctor_problems
from tests.support.clients import data, outcome
from tests.support.databases import needs_postgresql, run_sql, set_default
from tests.support.smtp import MailServer

pytestmark = needs_postgresql


def parameters_in_use(site):
    with site.app.app_context():
        return db.session.connection().connection.driver_connection.info.get_parameters()


@pytest.mark.parametrize(
    ("encoding", "fits", "does_not_fit"),
    [
        ("SQL_ASCII", "Жанна", "Ж" * 100),
        ("LATIN1", "Zoë", "Жанна"),
        ("WIN1251", "Жанна", "Zoë"),
        ("EUC_JP", "花子", "🙂"),
    ],
    ids=["SQL_ASCII", "LATIN1", "WIN1251", "EUC_JP"],
)
def test_an_old_encoding_is_named_and_stores_what_it_can(
    make_server, make_database, encoding, fits, does_not_fit
):
    server = make_server(
        DATABASE_URL=make_database(f"ENCODING {encoding} LOCALE 'C' TEMPLATE template0")
    ).start()
    ann = server.register(first_name=fits)
    refused = rename(ann, does_not_fit)
    assert outcome(refused) == (422, "validation_failed")
    assert data(ann.me())["first_name"] == fits
    for text in (refused.text, server.log(), doctor_problems(server)["database"]):
        assert encoding in text


@pytest.mark.parametrize("reply", [b"Bo\xeete inconnue", "Нет ящика".encode()], ids=["latin-1", "utf-8"])
def test_an_old_encoding_stores_any_reply_of_the_mail_server(make_site, make_database, reply):
    url = make_database("ENCODING LATIN1 LOCALE 'C' TEMPLATE template0")
    with MailServer() as smtp:
        smtp.replies["RCPT"] = [b"550 5.1.1 " + reply]
        site = make_site(DATABASE_URL=url, **smtp.settings)
        site.run("orgs", "list")
        queue(site, "ann@example.com")
        deliver(site)
    assert statuses(site) == ["failed"]
    assert "550 5.1.1" in last_error(site)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("TimeZone", "Pacific/Kiritimati"),
        ("DateStyle", "SQL, DMY"),
        ("DateStyle", "German"),
        ("DateStyle", "Postgres, MDY"),
    ],
)
def test_times_do_not_depend_on_the_servers_settings(make_site, database, url, name, value):
    usual = make_site(DATABASE_URL=database)
    ann = usual.register()
    ann.me()
    # A day that could be taken for a month.
    usual.sql("UPDATE audit_events SET created_at = '2030-02-03 04:05:06.7'")
    paths = ("/auth/sessions", "/auth/organization/audit-log")
    expected = [data(ann.get(path)) for path in paths]
    set_default(database, name, value)
    client = make_site(DATABASE_URL=url).client()
    assert [data(client.get(path, token=ann.token)) for path in paths] == expected
    assert outcome(client.login()) == 200


def test_a_missing_right_to_create_is_named_with_its_remedy(make_site, plain_role):
    site, role = make_site(DATABASE_URL=plain_role), make_url(plain_role).username
    grant = f"GRANT CREATE ON SCHEMA public TO {role}"
    assert "GRANT CREATE" in refusal(site, "orgs", "list")
    assert f"fault: The role {role} lacks the CREATE right" in doctor_problems(site)["migrations"]
    assert grant in doctor_problems(site)["migrations"]
    run_sql(as_administrator(plain_role), grant)
    site.run("orgs", "list")
    assert "migrations" not in doctor_problems(site)


def test_a_migrated_database_serves_a_role_that_may_only_use_it(make_site, plain_role):
    administrator = as_administrator(plain_role)
    make_site(DATABASE_URL=administrator).run("orgs", "list")
    for kind in ("TABLES", "SEQUENCES"):
        run_sql(administrator, f"GRANT ALL ON ALL {kind} IN SCHEMA public TO PUBLIC")
    site = make_site(DATABASE_URL=plain_role)
    site.register()
    assert "Acme" in site.run("orgs", "list")
    assert doctor_problems(site)["migrations"].startswith("warning")


def test_another_roles_alembic_version_is_named_although_it_cannot_be_read(make_site, plain_role):
    run_sql(as_administrator(plain_role), "CREATE TABLE alembic_version (version_num text)")
    assert "another application's" in refusal(make_site(DATABASE_URL=plain_role), "orgs", "list")


@pytest.mark.parametrize(
    "name",
    ["connect_timeout", "tcp_user_timeout", "keepalives_idle", "keepalives_interval", "keepalives_count"],
)
def test_a_parameter_in_the_url_is_obeyed(make_site, environ, name):
    value = "30000" if name == "tcp_user_timeout" else "30"
    assert (
        parameters_in_use(make_site(DATABASE_URL=f"{environ['DATABASE_URL']}?{name}={value}"))[name] == value
    )


def test_a_long_connect_timeout_is_not_cut_short_by_the_default_for_tcp(make_site, environ):
    site = make_site(DATABASE_URL=f"{environ['DATABASE_URL']}?connect_timeout=30")
    assert parameters_in_use(site)["tcp_user_timeout"] == "30000"


def test_another_client_encoding_is_ignored_with_a_warning(make_site, environ):
    site = make_site(DATABASE_URL=f"{environ['DATABASE_URL']}?client_encoding=latin1")
    assert site.register(first_name="Жанна").user["first_name"] == "Жанна"
    assert "client_encoding" in doctor_problems(site)["database"]
