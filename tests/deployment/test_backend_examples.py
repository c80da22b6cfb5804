"""The backend examples in docs/integration.md, run against a deployed Doorward."""

import jwt
import pytest

from tests.deployment.parts import example, example_app, newcomer, serving
from tests.support.backend import ORGANIZATION_KEYS, PERSONAL_KEYS, SCOPES, make_key
from tests.support.clients import outcome
from tests.support.nginx import Nginx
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


@pytest.fixture(scope="module")
def key_maker(installation):
    organization_id = newcomer(installation.nginx).organization_id
    return installation.server.member(organization_id, "examples@example.com", role="admin")


@pytest.fixture(scope="module")
def contacts(installation, tmp_path_factory):
    """A client of the example that takes API keys, behind its own location."""
    with serving(example_app("with_keys.py")) as backend:
        locations = example("contacts.conf", {"127.0.0.1:5000": backend})
        nginx = Nginx(tmp_path_factory.mktemp("contacts"))
        with nginx.start(installation.server.port, locations=locations):
            yield nginx.client()


@pytest.mark.parametrize("path", [ORGANIZATION_KEYS, PERSONAL_KEYS, None], ids=["org", "personal", "token"])
def test_with_keys_knows_whether_there_is_a_user(contacts, key_maker, path):
    token = make_key(key_maker, path, scopes=SCOPES.split(","))["key"] if path else key_maker.token
    assert contacts.post("/contacts", token=token).json() == {
        "organization_id": key_maker.organization_id,
        "added_by": None if path == ORGANIZATION_KEYS else key_maker.id,
    }


def test_with_keys_lets_no_reading_key_write(contacts, key_maker):
    claimed = {"X-Api-Key-Scopes": SCOPES}
    assert contacts.post("/contacts", token=make_key(key_maker)["key"], headers=claimed).status_code == 403


@pytest.mark.parametrize(("name", "status"), [("asking", 403), ("offline", 401)])
def test_the_examples_that_need_a_user_refuse_a_key(request, key_maker, name, status):
    assert notes(request.getfixturevalue(name)(), make_key(key_maker)["key"]).status_code == status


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
