"""The backend examples in docs/integration.md, run against a deployed Doorward."""

import jwt
import pytest

from tests.deployment.parts import example_app, newcomer
from tests.support.clients import outcome
from tests.support.programs import free_port


def notes(app, token):
    return app.test_client().get("/api/notes", headers={"Authorization": f"Bearer {token}"} if token else {})


def identity(client):
    return {"user_id": client.id, "organization_id": client.organization_id, "role": "admin"}


def with_other_claims(token):
    """Return the token with a changed claim and its original signature."""
    header, _, signature = token.split(".")
    claims = {**jwt.decode(token, options={"verify_signature": False}), "org": 1}
    return ".".join((header, jwt.encode(claims, None, "none").split(".")[1], signature))


@pytest.fixture
def asking(installation):
    """A function that loads the example which asks Doorward about each token."""
    return lambda: example_app("asking.py", {"http://127.0.0.1:8000": installation.server.url})


@pytest.fixture
def offline(nginx, monkeypatch):
    """A function that loads the example which checks tokens itself, with Doorward's public keys."""
    monkeypatch.setenv("SSL_CERT_FILE", str(nginx.trust_file))
    monkeypatch.setenv("no_proxy", "*")
    return lambda url=nginx.url: example_app("offline.py", {"https://app.example.com": url})


def test_behind_nginx(nginx):
    ann = newcomer(nginx, "zoë+100%@example.com")
    expected = {**identity(ann), "email": "zoë+100%@example.com", "email_verified": False}
    assert ann.get("/notes").json() == expected


@pytest.mark.parametrize("example", ["asking", "offline"])
@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(lambda token: None, id="missing"),
        pytest.param(lambda token: "é", id="not-ascii"),
        pytest.param(with_other_claims, id="altered-claims"),
    ],
)
def test_a_bad_token_is_refused(request, nginx, example, spoil):
    app, ann = request.getfixturevalue(example)(), newcomer(nginx)
    assert notes(app, ann.token).json == identity(ann)
    assert notes(app, spoil(ann.token)).status_code == 401


def test_asking_doorward(nginx, asking):
    app, ann = asking(), newcomer(nginx)
    assert notes(app, ann.token).json == identity(ann)
    cut_off = example_app("asking.py", {"127.0.0.1:8000": f"127.0.0.1:{free_port()}"})
    assert notes(cut_off, ann.token).status_code == 503

    assert outcome(ann.post("/auth/logout")) == 200
    refused = notes(app, ann.token)
    assert (refused.status_code, refused.json["code"]) == (401, "session_revoked")


def test_offline_follows_a_key_rotation(installation, nginx, offline):
    app, ann = offline(), newcomer(nginx)
    assert notes(app, ann.token).json == identity(ann)
    assert notes(offline(f"https://127.0.0.1:{free_port()}"), ann.token).status_code == 503

    new_key = installation.server.run("keys", "rotate", "--json")["kid"]
    bob = newcomer(nginx)
    assert jwt.get_unverified_header(bob.token)["kid"] == new_key
    assert [notes(app, user.token).json for user in (bob, ann)] == [identity(bob), identity(ann)]


def test_offline_sees_no_logout_until_the_token_expires(nginx, offline, wait):
    app, ann = offline(), newcomer(nginx)
    assert outcome(ann.post("/auth/logout")) == 200
    assert notes(app, ann.token).json == identity(ann)
    wait(minutes=61)
    assert notes(app, ann.token).status_code == 401
