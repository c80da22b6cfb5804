"""The Dockerfile and compose.yaml. No image is built: their settings and commands run on a real server."""

import json
import re
import shlex
import subprocess
import sys
from contextlib import closing

import pytest
import yaml

from app.server.listener import DRAIN_SECONDS
from app.server.startup import EXIT_GRACE_SECONDS
from config import SETTING_NAMES, Settings
from tests.support.programs import free_port
from tests.support.sites import ROOT, Server

DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", " ")
COMPOSE = yaml.safe_load((ROOT / "compose.yaml").read_text())
SERVICE = COMPOSE["services"]["doorward"]
SECRETS = {"POSTGRES_PASSWORD": "p@ss/word", "SECRET_KEY": "k" * 64}


def instruction(name):
    """Return the arguments of the Dockerfile's last instruction of this kind."""
    return re.findall(rf"^{name} (.*)", DOCKERFILE, re.MULTILINE)[-1]


def interpolated(text):
    """Fill in `${NAME:-default}` and `${NAME:?error}` as Compose would, given a .env file of `SECRETS`."""
    return re.sub(r"\$\{(\w+):([-?])(.*?)\}", lambda m: m[3] if m[2] == "-" else SECRETS[m[1]], text)


def container_environment():
    image = dict(pair.split("=", 1) for pair in shlex.split(instruction("ENV")))
    del image["PATH"]
    return {**image, **{name: interpolated(value) for name, value in SERVICE["environment"].items()}}


def check_health(**environ):
    _python, *options, script = json.loads(instruction("HEALTHCHECK").partition(" CMD ")[2])
    command = [sys.executable, *options, script.replace("/opt/doorward", str(ROOT / "deploy"))]
    return subprocess.run(command, env=environ, capture_output=True, text=True)


@pytest.fixture(scope="module")
def container(shared_environ):
    """A server with the container's settings, but with the tests' own port, folder and database."""
    environ = {**container_environment(), "DATABASE_URL": "", **shared_environ, "PORT": str(free_port())}
    # A test's server must not be open to the network.
    with closing(Server({**environ, "HOST": "127.0.0.1", "WORKERS": "1"})) as server:
        yield server.start()


@pytest.fixture
def settings(tmp_path):
    return Settings({**container_environment(), "DATA_DIR": str(tmp_path)})


def test_every_variable_is_a_setting_or_the_database_password():
    assert container_environment().keys() - set(SETTING_NAMES) == {"PGPASSWORD"}


def test_the_default_public_url_is_the_published_port_on_loopback(settings):
    (published,) = map(interpolated, SERVICE["ports"])
    outside, _, inside = published.rpartition(":")
    assert settings.public_url == f"http://{outside}"
    assert (settings.host, settings.port) == ("0.0.0.0", int(inside))


def test_only_the_networks_gateway_is_a_trusted_proxy(settings):
    (network,) = COMPOSE["networks"]["default"]["ipam"]["config"]
    assert [*map(str, settings.trusted_proxies)] == [f"{network['gateway']}/32"]


def test_the_data_folder_is_the_volume():
    data_dir = container_environment()["DATA_DIR"]
    assert (instruction("VOLUME"), SERVICE["volumes"]) == (data_dir, [f"data:{data_dir}"])


def test_compose_waits_for_the_server_to_finish_its_work():
    assert int(SERVICE["stop_grace_period"].removesuffix("s")) > DRAIN_SECONDS + EXIT_GRACE_SECONDS


@pytest.mark.slow
def test_the_health_check_passes_on_the_servers_port_despite_an_http_proxy(container):
    environ = {**container_environment(), "PORT": str(container.port)}
    result = check_health(**environ, http_proxy=f"http://127.0.0.1:{free_port()}")
    assert (result.returncode, result.stdout[:3]) == (0, "200"), result


@pytest.mark.slow
def test_the_health_check_fails_while_the_server_is_not_ready(container):
    ((version,),) = container.sql("SELECT version_num FROM alembic_version")
    container.sql("UPDATE alembic_version SET version_num = '9999'")
    result = check_health(**container.environ)
    container.sql("UPDATE alembic_version SET version_num = :version", version=version)
    assert (result.returncode, result.stdout[:3]) == (1, "503"), result


def test_the_health_check_fails_if_nothing_listens():
    result = check_health(PORT=str(free_port()))
    assert (result.returncode, result.stdout[:8]) == (1, "No reply"), result
