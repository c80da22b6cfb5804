"""Real Caddy on loopback, running `deploy/caddy/Caddyfile` with only its ports and names changed."""

from tests.support.programs import require_program
from tests.support.proxies import DEPLOY, Proxy

# These options keep Caddy on loopback, and stop it from asking anyone for a certificate. The second site
# is there to load the test's own, which Caddy then uses for every site that it is valid for.
_MAIN_CONFIG = """
{
    admin off
    auto_https disable_certs
    default_bind 127.0.0.1
    http_port %(plain_port)s
    https_port %(port)s
    servers {
        protocols h1 h2
    }
}
import Caddyfile
127.0.0.1 {
    tls %(folder)s/fullchain.pem %(folder)s/privkey.pem
}
"""


class Caddy(Proxy):
    def start(self, doorward_port, backend, changes=None):
        """Start Caddy in front of Doorward and a backend, with any `changes` of an operator's."""
        program = require_program("caddy")
        files = {"Caddyfile": (DEPLOY / "caddy" / "Caddyfile").read_text(), "main": _MAIN_CONFIG % vars(self)}
        self._install(files, doorward_port, {"127.0.0.1:5000": backend, **(changes or {})})
        return self._launch(program, "run", "--adapter", "caddyfile", "--config", self.folder / "main")

    def _is_ready(self):
        return self._has_routes()
