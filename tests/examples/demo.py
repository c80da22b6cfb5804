"""The real `make demo` process, with its terminal in a file."""

import os
import re
import subprocess
import sys
from contextlib import contextmanager

import httpx

from tests.support.programs import eventually, free_port
from tests.support.sites import ROOT

COMMAND = [sys.executable, str(ROOT / "examples/demo.py")]
PASSWORD = "plum orchard at dusk"


class Demo:
    def __init__(self, process, port, folder):
        self.process, self.port, self.folder = process, port, folder
        self.url = f"http://127.0.0.1:{port}"

    @property
    def terminal(self):
        return (self.folder / "terminal").read_text()

    def link_for(self, email, page):
        """Wait for the terminal to show a link to this page for this email address, and return it."""
        printed = rf"Email to {re.escape(email)}: .+\n +(\S+/{page}#\S+)\n"
        return eventually(lambda: re.search(printed, self.terminal))[1]

    def visitor(self):
        return httpx.Client(base_url=self.url, trust_env=False, timeout=30)

    def sign_up(self, name):
        """Return a client with the browser cookie of a new organization's admin."""
        client = self.visitor()
        fields = {"first_name": name, "last_name": "Lee", "organization_name": f"{name} Ltd"}
        fields |= {"email": f"{name}@example.com", "password": PASSWORD}
        assert client.post("/auth/sign-up", data=fields).status_code == 303
        return client


@contextmanager
def running_demo(folder, *arguments, **variables):
    port = free_port()
    environ = {**os.environ, "PORT": str(port), "DATA_DIR": str(folder / "data"), **variables}
    with (folder / "terminal").open("w") as terminal:
        process = subprocess.Popen(
            [*COMMAND, *arguments],
            cwd=folder,
            env=environ,
            stdout=terminal,
            stderr=terminal,
            start_new_session=True,
        )
    demo = Demo(process, port, folder)
    try:
        eventually(lambda: f"Open {demo.url}\n" in demo.terminal or process.poll() is not None, seconds=60)
        assert process.poll() is None, demo.terminal
        yield demo
    finally:
        process.terminate()
        process.wait(60)
