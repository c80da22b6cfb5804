"""One installation, laid out as docs/deployment.md says and shared by all of these tests."""

import configparser
import io
import shlex
import sys
from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest
from dotenv import dotenv_values

from tests.deployment.parts import (
    LONGEST_SCOPE,
    example,
    example_app,
    newcomer,
    serving,
    start_careless_nginx,
)
from tests.support.backend import SCOPES
from tests.support.nginx import Nginx
from tests.support.programs import free_port
from tests.support.proxies import DEPLOY, substitute
from tests.support.sites import Server
from tests.support.smtp import MailServer


@pytest.fixture(scope="package")
def installation(tmp_path_factory):
    folder = tmp_path_factory.mktemp("deployed")
    nginx = Nginx(folder / "nginx")
    paths = {
        "/etc/doorward": folder / "etc",
        "/var/lib/doorward": folder / "data",
        "/var/backups/doorward": folder / "backups",
        "/opt/doorward/venv/bin": folder / "bin",
    }
    for path in paths.values():
        path.mkdir()
    command = folder / "bin" / "doorward"
    command.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m app "$@"\n')
    command.chmod(0o755)

    with ExitStack() as stack:
        smtp = stack.enter_context(MailServer("starttls"))
        names = {"https://app.example.com": nginx.url, "smtp.example.com": "127.0.0.1"}
        settings = substitute((DEPLOY / "doorward.env").read_text(), {**paths, **names})
        test_settings = {
            "PORT": free_port(),
            "MAIL_PORT": smtp.port,
            "WORKERS": 1,
            # All of this folder's tests register here from one IP address, which may do so 30 times an hour.
            "RATE_LIMITS_ENABLED": "false",
            "BCRYPT_ROUNDS": 4,
            "JWT_ALGORITHM": "ES256",
            "API_KEY_SCOPES": f"{SCOPES},{LONGEST_SCOPE}",
        }
        settings += "".join(f"{name}={value}\n" for name, value in test_settings.items())
        (folder / "etc" / ".env").write_text(settings)

        unit = configparser.ConfigParser(strict=False, interpolation=None)
        unit.read_string(substitute((DEPLOY / "systemd" / "doorward.service").read_text(), paths))
        environ = dotenv_values(stream=io.StringIO(settings))
        server = Server({**environ, "SSL_CERT_FILE": smtp.trust_file(folder), "TMPDIR": str(folder)})
        stack.enter_context(closing(server)).start(*shlex.split(unit["Service"]["ExecStart"]))

        backend = stack.enter_context(serving(example_app("behind_nginx.py")))
        locations = example("notes.conf", {"127.0.0.1:5000": backend})
        (nginx.web_root / "index.html").write_text("<!doctype html><title>Notes</title>")
        stack.enter_context(nginx.start(server.port, locations=locations))
        yield SimpleNamespace(
            server=server,
            nginx=nginx,
            smtp=smtp,
            paths=paths,
            first_admin=newcomer(nginx),
        )


@pytest.fixture
def nginx(installation):
    return installation.nginx


@pytest.fixture
def careless_nginx(tmp_path):
    """A function that starts a careless nginx for this test, given Doorward's port and the backend."""
    with ExitStack() as stack:
        yield lambda doorward_port, backend: stack.enter_context(
            start_careless_nginx(tmp_path, doorward_port, backend)
        )
