"""What nginx, Caddy and Traefik share in tests: ports on loopback, a certificate, a process and clients."""

import re
import ssl
import subprocess

import httpx
import trustme

from tests.support.clients import Client
from tests.support.programs import eventually, free_port, is_listening
from tests.support.sites import ROOT

DEPLOY = ROOT / "deploy"


def substitute(text, replacements):
    """Apply the replacements in one pass, longest first, so that no result is replaced again."""
    pattern = "|".join(map(re.escape, sorted(replacements, key=len, reverse=True)))
    return re.sub(pattern, lambda match: str(replacements[match[0]]), text)


class Proxy:
    """A reverse proxy with its own ports and certificate.

    Make it before Doorward, whose PUBLIC_URL needs its `url`. Then use `with proxy.start(server.port, ...):`.
    """

    def __init__(self, folder, name="localhost"):
        self.folder, self.name = folder, name
        self.port, self.plain_port = free_port(), free_port()
        self.url = f"https://{name}:{self.port}"
        self.trust_file = folder / "authority.pem"
        folder.mkdir(parents=True, exist_ok=True)

        authority = trustme.CA()
        certificate = authority.issue_cert(name, "127.0.0.1")
        authority.cert_pem.write_to_path(self.trust_file)
        certificate.cert_chain_pems[0].write_to_path(folder / "fullchain.pem")
        certificate.private_key_pem.write_to_path(folder / "privkey.pem")
        self._trust = ssl.create_default_context(cafile=self.trust_file)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()

    def client(self, prefix="/api", **options):
        return Client(base_url=self.url + prefix, verify=self._trust, **options)

    def error_log(self):
        return (self.folder / "error.log").read_text()

    def _install(self, files, doorward_port, replacements):
        """Write each file with its ports, names and paths changed to this test's."""
        usual = {
            "127.0.0.1:8000": f"127.0.0.1:{doorward_port}",
            "app.example.com": self.name,
            "/etc/letsencrypt/live/app.example.com": self.folder,
        }
        for name, text in files.items():
            (self.folder / name).write_text(substitute(text, {**usual, **replacements}))

    def _launch(self, *command):
        with (self.folder / "error.log").open("a") as log:
            self._process = subprocess.Popen(command, env={"HOME": self.folder}, stdout=log, stderr=log)
        try:
            eventually(lambda: self._process.poll() is not None or self._is_ready())
            assert self._process.poll() is None
        except AssertionError as failure:
            self.__exit__()
            raise AssertionError(self.error_log()) from failure
        return self

    def _is_ready(self):
        return is_listening(self.port)

    def _has_routes(self):
        """For a proxy that listens before it has read its certificate and its routes."""
        try:
            with self.client() as client:
                return client.get("/auth/me").status_code != 404
        except httpx.TransportError:
            return False
