"""One installation of Doorward, in the test's own process or as a real server."""

import email.policy
import json
import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import httpx
from sqlalchemy import event, select, text
from werkzeug.exceptions import HTTPException

from app import create_app
from app.auth.contract import contract_of
from app.auth.openapi import refusals_of
from app.core.db import Model, db
from app.mail.delivery import deliver_due
from tests.support import compiled
from tests.support.clients import PASSWORD, Client
from tests.support.forking import ForkedFlask
from tests.support.programs import eventually, free_port, is_listening

ROOT = Path(__file__).parents[2]
FLASK = (sys.executable, "-m", "flask")


class Site:
    """The application in this process. No background job runs: `mails` delivers what is due."""

    def __init__(self, environ):
        self.environ = environ
        self.app = create_app(environ)
        self.settings = self.app.extensions["settings"]
        self.app.jinja_env.bytecode_cache = compiled.TEMPLATES
        with self.app.app_context():
            db.engine.update_execution_options(compiled_cache=compiled.STATEMENTS)
            if db.engine.name == "sqlite":
                event.listen(db.engine, "connect", _skip_fsync)

    def close(self):
        with self.app.app_context():
            db.engine.dispose()

    def client(self, ip="127.0.0.1", **options):
        transport = httpx.WSGITransport(self._wsgi, remote_addr=ip)
        hooks = {"response": [self._require_documented]}
        return Client(transport=transport, base_url="http://127.0.0.1:8000", event_hooks=hooks, **options)

    def register(self, email="ann@example.com", **fields):
        """A signed-in admin of a new organization."""
        client = self.client()
        response = client.register(email, **fields)
        assert response.status_code == 201, response.text
        return client

    def login(self, email="ann@example.com", password=PASSWORD, **options):
        client = self.client(**options)
        response = client.login(email, password)
        assert response.status_code == 200, response.text
        return client

    def member(self, organization_id, email="bob@example.com", role="user"):
        """A signed-in member with a proven address, made by the operator."""
        options = (
            "--first-name",
            email.split("@")[0].title(),
            "--last-name",
            "Ray",
            "--org",
            organization_id,
        )
        self.run("users", "create", email, *options, "--role", role, "--password-stdin", stdin=PASSWORD)
        return self.login(email)

    def command(self, *arguments, stdin=None):
        with self.app.app_context():
            runner = self.app.test_cli_runner()
            return runner.invoke(args=[*map(str, arguments)], input=stdin, catch_exceptions=False)

    def run(self, *arguments, stdin=None):
        """Run a command that must succeed, and return its output, parsed if it is JSON."""
        result = self.command(*arguments, stdin=stdin)
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout) if "--json" in arguments else result.output

    def mails(self, to=None):
        """The mail written to the data folder, oldest first."""
        with self.app.app_context():
            while deliver_due():
                pass
        eventually(lambda: not self.sql("SELECT id FROM outbox WHERE status = 'queued'"))
        files = sorted((self.settings.data_dir / "mail").glob("*.eml"))
        mails = [email.message_from_bytes(file.read_bytes(), policy=email.policy.default) for file in files]
        return [mail for mail in mails if to in (None, mail["To"])]

    def link(self, page, to=None):
        """The newest mailed link to a page such as `reset-password`."""
        texts = [mail.get_body(("plain",)).get_content() for mail in self.mails(to)]
        return re.findall(rf"http\S*{page}\S*token=\S+", "\n".join(texts))[-1]

    def link_token(self, page, to=None):
        return self.link(page, to).partition("token=")[2]

    def sql(self, statement, **values):
        with self.app.app_context(), db.engine.connect() as connection:
            result = connection.execute(text(statement), values)
            return result.all() if result.returns_rows else None

    def dump(self, without=()):
        """Every row of every table, to show that nothing changed or that something is gone."""
        tables = [table for table in Model.metadata.sorted_tables if table.name not in without]
        with self.app.app_context():
            return {table.name: sorted(map(repr, db.session.execute(select(table)))) for table in tables}

    def _wsgi(self, environ, start_response):
        # WSGI wants the path's bytes as Latin-1, which httpx does not give.
        environ["PATH_INFO"] = environ["PATH_INFO"].encode().decode("latin-1")
        return self.app(environ, start_response)

    def _require_documented(self, response):
        """Holds every refusal in every test to the route's contract, and so to the OpenAPI document."""
        if response.status_code < 400 or response.request.method == "HEAD":
            return
        response.read()
        assert response.status_code != 500
        if response.headers["Content-Type"].startswith("text/html") and "/sso/" in response.request.url.path:
            return
        try:
            path = re.sub("^/api/auth/", "/auth/", response.request.url.path)
            endpoint, _ = self.app.url_map.bind("").match(path, response.request.method)
        except HTTPException:
            return
        contract = contract_of(self.app.view_functions[endpoint])
        if contract.is_page:
            return
        if contract.is_scim:
            assert response.json()["schemas"] == ["urn:ietf:params:scim:api:messages:2.0:Error"]
            assert response.json()["status"] == str(response.status_code)
            return
        documented = refusals_of(contract, writes=response.request.method != "GET").get(
            response.status_code, []
        )
        assert response.json()["code"] in map(str, documented), f"{endpoint} does not declare {response.text}"


class Server(Site):
    """A real server process, with the application in this process beside it for commands and queries."""

    def __init__(self, environ):
        self.port = int(environ.get("PORT") or free_port())
        self.url = f"http://127.0.0.1:{self.port}"
        super().__init__({**environ, "PORT": str(self.port)})
        self.log_file = self.settings.data_dir / f"server-{self.port}.log"
        self.process = None

    def launch(self, *command):
        """Run `flask serve`, or another command line, without waiting for it."""
        environ, folder = process_environment(self.environ), self.settings.data_dir
        with self.log_file.open("a") as log:
            if command:
                self.process = subprocess.Popen(
                    command, env=environ, cwd=folder, stdout=log, stderr=log, start_new_session=True
                )
            else:
                self.process = ForkedFlask(["serve"], environ, folder, self.log_file)
        return self

    def wait_until_serving(self):
        eventually(lambda: self.process.poll() is not None or is_listening(self.port))
        assert self.process.poll() is None, self.log()
        return self

    def start(self, *command):
        return self.launch(*command).wait_until_serving()

    def kill(self):
        """`kill -9` the server and any workers."""
        if self.process and self.process.poll() is None:
            # It has no group of its own in its first moments.
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.kill()
            self.process.wait()
            eventually(lambda: not is_listening(self.port))

    def worker_ids(self):
        """Every worker that has been started, oldest first."""
        return [*map(int, re.findall(r"Worker (\d+) has started", self.log()))]

    def close(self):
        self.kill()
        super().close()

    def log(self):
        return self.log_file.read_text()

    def client(self, ip=None, **options):
        headers = {"X-Forwarded-For": ip} if ip else {}
        hooks = {"response": [self._require_documented]}
        return Client(base_url=self.url, headers=headers, event_hooks=hooks, **options)


def _skip_fsync(connection, _record):
    """Only a power cut could show the difference. A real server's process still waits for the disk."""
    connection.execute("PRAGMA synchronous = OFF")


def process_environment(environ):
    """Only the given settings, whatever the developer's shell or `.env` holds."""
    return {"PATH": os.environ["PATH"], "PYTHONPATH": str(ROOT), "FLASK_APP": "wsgi", **environ}
