"""Real nginx on loopback, running the files in `deploy/` with only their ports, paths and names changed."""

import re
import ssl
import subprocess

import trustme

from tests.support.clients import Client
from tests.support.programs import eventually, free_port, is_listening, require_program
from tests.support.sites import ROOT

DEPLOY = ROOT / "deploy"

# nginx runs as one process, since workers would switch to a user who cannot read the test's folder.
_MAIN_CONFIG = """
daemon off;
master_process off;
pid nginx.pid;
error_log error.log warn;
events {}
http {
    types { text/html html; text/javascript js; image/png png; }
    access_log off;
    client_body_temp_path body;
    proxy_temp_path proxy;
    fastcgi_temp_path fastcgi;
    scgi_temp_path scgi;
    uwsgi_temp_path uwsgi;
    %s
    include doorward.conf;
}
"""


def substitute(text, replacements):
    """Apply the replacements in one pass, longest first, so that no result is replaced again."""
    pattern = "|".join(map(re.escape, sorted(replacements, key=len, reverse=True)))
    return re.sub(pattern, lambda match: str(replacements[match[0]]), text)


class Nginx:
    """An nginx with its own ports and certificate.

    Make it before Doorward, whose PUBLIC_URL needs its `url`. Then use `with nginx.start(server.port):`.
    """

    def __init__(self, folder):
        self._program = require_program("nginx")
        self.folder = folder
        self.port, self.plain_port = free_port(), free_port()
        self.url = f"https://localhost:{self.port}"
        self.web_root = folder / "app"
        self.trust_file = folder / "authority.pem"
        for subfolder in (self.web_root, folder / "snippets", folder / "doorward.d"):
            subfolder.mkdir(parents=True)

        authority = trustme.CA()
        certificate = authority.issue_cert("localhost", "127.0.0.1")
        authority.cert_pem.write_to_path(self.trust_file)
        certificate.cert_chain_pems[0].write_to_path(folder / "fullchain.pem")
        certificate.private_key_pem.write_to_path(folder / "privkey.pem")
        self._trust = ssl.create_default_context(cafile=self.trust_file)

    def start(self, doorward_port, *, locations="", http=""):
        """Start nginx, with an operator's own `locations`, and `http` as the rest of their nginx.conf."""
        replacements = {
            "127.0.0.1:8000": f"127.0.0.1:{doorward_port}",
            "listen 80": f"listen 127.0.0.1:{self.plain_port}",
            "listen 443": f"listen 127.0.0.1:{self.port}",
            # Not every machine has IPv6.
            "[::]:80": f"127.0.0.1:{free_port()}",
            "[::]:443": f"127.0.0.1:{free_port()}",
            "app.example.com": "localhost",
            "/etc/letsencrypt/live/app.example.com": self.folder,
            **dict.fromkeys(("/etc/nginx", "/var/log/nginx", "/var/www"), self.folder),
        }
        shipped = DEPLOY / "nginx"
        files = {path.relative_to(shipped): path.read_text() for path in shipped.rglob("*.conf")}
        for name, text in {
            **files,
            "doorward.d/own.conf": locations,
            "nginx.conf": _MAIN_CONFIG % http,
        }.items():
            (self.folder / name).write_text(substitute(text, replacements))

        command = (self._program, "-p", self.folder, "-c", "nginx.conf", "-e", "error.log")
        self._process = subprocess.Popen(command)
        eventually(lambda: self._process.poll() is not None or is_listening(self.port))
        assert self._process.poll() is None, self.error_log()
        return self

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()

    def client(self, prefix="/api", **options):
        return Client(base_url=self.url + prefix, verify=self._trust, **options)

    def access_log(self):
        return (self.folder / "doorward.log").read_text()

    def error_log(self):
        return (self.folder / "error.log").read_text()
