"""Refreshing: rotation, the grace period, reuse detection and the refresh cookie."""

from functools import partial

import pytest

from tests.support.clients import in_parallel, outcome

REUSED = (401, "token_reused")
REPLACED = (401, "token_replaced")


def refresh(site, token):
    """As a script does it, with no cookie."""
    return site.client().refresh(token=token)


def renew(site, token):
    response = refresh(site, token)
    assert response.status_code == 200, response.text
    return response.json()["token"]


def test_replaced_tokens_work_during_their_grace(site, ann, wait):
    second = renew(site, ann.token)
    wait(seconds=20)
    third = renew(site, second)
    for token in (third, second, ann.token, renew(site, ann.token)):
        assert outcome(ann.me(token=token)) == 200
    wait(seconds=15)
    assert outcome(ann.me()) == REPLACED
    assert outcome(ann.me(token=second)) == 200
    wait(seconds=20)
    assert outcome(ann.me(token=second)) == REPLACED
    assert outcome(ann.me(token=third)) == 200


def test_racing_tabs_all_get_a_token_that_lasts(site, ann, wait):
    tokens = in_parallel(*[partial(renew, site, ann.token)] * 10)
    wait(minutes=5)
    assert [outcome(ann.me(token=token)) for token in tokens] == [200] * 10


def test_a_lost_reply_can_be_asked_for_again(site, ann, wait):
    renew(site, ann.token)
    wait(minutes=10)
    assert outcome(ann.me()) == REPLACED
    assert outcome(ann.me(token=renew(site, ann.token))) == 200
    assert outcome(refresh(site, ann.token)) == REUSED


@pytest.mark.parametrize(
    "use", [lambda site, token: site.client().me(token=token), renew], ids=["request", "refresh"]
)
def test_reuse_after_the_successor_was_used_ends_the_session(site, ann, wait, use):
    victim = site.login()
    successor = renew(site, victim.token)
    use(site, successor)
    wait(seconds=31)

    assert outcome(refresh(site, victim.token)) == REUSED

    assert outcome(victim.me(token=successor)) == (401, "session_revoked")
    assert outcome(victim.refresh(token=None)) == (401, "session_revoked")
    assert outcome(ann.me()) == 200


def test_an_expired_token_refreshes_within_the_window(site, ann, wait):
    other = site.login()
    wait(hours=24, minutes=59)
    assert outcome(refresh(site, other.token)) == 200
    wait(minutes=2)
    assert outcome(refresh(site, ann.token)) == (401, "token_expired")
    assert outcome(ann.refresh()) == 200


def test_each_organization_has_one_token_family_which_switching_does_not_fork(site, ann, globex, wait):
    acme, first = ann.organization_id, ann.token
    ann.switch(globex)
    in_globex = ann.token
    ann.switch(acme)
    ann.me(token=renew(site, ann.token))
    wait(seconds=31)

    assert outcome(ann.me(token=in_globex)) == 200
    assert outcome(ann.me(token=first)) == outcome(ann.me()) == REPLACED
    assert outcome(refresh(site, first)) == REUSED


@pytest.mark.parametrize(
    ("public_url", "is_secure"), [("", False), ("https://app.example/api", True)], ids=["http", "https"]
)
def test_the_cookie_is_strict_and_goes_to_the_refresh_route_alone(make_site, public_url, is_secure):
    response = make_site(PUBLIC_URL=public_url).client().register()
    cookies = [set(header.split("; ")) for header in response.headers.get_list("Set-Cookie")]
    for cookie, path in zip(cookies, ["/auth/refresh", "/api/auth/refresh"], strict=True):
        assert {"HttpOnly", "SameSite=Strict", f"Path={path}"} <= cookie
        assert ("Secure" in cookie) is is_secure


@pytest.mark.parametrize("prefix", ["", "/api"], ids=["bare", "api"])
def test_the_cookie_alone_refreshes_into_the_organization_last_used(site, ann, globex, wait, prefix):
    acme = ann.organization_id
    ann.switch(globex)
    wait(days=3)
    ann.adopt(ann.post(f"{prefix}/auth/refresh", token=None))
    assert ann.me().json()["data"]["organization_id"] == globex

    site.sql("DELETE FROM memberships WHERE organization_id = :id", id=globex)
    assert ann.refresh(token=None).json()["user"]["organization_id"] == acme


def test_a_refresh_needs_a_token_or_the_cookie(site):
    assert outcome(site.client().refresh()) == (401, "token_missing")


def test_the_header_decides_and_a_replaced_token_needs_its_own_sessions_cookie(site, ann, wait):
    stale, bob = ann.token, site.register("bob@example.com")
    assert bob.post("/auth/refresh", token=stale).json()["user"]["id"] == ann.id
    newer = renew(site, stale)
    ann.me(token=newer)
    wait(minutes=1)

    assert outcome(ann.refresh(token=stale)) == 200
    wait(minutes=1)
    assert outcome(ann.me()) == outcome(ann.me(token=newer)) == 200
    assert outcome(bob.refresh(token=stale)) == REUSED
