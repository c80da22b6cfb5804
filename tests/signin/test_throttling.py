"""The limits on brute force, password spraying and reset mail, and that they cause the owner no lockout."""

from functools import partial

import pytest

from tests.support.clients import PASSWORD, field_errors, in_parallel, outcome

LIMITED = (429, "rate_limited")


def guess(site, ip, times, email="ann@example.com"):
    client = site.client(ip)
    return [client.login(email, "not the password").status_code for _ in range(times)]


def request_reset(site, ip, email):
    return site.client(ip).post("/auth/forgot-password", {"email": email}).status_code


def use_up_guesses_from_many_ips(site, email):
    """Make the 50 wrong guesses that an account is allowed, and check that a new IP address gets no more."""
    for host in range(5):
        assert guess(site, f"203.0.113.{host}", 10, email) == [401] * 10
    assert guess(site, "203.0.113.77", 1, email) == [429]


def use_up_reset_mails(site, email):
    """Ask for the 10 links that an account is allowed, and check that a new IP address gets no more."""
    for ip in ("203.0.113.1", "203.0.113.2"):
        assert sorted(in_parallel(*[partial(request_reset, site, ip, email)] * 6)) == [200] * 5 + [429]
    assert request_reset(site, "203.0.113.3", email) == 429


def test_a_stranger_is_stopped_and_the_owner_is_not(site, ann, wait):
    assert guess(site, "203.0.113.9", 50) == [401] * 10 + [429] * 40
    assert guess(site, "203.0.113.9", 12, "nobody@example.com") == [401] * 10 + [429] * 2

    refused = site.client("203.0.113.9").login()
    assert outcome(refused) == LIMITED
    assert 0 < int(refused.headers["Retry-After"]) <= 900
    site.login(ip="198.51.100.1")

    wait(minutes=16)
    assert guess(site, "203.0.113.9", 11) == [401] * 10 + [429]


@pytest.mark.slow
def test_the_account_wide_limit_spares_the_owners_own_and_a_reset_lifts_it(site, ann):
    site.login(ip="198.51.100.1")
    use_up_guesses_from_many_ips(site, "ann@example.com")
    use_up_guesses_from_many_ips(site, "nobody@example.com")
    site.login(ip="198.51.100.1")
    assert outcome(site.client("198.51.100.2").login()) == LIMITED

    request_reset(site, "198.51.100.2", "ann@example.com")
    site.client().post(
        "/auth/reset-password", {"token": site.link_token("reset-password"), "password": PASSWORD}
    )
    site.login(ip="203.0.113.0")


def test_retry_after_outlasts_every_limit_that_has_been_reached(site, ann, wait):
    for host in range(4):
        guess(site, f"203.0.113.{host}", 10)
    wait(minutes=55)
    guess(site, "203.0.113.9", 10)
    wait(seconds=int(site.client("203.0.113.9").login().headers["Retry-After"]))
    site.login(ip="203.0.113.9")


def test_parallel_guesses_cannot_exceed_the_limit(site, ann):
    results = in_parallel(*[partial(guess, site, "203.0.113.9", 1)] * 30)
    assert sorted(results) == [[401]] * 10 + [[429]] * 20


def test_parallel_right_passwords_all_get_in(site, ann):
    responses = in_parallel(*(site.client().login for _ in range(15)))
    assert [response.status_code for response in responses] == [200] * 15


@pytest.mark.slow
def test_an_office_signs_in_with_typos_but_spraying_is_stopped(site, ann):
    office = site.client("203.0.113.9")
    for person in range(200):
        assert guess(site, "203.0.113.9", 1, f"person{person}@example.com") == [401]
        assert outcome(office.login()) == 200
    sprayed = [guess(site, "203.0.113.9", 1, f"victim{number}@example.com")[0] for number in range(101)]
    assert sprayed == [401] * 100 + [429]


def test_an_ipv6_address_is_throttled_with_its_whole_64_network(site, ann):
    assert [guess(site, f"2001:db8:0:1::{host}", 1)[0] for host in range(11)] == [401] * 10 + [429]
    assert guess(site, "2001:db8:0:2::1", 1) == [401]


def test_guessing_the_current_password_is_throttled(ann):
    change = partial(
        ann.put, "/auth/password", {"current_password": "a guess", "new_password": "a new secret"}
    )
    for _ in range(10):
        assert "current_password" in field_errors(change())
    assert outcome(change()) == LIMITED


def test_registration_is_throttled_even_when_the_email_is_taken(site, ann):
    client = site.client("203.0.113.9")
    assert [client.register().status_code for _ in range(31)] == [409] * 30 + [429]
    assert outcome(site.client("203.0.113.10").register("bob@example.com")) == 201


@pytest.mark.parametrize("email", ["ann@example.com", "nobody@example.com"], ids=["known", "unknown"])
def test_reset_mail_is_throttled_alike_for_known_and_unknown_emails(site, ann, email):
    use_up_reset_mails(site, email)


def test_using_up_reset_mails_blocks_neither_another_email_nor_the_owners_own_ip(site, ann):
    use_up_reset_mails(site, "ann@example.com")
    use_up_reset_mails(site, "nobody@example.com")
    assert request_reset(site, "127.0.0.1", "ann@example.com") == 200


def test_limits_can_be_turned_off(make_site):
    assert guess(make_site(RATE_LIMITS_ENABLED="false"), "203.0.113.9", 12) == [401] * 12


def test_a_new_password_takes_the_exemption_from_whoever_knew_the_old_one(site, ann):
    site.login(ip="198.51.100.66")
    site.run("users", "set-password", "ann@example.com", "--password-stdin", stdin="a different secret")
    for host in range(5):
        guess(site, f"203.0.113.{host}", 10)
    assert guess(site, "198.51.100.66", 1) == [429]
