"""What signing in leaves behind is limited, and the oldest goes first."""

from app import throttle
from app.accounts import tickets
from app.sessions import limits
from tests.sso.conftest import SETTINGS, Sso
from tests.support.clients import PASSWORD, data, outcome
from tests.support.steps import setup_client

REVOKED = (401, "session_revoked")


def test_a_session_past_the_limit_ends_the_least_recently_used(site, ann, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SESSIONS", 3)
    idle, other = site.login(), site.login()
    ann.refresh()
    newest = site.login()
    assert [outcome(each.me()) for each in (ann, idle, other, newest)] == [200, REVOKED, 200, 200]


def test_a_provider_cannot_push_out_the_accounts_own_sessions(make_site, oidc, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SESSIONS", 2)
    acme = Sso(make_site(**SETTINGS))
    acme.connect(**oidc.connection)
    by_sso = [acme.exchange(*acme.attempt(oidc, email="ann@example.com")) for _ in range(3)]
    assert [outcome(each.me()) for each in (acme.admin, *by_sso)] == [200, REVOKED, 200, 200]


def test_entering_organizations_past_the_limit_ends_the_least_recently_used(site, ann, globex, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TOKEN_LINES", 3)
    idle, newest = site.login(), site.login()
    assert outcome(ann.switch(globex)) == outcome(newest.switch(globex)) == 200
    assert [outcome(each.me()) for each in (ann, idle, newest)] == [REVOKED, 200, 200]


def test_being_shut_out_of_organizations_counts_towards_that_limit(site, ann, globex, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TOKEN_LINES", 3)
    newest = site.login()
    assert outcome(newest.delete(f"/auth/me/organizations/{globex}")) == 200
    assert [outcome(each.me()) for each in (ann, newest)] == [REVOKED, 200]


def test_a_one_time_token_past_the_limit_voids_the_oldest(site, ann, monkeypatch):
    monkeypatch.setattr(tickets, "MAX_TICKETS", 2)
    ann.delete("/auth/organization", {"name": "Acme"})
    clients = [setup_client(site, "ann@example.com") for _ in range(3)]
    assert [client.get("/auth/me/organizations").status_code for client in clients] == [401, 200, 200]
    link = {"token": site.link_token("verify-email"), "password": PASSWORD}
    assert outcome(ann.post("/auth/verify-email", link)) == 200


def test_only_the_latest_sources_are_remembered(site, ann, monkeypatch):
    monkeypatch.setattr(throttle, "MAX_KNOWN_SOURCES", 2)
    for host in range(3):
        site.login(ip=f"198.51.100.{host}")
    known = data(ann.get("/auth/me/export"))["known_sources"]
    assert sorted(each["source"] for each in known) == ["198.51.100.1", "198.51.100.2"]
