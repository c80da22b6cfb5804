"""The limits on the rows that signing in creates: sessions, token families, one-time tokens, known IPs.

Past a limit, the oldest is deleted.
"""

import pytest

from app import throttle
from app.accounts import one_time_tokens
from app.core.db import batches
from app.sessions import bulk_revocation, limits
from tests.sso.conftest import SETTINGS, Sso
from tests.support.clients import PASSWORD, data, outcome
from tests.support.statements import recorded_statements
from tests.support.steps import CONFIRMED, setup_client

REVOKED = (401, "session_revoked")


def test_a_session_past_the_limit_ends_the_least_recently_used(site, ann, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SESSIONS", 3)
    idle, other = site.login(), site.login()
    ann.refresh()
    newest = site.login()
    assert [outcome(client.me()) for client in (ann, idle, other, newest)] == [200, REVOKED, 200, 200]


def test_a_provider_cannot_push_out_the_accounts_own_sessions(make_site, oidc, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SESSIONS", 2)
    acme = Sso(make_site(**SETTINGS))
    acme.connect(**oidc.connection)
    sso_clients = [acme.exchange(*acme.attempt(oidc, email="ann@example.com")) for _ in range(3)]
    assert [outcome(client.me()) for client in (acme.admin, *sso_clients)] == [200, REVOKED, 200, 200]


def test_entering_organizations_past_the_limit_ends_the_least_recently_used(site, ann, globex, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TOKEN_FAMILIES", 3)
    idle, newest = site.login(), site.login()
    assert outcome(ann.switch(globex)) == outcome(newest.switch(globex)) == 200
    assert [outcome(client.me()) for client in (ann, idle, newest)] == [REVOKED, 200, 200]


def test_a_revoked_token_family_counts_towards_that_limit(site, ann, globex, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TOKEN_FAMILIES", 3)
    newest = site.login()
    assert outcome(newest.delete(f"/auth/me/organizations/{globex}")) == 200
    assert [outcome(client.me()) for client in (ann, newest)] == [REVOKED, 200]


def test_a_one_time_token_past_the_limit_revokes_the_oldest(site, ann, monkeypatch):
    monkeypatch.setattr(one_time_tokens, "MAX_ONE_TIME_TOKENS", 2)
    ann.delete("/auth/organization", {"name": "Acme"})
    clients = [setup_client(site, "ann@example.com") for _ in range(3)]
    assert [client.get("/auth/me/organizations").status_code for client in clients] == [401, 200, 200]
    link = {"token": site.link_token("verify-email"), "password": PASSWORD}
    assert outcome(ann.post("/auth/verify-email", link)) == 200


def test_only_the_latest_ip_addresses_are_remembered(site, ann, monkeypatch):
    monkeypatch.setattr(throttle, "MAX_KNOWN_IPS", 2)
    for host in range(3):
        site.login(ip=f"198.51.100.{host}")
    known = data(ann.get("/auth/me/export"))["known_sources"]
    assert sorted(row["source"] for row in known) == ["198.51.100.1", "198.51.100.2"]


ENDINGS = {
    "deleting the organization": lambda ann: ann.delete("/auth/organization", {"name": "Acme"}),
    "deleting the connection": lambda ann: ann.delete("/auth/organization/sso"),
    "replacing the connection": lambda ann: ann.put(
        "/auth/organization/sso", {"attribute_map": {"subject": "oid"}}
    ),
    "deleting the only member": lambda ann: ann.delete("/auth/me", CONFIRMED),
}


@pytest.fixture
def many_sso_sessions(make_site, oidc, monkeypatch):
    """An organization with more SSO sessions than one transaction ends."""
    monkeypatch.setattr(bulk_revocation, "MAX_IN_ONE_TRANSACTION", 2)
    monkeypatch.setattr(batches, "ROWS_IN_A_TRANSACTION", 2)
    acme = Sso(make_site(**SETTINGS))
    acme.connect(**oidc.connection)
    return acme, [acme.exchange(*acme.attempt(oidc, email="ann@example.com")) for _ in range(5)]


@pytest.mark.parametrize("ending", ENDINGS)
def test_many_sso_sessions_are_ended_in_batches_before(many_sso_sessions, ending):
    acme, sso_clients = many_sso_sessions
    with recorded_statements(acme.site) as statements:
        assert outcome(ENDINGS[ending](acme.admin)) == 200
    deletions = {sql for sql in statements if sql.startswith("DELETE FROM sessions WHERE sessions.id IN")}
    assert len(deletions) == 3
    assert {outcome(client.me()) for client in sso_clients} == {REVOKED}


def test_an_admin_whose_own_session_is_among_them_gets_to_finish(many_sso_sessions):
    _, sso_clients = many_sso_sessions
    assert outcome(ENDINGS["deleting the connection"](sso_clients[0])) == 200


def test_a_deletion_that_is_refused_ends_none_of_them(many_sso_sessions):
    acme, sso_clients = many_sso_sessions
    assert acme.admin.delete("/auth/organization", {"name": "A slip"}).status_code == 422
    assert {outcome(client.me()) for client in sso_clients} == {200}
