"""Finding the client's IP address behind trusted proxies."""

import pytest

# The direct peer, its X-Forwarded-For header, and the client's IP address that should be recorded.
CASES = {
    "untrusted peer": ("203.0.113.9", "198.51.100.1", "203.0.113.9"),
    "loopback that is not listed": ("127.0.0.1", "198.51.100.1", "127.0.0.1"),
    "trusted peer": ("10.0.0.1", "198.51.100.1", "198.51.100.1"),
    "spoofed entry and two proxies": ("10.0.0.1", "192.0.2.66, 198.51.100.1, 10.0.0.2", "198.51.100.1"),
    "IPv4 with a port": ("10.0.0.1", "198.51.100.1:50123", "198.51.100.1"),
    "IPv6 with a port": ("10.0.0.1", "[2001:DB8::1]:443", "2001:db8::1"),
    "IPv6 in brackets": ("10.0.0.1", "[2001:db8::1]", "2001:db8::1"),
    "IPv6 with a long zone": ("10.0.0.1", "fe80::1%" + "e" * 60, "fe80::1"),
    "IPv4-mapped": ("::ffff:10.0.0.1", "::ffff:198.51.100.1", "198.51.100.1"),
    "trusted IPv6 peer": ("2001:db8:f::1", "2001:db8::2", "2001:db8::2"),
    "unreadable entry": ("10.0.0.1", "192.0.2.66, unknown", "10.0.0.1"),
    "empty header": ("10.0.0.1", "", "10.0.0.1"),
}


@pytest.fixture(scope="module")
def proxied_site(make_shared_site):
    site = make_shared_site(TRUSTED_PROXIES="10.0.0.0/8, 2001:db8:f::1")
    site.register()
    return site


def ip_recorded_at_login(site, client, forwarded_for):
    site.sql("DELETE FROM sessions")
    client.headers["X-Forwarded-For"] = forwarded_for
    client.login()
    return site.sql("SELECT ip FROM sessions")[0][0]


@pytest.mark.parametrize(("peer", "forwarded_for", "client_ip"), CASES.values(), ids=CASES)
def test_the_clients_ip_address_is_found(proxied_site, peer, forwarded_for, client_ip):
    assert ip_recorded_at_login(proxied_site, proxied_site.client(peer), forwarded_for) == client_ip


@pytest.mark.quick
def test_waitress_passes_on_what_a_local_proxy_says(server):
    assert ip_recorded_at_login(server, server.register(), "198.51.100.1") == "198.51.100.1"
