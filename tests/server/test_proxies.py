def address_seen(site, client, forwarded_for):
    site.sql("DELETE FROM sessions")
    client.headers["X-Forwarded-For"] = forwarded_for
    client.login()
    return site.sql("SELECT ip FROM sessions")[0][0]


def test_the_true_client_address_is_found(make_site, ann):
    site = make_site(TRUSTED_PROXIES="10.0.0.0/8, 2001:db8:f::1")
    for peer, forwarded_for, client in (
        ("203.0.113.9", "198.51.100.1", "203.0.113.9"),
        ("127.0.0.1", "198.51.100.1", "127.0.0.1"),
        ("10.0.0.1", "198.51.100.1", "198.51.100.1"),
        ("10.0.0.1", "192.0.2.66, 198.51.100.1, 10.0.0.2", "198.51.100.1"),
        ("10.0.0.1", "198.51.100.1:50123", "198.51.100.1"),
        ("10.0.0.1", "[2001:DB8::1]:443", "2001:db8::1"),
        ("10.0.0.1", "[2001:db8::1]", "2001:db8::1"),
        ("10.0.0.1", "fe80::1%" + "e" * 60, "fe80::1"),
        ("::ffff:10.0.0.1", "::ffff:198.51.100.1", "198.51.100.1"),
        ("2001:db8:f::1", "2001:db8::2", "2001:db8::2"),
        ("10.0.0.1", "192.0.2.66, unknown", "10.0.0.1"),
        ("10.0.0.1", "", "10.0.0.1"),
    ):
        assert address_seen(site, site.client(peer), forwarded_for) == client, (peer, forwarded_for)


def test_waitress_passes_on_what_a_local_proxy_says(server):
    assert address_seen(server, server.register(), "198.51.100.1") == "198.51.100.1"
