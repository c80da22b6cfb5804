"""Real nginx on loopback, running the files in `deploy/` with only their ports, paths and names changed."""

from tests.support.programs import free_port, require_program
from tests.support.proxies import DEPLOY, Proxy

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


class Nginx(Proxy):
    def __init__(self, folder, name="localhost"):
        self._program = require_program("nginx")
        super().__init__(folder, name)
        self.web_root = folder / "app"
        for subfolder in (self.web_root, folder / "snippets", folder / "doorward.d"):
            subfolder.mkdir()

    def start(self, doorward_port, *, locations="", http="", site=None):
        """Start nginx, with an operator's own `locations`, and `http` as the rest of their nginx.conf.

        `site` takes the place of the shipped doorward.conf.
        """
        replacements = {
            "listen 80": f"listen 127.0.0.1:{self.plain_port}",
            "listen 443": f"listen 127.0.0.1:{self.port}",
            # Not every machine has IPv6.
            "[::]:80": f"127.0.0.1:{free_port()}",
            "[::]:443": f"127.0.0.1:{free_port()}",
            **dict.fromkeys(("/etc/nginx", "/var/log/nginx", "/var/www"), self.folder),
        }
        shipped = DEPLOY / "nginx"
        files = {str(path.relative_to(shipped)): path.read_text() for path in shipped.rglob("*.conf")}
        files |= {"doorward.d/own.conf": locations, "nginx.conf": _MAIN_CONFIG % http}
        if site:
            files["doorward.conf"] = site
        self._install(files, doorward_port, replacements)
        return self._launch(self._program, "-p", self.folder, "-c", "nginx.conf", "-e", "error.log")

    def access_log(self):
        return (self.folder / "doorward.log").read_text()
