"""`make demo ARGS="--app URL"`, in front of an application that repeats what it was sent."""

import json
import os
import signal
import socket
import subprocess
from http.client import HTTPConnection

import pytest
from werkzeug.test import Client

from examples.proxy import Proxy
from tests.examples.demo import COMMAND, PASSWORD, running_demo
from tests.support.loopback import serving
from tests.support.programs import free_port, is_listening

pytestmark = pytest.mark.slow


def echo(request):
    seen = {"path": request.path, "headers": request.headers.items(), "body": request.body.decode()}
    return 200, {"Content-Type": "application/json", "Set-Cookie": "theme=dark"}, json.dumps(seen).encode()


@pytest.fixture(scope="module")
def application():
    with serving(echo) as port:
        yield f"127.0.0.1:{port}"


@pytest.fixture(scope="module")
def demo(tmp_path_factory, application):
    with running_demo(tmp_path_factory.mktemp("demo"), "--app", f"http://{application}") as running:
        yield running


@pytest.fixture(scope="module")
def ann(demo):
    return demo.sign_up("ann")


def test_the_application_gets_the_request_and_who_made_it(ann):
    seen = ann.post("/a%2Fb/c?d=%26&e", content="hello").json()
    assert (seen["path"], seen["body"]) == ("/a%2Fb/c?d=%26&e", "hello")
    assert {name: value for name, value in seen["headers"] if name.startswith(("X-User", "X-Org"))} == {
        "X-User-Id": "1",
        "X-User-Email": "ann@example.com",
        "X-User-Email-Verified": "false",
        "X-Organization-Id": "1",
        "X-User-Role": "admin",
    }


def test_the_application_gets_its_own_cookies_only(ann):
    ann.get("/")
    assert "doorward_session" in ann.cookies
    assert dict(ann.get("/").json()["headers"])["Cookie"] == "theme=dark"


@pytest.mark.usefixtures("ann")
def test_a_token_from_the_api_opens_the_application(demo):
    script = demo.visitor()
    token = script.post("/auth/login", json={"email": "ann@example.com", "password": PASSWORD}).json()[
        "token"
    ]
    seen = script.get("/", headers={"Authorization": f"Bearer {token}"}).json()
    assert ["X-User-Id", "1"] in seen["headers"]


def test_a_signed_out_visitor_is_sent_to_sign_in_and_back(demo, ann):
    sign_in = demo.visitor().get("/reports?year=2030", headers={"Accept": "text/html"}).headers["Location"]
    assert sign_in.startswith(f"{demo.url}/auth/sign-in?")
    assert ann.get(sign_in).headers["Location"] == f"{demo.url}/reports?year=2030"


def test_identity_headers_do_not_sign_a_visitor_in(demo):
    assert demo.visitor().get("/", headers={"X-User-Id": "1", "X-Organization-Id": "1"}).status_code == 401


@pytest.mark.parametrize(
    "name",
    [
        *("X-User-Id", "x-organization-id", "X_User_Id", "X-User_Role", "X.User.Id", "X~User~Id"),
        *("X-Api-Key-Scopes", "X-Forwarded-Host", "X-Forwarded-Uri", "X-Real-IP"),
    ],
)
def test_a_forged_header_never_reaches_the_application(ann, name):
    seen = ann.get("/", headers={name: "forged", "X-Harmless": "kept"}).json()
    assert [value for _, value in seen["headers"] if "forged" in value or value == "kept"] == ["kept"]


@pytest.mark.parametrize("path", ["/forward", "/forward/organization/1", "/admin/users", "/metrics"])
def test_doorwards_private_paths_belong_to_the_application(ann, path):
    assert ann.get(path).json()["path"] == path


@pytest.mark.parametrize("path", ["/auth/../forward", "/auth/%2e%2e/admin/users", "/api/auth/../../metrics"])
def test_a_dot_segment_does_not_reach_a_private_path(demo, path):
    # httpx would resolve the dots before sending.
    connection = HTTPConnection("127.0.0.1", demo.port)
    connection.request("GET", path)
    assert connection.getresponse().status == 404
    connection.close()


def test_nobody_gets_in_while_doorward_is_down(application):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        doorward = f"127.0.0.1:{closed.getsockname()[1]}"
        reply = Client(Proxy("http://localhost", doorward, application)).get("/")
    assert reply.status_code == 502
    assert f"Nothing answers at http://{doorward}" in reply.text


@pytest.mark.parametrize(
    ("arguments", "port", "error"),
    [
        pytest.param([], "{busy}", "Address already in use. Choose another", id="busy-port"),
        pytest.param([], "eighty", "PORT must be a number", id="bad-port"),
        pytest.param(["--app", "127.0.0.1:5000"], "{free}", "give a local URL", id="no-scheme"),
        pytest.param(["--app", "http://127.0.0.1:{free}"], "{free}", "different ports", id="itself"),
    ],
)
def test_a_mistake_is_explained(demo, tmp_path, arguments, port, error):
    ports = {"busy": demo.port, "free": free_port()}
    result = subprocess.run(
        [*COMMAND, *(argument.format(**ports) for argument in arguments)],
        env={**os.environ, "PORT": port.format(**ports), "DATA_DIR": str(tmp_path)},
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert result.returncode != 0
    assert error in result.stderr
    assert "Traceback" not in result.stderr


@pytest.mark.parametrize(
    ("send", "stop_signal"),
    [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM)],
    ids=["ctrl-c", "sigterm"],
)
def test_stopping_leaves_no_process(tmp_path, send, stop_signal):
    with running_demo(tmp_path) as demo:
        assert demo.visitor().get("/").status_code == 401
        send(demo.process.pid, stop_signal)
        assert demo.process.wait(60) == 0
    assert not is_listening(demo.port)
    assert "Traceback" not in demo.terminal
    with pytest.raises(ProcessLookupError):
        os.killpg(demo.process.pid, 0)
