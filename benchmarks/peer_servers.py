"""Installing and starting the peers: the apps in `peers/` that Doorward is compared with.

Each seeds USERS users in its working directory, writes a line of id and token for each to `tokens.txt`, and
serves on PORT. None logs its requests or looks up organizations, both of which Doorward does.
"""

import hashlib
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from benchmarks.plan import CACHE, print_progress
from benchmarks.population import SMALL, choose_callers
from benchmarks.processes import CLIENT_CORE, SERVER_CORE, Command, free_port, on_core, run, serving
from benchmarks.wrk import Load

SOURCES = Path(__file__).with_name("peers")
INSTALL_SECONDS = 1200


class Peer(NamedTuple):
    name: str
    folder: str
    path: str
    token_prefix: str = Load.token_prefix
    # How long to warm up for. Node.js is far slower until its JIT compiler has seen this much load.
    compiling_seconds: int = 0


PEERS = (
    Peer("Flask-Security", "flask_security", "/me", "Authentication-Token: "),
    Peer("fastapi-users", "fastapi_users", "/users/me"),
    Peer("Better Auth", "better_auth", "/api/auth/get-session", compiling_seconds=15),
)


@contextmanager
def peer_load(peer: Peer) -> Iterator[Load]:
    """Install and start a peer, and yield the load that requests its profile route."""
    source = SOURCES / peer.folder
    command = _node_command(source) if (source / "package.json").exists() else _python_command(source)
    with _serving_on_one_core(command) as (port, folder):
        tokens = dict(line.split() for line in (folder / "tokens.txt").read_text().splitlines())
        credentials = [(user, tokens[str(user)]) for user in choose_callers(SMALL)]
        load = Load(port, peer.path, credentials, core=CLIENT_CORE, token_prefix=peer.token_prefix)
        if peer.compiling_seconds:
            load.run(peer.compiling_seconds)
        yield load


@contextmanager
def bare_flask_load(token: str) -> Iterator[Load]:
    """Start bare Flask on the same Flask and waitress as Doorward's, and yield its load.

    The token is not checked. It only makes the requests as long as Doorward's.
    """
    with _serving_on_one_core([sys.executable, SOURCES / "bare_flask.py"]) as (port, _):
        yield Load(port, "/me", [(1, token)], core=CLIENT_CORE)


@contextmanager
def _serving_on_one_core(command: Command) -> Iterator[tuple[int, Path]]:
    port, environ = free_port(), {"USERS": str(SMALL), "NODE_ENV": "production"}
    with (
        tempfile.TemporaryDirectory(prefix="run-", dir=CACHE) as folder,
        serving(on_core(SERVER_CORE, command), Path(folder), port, environ),
    ):
        yield port, Path(folder)


def _python_command(source: Path) -> Command:
    pins = source / "requirements.txt"
    python = _environment_of(source) / "bin" / "python"
    _install(source, pins, [sys.executable, "-m", "venv", "."], [python, "-m", "pip", "install", "-r", pins])
    return [python, source / "serve.py"]


def _node_command(source: Path) -> Command:
    environment = _environment_of(source)
    # Node.js looks for packages beside the script.
    shutil.copytree(source, environment, dirs_exist_ok=True)
    _install(source, source / "package-lock.json", ["npm", "ci", "--no-audit", "--no-fund"])
    return ["node", environment / "serve.mjs"]


def _environment_of(source: Path) -> Path:
    return CACHE / "environments" / source.name


def _install(source: Path, pins: Path, *steps: Command) -> None:
    """Run the steps in the peer's environment, unless they have been run for these pinned versions."""
    environment = _environment_of(source)
    done = environment / f"installed-{hashlib.sha256(pins.read_bytes()).hexdigest()[:8]}"
    if not done.exists():
        print_progress(f"  Installing {source.name}")
        environment.mkdir(parents=True, exist_ok=True)
        for outdated in environment.glob("installed-*"):
            outdated.unlink()
        for step in steps:
            run(step, timeout=INSTALL_SECONDS, folder=environment)
        done.touch()
