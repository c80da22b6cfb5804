"""Security headers and CORS."""

import pytest

REQUESTS = {
    "login": lambda client: client.login(),
    "me": lambda client: client.me(),
    "verify": lambda client: client.get("/auth/verify"),
    "not found": lambda client: client.get("/nowhere"),
}


@pytest.mark.parametrize("name", REQUESTS)
def test_replies_are_not_stored_sniffed_or_framed(shared_ann, name):
    response = REQUESTS[name](shared_ann)
    assert response.headers["Cache-Control"] == "no-store"
    assert response.headers["X-Content-Type-Options"] == "nosniff"
    assert "frame-ancestors 'none'" in response.headers["Content-Security-Policy"]
    assert "Strict-Transport-Security" not in response.headers


def test_hsts_is_sent_when_the_public_url_is_https(make_site):
    assert "Strict-Transport-Security" in make_site(PUBLIC_URL="https://auth.example").client().me().headers


@pytest.mark.parametrize(
    ("origin", "is_allowed"),
    [
        ("https://app.example.com", True),
        ("http://[::1]:3000", True),
        ("capacitor://localhost", True),
        ("app://.", True),
        ("safari-web-extension://0A1B-2C3D", True),
        ("https://app.example.com.evil.example", False),
        ("https://app-example.com", False),
        ("http://app.example.com", False),
        ("ionic://localhost", False),
        ("app://x", False),
        ("null", False),
    ],
)
def test_only_the_listed_origins_may_read_replies(make_site, origin, is_allowed):
    apps = "capacitor://localhost/, app://., safari-web-extension://0A1B-2C3D"
    client = make_site(CORS_ORIGINS=f"https://App.example.com:443/, http://[::1]:3000, {apps}").client()
    headers = "authorization, traceparent, x-requested-with"
    asking = {"Access-Control-Request-Method": "PUT", "Access-Control-Request-Headers": headers}
    preflight = client.options("/api/auth/profile", headers={"Origin": origin, **asking})
    assert preflight.status_code == 200
    assert preflight.headers.get("Access-Control-Allow-Headers") == (headers if is_allowed else None)
    for response in (preflight, client.me(headers={"Origin": origin})):
        assert response.headers.get("Access-Control-Allow-Origin") == (origin if is_allowed else None)
        assert ("Access-Control-Allow-Credentials" in response.headers) is is_allowed


def test_a_packaged_app_may_use_passkeys_only_if_it_is_named_for_that(make_site):
    app = "capacitor://localhost"
    assert app not in make_site(CORS_ORIGINS=app).settings.webauthn_origins
    assert app in make_site(WEBAUTHN_ORIGINS=app).settings.webauthn_origins
