"""The shipped nginx site in front of Doorward: what it passes on, refuses and logs."""

import re

import pytest

from app.core.errors import Code
from tests.accounts.avatars.pictures import encode, quarters
from tests.deployment.parts import assert_refusal, newcomer
from tests.support.clients import data, outcome
from tests.support.nginx import Nginx
from tests.support.programs import eventually, free_port

MEBIBYTE = 1024 * 1024


def test_the_core_journey(installation, nginx):
    ann = newcomer(nginx, "journey@example.com")
    assert data(ann.put("/auth/profile", {"title": "Founder"}))["title"] == "Founder"
    assert outcome(nginx.client(prefix="").me(token=ann.token)) == 200
    refreshed = ann.refresh(token=None)
    assert outcome(refreshed) == 200
    assert "max-age" in refreshed.headers["Strict-Transport-Security"]
    assert all(cookie.secure for cookie in ann.cookies.jar)

    assert outcome(ann.post("/auth/forgot-password", {"email": "journey@example.com"})) == 200

    def reset_links():
        texts = (mail.get_body(("plain",)).get_content() for mail in installation.smtp.mails())
        return re.findall(r"(\S+reset-password)#token=(\S+)", "".join(texts))

    ((page, token),) = eventually(reset_links)
    assert page.startswith(f"{nginx.url}/api/auth/")
    assert outcome(ann.get(page)) == 200
    assert outcome(ann.post("/auth/reset-password", {"token": token, "password": "quince in winter"})) == 200
    assert outcome(ann.me()) == (401, "session_revoked")
    assert outcome(ann.login("journey@example.com", "quince in winter")) == 200
    assert outcome(ann.post("/auth/logout")) == 200
    assert outcome(ann.refresh()) == (401, "session_revoked")


def test_the_largest_avatar_passes(nginx):
    ann, largest = newcomer(nginx), encode(quarters()).ljust(2 * MEBIBYTE, b"\0")
    url = data(ann.post("/auth/avatar", files={"avatar": ("me.png", largest)}))["avatar_url"]
    assert nginx.client().get(url).headers["Content-Type"].startswith("image/")


@pytest.mark.parametrize("path", ["/auth/avatar", "/auth/avatar.png"])
def test_a_larger_body_is_refused_in_json(nginx, path):
    assert_refusal(newcomer(nginx).post(path, content=bytes(3 * MEBIBYTE + 1)), Code.PAYLOAD_TOO_LARGE)


@pytest.mark.parametrize("account", ["/auth/account", "/api/auth/account"])
def test_a_larger_picture_from_the_account_page_leads_back_to_its_form(nginx, account):
    reply = nginx.client(prefix="").post(f"{account}/picture", content=bytes(3 * MEBIBYTE + 1))
    assert (reply.status_code, reply.headers["Location"]) == (303, f"{account}?notice=picture_too_large")


def test_a_client_cannot_choose_its_ip_address(nginx):
    ann = newcomer(nginx)
    with nginx.client(headers={"X-Forwarded-For": "203.0.113.9", "X-Real-IP": "203.0.113.9"}) as other:
        assert outcome(other.login(ann.user["email"])) == 200
    assert [session["ip"] for session in data(ann.get("/auth/sessions"))] == ["127.0.0.1"] * 2


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/metrics", 404),
        ("/api/metrics", 404),
        ("/forward", 404),
        ("/forward/organization/1", 404),
        ("/api/forward", 404),
        ("/auth/forward", 404),
        ("/auth/%2e%2e/forward", 403),
        ("/_doorward/browser", 404),
        ("/healthz", 404),
        ("/readyz", 404),
        ("/auth/metrics", 404),
        ("/auth/%2e%2e/metrics", 403),
        ("/metrics/%2e%2e/auth/", 403),
        ("/_doorward/signed-in", 404),
    ],
)
def test_only_the_api_is_exposed(installation, nginx, path, status):
    assert "doorward_database_up" in installation.server.client().get("/metrics").text
    assert nginx.client(prefix="").get(path).status_code == status


@pytest.mark.parametrize("path", ["/", "/notes/7?tab=history", "/v1.2/notes/", "/apiary"])
def test_a_single_page_apps_routes_get_its_index(nginx, path):
    assert "<title>Notes</title>" in nginx.client(prefix="").get(path).text


@pytest.mark.parametrize(
    "path", ["/assets/main.js", "/favicon.ico", "/api", "/api/nothing", "/.well-known/a"]
)
def test_a_missing_file_or_api_route_does_not_get_the_index(nginx, path):
    assert nginx.client(prefix="").get(path).status_code == 404


def test_a_site_with_no_front_end_has_no_routes(installation, tmp_path):
    with Nginx(tmp_path).start(installation.server.port) as nginx:
        assert nginx.client(prefix="").get("/notes/7").status_code == 404
        assert outcome(nginx.client().me()) == (401, "token_missing")


def test_plain_http_is_redirected_to_https(nginx):
    visitor = nginx.client(prefix="")
    plain = visitor.get(f"http://localhost:{nginx.plain_port}/api/auth/me")
    assert (plain.status_code, plain.headers["Location"]) == (301, "https://localhost/api/auth/me")


def test_both_logs_have_the_request_id_and_neither_has_the_query(installation, nginx):
    headers = {"Referer": f"{nginx.url}/?code=one-use", "X-Request-Id": "chosen-by-the-client"}
    request_id = nginx.client().get("/auth/me?code=one-use", headers=headers).headers["X-Request-Id"]

    assert request_id != "chosen-by-the-client"
    eventually(lambda: re.search(rf'"GET /api/auth/me" 401 .* {request_id}', nginx.access_log()))
    assert request_id in installation.server.log()
    assert "one-use" not in nginx.access_log() + installation.server.log()


@pytest.mark.parametrize(
    ("method", "path"),
    [
        pytest.param("POST", "/auth/login", id="post"),
        pytest.param("GET", "/auth/avatars/a.png?code=one-use", id="image-with-query"),
    ],
)
def test_a_stopped_doorward_is_reported_in_json_and_its_queries_stay_out_of_the_error_log(
    careless_nginx, method, path
):
    nginx = careless_nginx(free_port(), f"127.0.0.1:{free_port()}")
    assert_refusal(nginx.client().request(method, path), Code.SERVICE_UNAVAILABLE, status=502)
    assert "one-use" not in nginx.error_log()
