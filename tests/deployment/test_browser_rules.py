"""What only nginx needs to guard a web application: the second ask, and its own handling of cookies."""

from contextlib import ExitStack

import pytest

from app.core.errors import Code
from tests.deployment.guarded import COOKIE, NAVIGATION, browser_cookie, echoing_backend, received, start
from tests.deployment.parts import assert_refusal, example
from tests.support import loopback
from tests.support.clients import outcome
from tests.support.nginx import Nginx

# A site of an operator's own making, which has nothing of the shipped one but what the snippets ask for.
OWN_SITE = """
upstream doorward { server 127.0.0.1:8000; }
server {
    listen 443 ssl;
    ssl_certificate /etc/letsencrypt/live/app.example.com/fullchain.pem;
    ssl_certificate_key /etc/letsencrypt/live/app.example.com/privkey.pem;
    proxy_buffer_size 8k;
    proxy_buffers 8 8k;
    proxy_busy_buffers_size 16k;
    proxy_temp_file_write_size 16k;
    include /etc/nginx/snippets/doorward-server.conf;
    include /etc/nginx/doorward.d/*.conf;
}
"""
FURTHER_LOCATIONS = """
location /files/ {
    auth_request /_doorward/browser;
    include /etc/nginx/snippets/doorward-guard.conf;
    root /var/www/app;
}
location /either/ {
    auth_request /_doorward/browser/organization/1/role/user,admin;
    include /etc/nginx/snippets/doorward-guard.conf;
    proxy_pass http://127.0.0.1:5000;
}
location /no-cookies/ {
    auth_request /_doorward/browser;
    include /etc/nginx/snippets/doorward-guard.conf;
    auth_request_set $doorward_cookies "";
    proxy_pass http://127.0.0.1:5000;
}
"""


@pytest.fixture(scope="module")
def backend():
    with echoing_backend() as address:
        yield address


@pytest.fixture(scope="module")
def own_site(installation, backend, tmp_path_factory):
    nginx = Nginx(tmp_path_factory.mktemp("own"))
    (nginx.web_root / "files").mkdir()
    (nginx.web_root / "files" / "plan.html").write_text("The plan.")
    locations = example("notes.conf") + example("application.conf") + FURTHER_LOCATIONS
    with nginx.start(
        installation.server.port, locations=locations.replace("127.0.0.1:5000", backend), site=OWN_SITE
    ):
        yield nginx


@pytest.fixture
def visitor(installation, own_site):
    """A browser that is signed in as the admin of organization 1."""
    cookie = browser_cookie(installation.server.login(installation.first_admin.user["email"]))
    return own_site.client(prefix="", headers={"Cookie": cookie})


def test_the_snippets_load_without_a_warning(own_site):
    assert "[warn]" not in own_site.error_log()


@pytest.mark.parametrize("path", ["/api/notes", "/api/staff/"])
def test_the_cookie_does_not_open_a_rule_for_tokens(visitor, path):
    assert visitor.get("/notes").status_code == 200
    assert_refusal(visitor.get(path, headers=NAVIGATION), Code.TOKEN_MISSING)


@pytest.mark.parametrize(
    ("sent", "kept"),
    [
        pytest.param(["a=1; b=2"], ["a=1; b=2"], id="none-of-ours"),
        pytest.param([f"{COOKIE}=x"], [], id="alone"),
        pytest.param(["doorward_session=x; a=%20+"], ["a=%20+"], id="first"),
        pytest.param([f"a=1;{COOKIE} =x;b=2"], ["a=1;b=2"], id="odd-spaces"),
        pytest.param(["a=doorward_session=1; doorward_session=x"], ["a=doorward_session=1"], id="in-a-value"),
        pytest.param(
            [f"a=1; {COOKIE}=x; doorward_session=y; " * 3 + "b=2"], ["a=1; a=1; a=1; b=2"], id="repeated"
        ),
        pytest.param([f"a=1; {COOKIE}=x; " * 4 + "b=2"], [], id="more-than-a-browser-holds"),
        pytest.param(["a=1", f"{COOKIE}=x", "b=2"], ["a=1; b=2"], id="several-headers"),
    ],
)
def test_a_rule_for_tokens_keeps_the_browser_cookie_from_its_backend(installation, own_site, sent, kept):
    visitor = own_site.client(headers=[("Cookie", line) for line in sent])
    assert received(visitor.get("/notes/a%20b", token=installation.first_admin.token), "Cookie") == kept


def test_a_location_can_keep_every_cookie_from_its_backend(visitor):
    cookies = {"Cookie": f"a=1; {visitor.headers['Cookie']}"}
    assert received(visitor.get("/notes", headers=cookies), "Cookie") == ["a=1"]
    assert received(visitor.get("/no-cookies/", headers=cookies), "Cookie") == []


def test_as_many_cookies_as_nginx_accepts_pass(own_site, visitor):
    large = [f"{name}={'x' * 7500}" for name in "abcd"]
    laden = own_site.client(
        prefix="", headers=[("Cookie", line) for line in (visitor.headers["Cookie"], *large)]
    )
    assert received(laden.get("/notes"), "Cookie") == ["; ".join(large)]


def test_a_rule_may_name_several_roles(visitor):
    assert received(visitor.get("/either/a%20b+c"), "X-User-Role") == ["admin"]


def test_files_can_be_guarded(own_site, visitor):
    assert visitor.get("/files/plan.html").text == "The plan."
    assert own_site.client(prefix="").get("/files/plan.html", headers=NAVIGATION).status_code == 302


def test_a_refusal_of_nginxs_own_is_not_put_to_doorward(visitor):
    assert_refusal(visitor.get("/files/"), Code.FORBIDDEN)


def test_a_signed_out_upload_of_no_stated_length_is_bounded(own_site):
    stranger = own_site.client(prefix="")
    assert stranger.post("/notes", content=iter([b"a"])).status_code == 401
    assert stranger.post("/notes", content=iter([bytes(10 * 1024 * 1024 + 1)])).status_code == 413


@pytest.fixture
def scripted(backend, tmp_path):
    """A function that puts nginx before a Doorward with these statuses to give, and returns a visitor."""
    with ExitStack() as stack:

        def make(*statuses):
            remaining = list(statuses)

            def answer(request):
                status = remaining.pop(0)
                allowed = {"X-User-Id": "1", "Cookie": request.headers["Cookie"]}
                return status, allowed if status == 200 else {}, b""

            port = stack.enter_context(loopback.serving(answer))
            nginx = stack.enter_context(start(Nginx(tmp_path), port, backend))
            return nginx.client(prefix="", headers={"Cookie": "private=http-only"})

        yield make


@pytest.mark.parametrize("status", [401, 403])
def test_a_second_ask_that_is_allowed_stays_a_refusal_and_shows_no_cookie(scripted, status):
    response = scripted(status, 200).post("/notes")
    assert (response.status_code, response.text) == (status, "")
    assert response.headers["X-User-Id"] == "1"
    assert "http-only" not in str(response.headers.raw)


@pytest.mark.parametrize("status", [302, 404, 500, 503])
def test_any_other_answer_is_an_outage(scripted, status):
    assert outcome(scripted(status).get("/notes")) == (503, "service_unavailable")
