"""Real Traefik on loopback, running `deploy/traefik/` with only its ports, paths and names changed."""

from tests.support.programs import require_program
from tests.support.proxies import DEPLOY, Proxy


class Traefik(Proxy):
    def start(self, doorward_port, backend, changes=None):
        """Start Traefik in front of Doorward and a backend, with any `changes` of an operator's."""
        program = require_program("traefik")
        replacements = {
            "127.0.0.1:5000": backend,
            '":80"': f"127.0.0.1:{self.plain_port}",
            '":443"': f"127.0.0.1:{self.port}",
            "/etc/traefik": self.folder,
            **(changes or {}),
        }
        files = {path.name: path.read_text() for path in (DEPLOY / "traefik").iterdir()}
        self._install(files, doorward_port, replacements)
        return self._launch(program, "--configFile", self.folder / "traefik.yml")

    def _is_ready(self):
        return self._has_routes()
