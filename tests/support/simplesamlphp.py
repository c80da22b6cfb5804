"""Debian's SimpleSAMLphp as an identity provider on loopback, with one person: Carol."""

import json
import os
import secrets
import subprocess
from contextlib import contextmanager
from pathlib import Path

from lxml import html

from tests.support.programs import eventually, free_port, is_listening, missing, require_program
from tests.support.saml import keys

WEB_ROOT = Path("/usr/share/simplesamlphp/www")
CREDENTIALS = {"username": "carol", "password": "a walk by the river"}
_ATTRIBUTES = {"uid": ["carol"], "mail": ["carol@example.com"], "givenName": ["Carol"], "sn": ["Núñez"]}


class SimpleSamlPhp:
    def __init__(self, folder):
        self.folder = folder
        self.port = free_port()
        # A browser treats localhost as another site than Doorward's 127.0.0.1.
        self.url = f"http://localhost:{self.port}"
        self.metadata_url = f"{self.url}/saml2/idp/metadata.php"

    def configure(self):
        (self.folder / "idp.key").write_text(keys().private)
        (self.folder / "idp.crt").write_text(keys().certificate)
        folders = ("certdir", "metadatadir", "tempdir", "loggingdir", "session.phpsession.savepath")
        config = {
            **dict.fromkeys(folders, f"{self.folder}/"),
            "baseurlpath": f"{self.url}/",
            "secretsalt": secrets.token_hex(),
            "timezone": "UTC",
            "logging.handler": "errorlog",
            "enable.saml20-idp": True,
            "module.enable": {"exampleauth": True},
            "session.cookie.secure": False,
        }
        people = {"0": "exampleauth:UserPass", ":".join(CREDENTIALS.values()): _ATTRIBUTES}
        hosted = {"host": "__DEFAULT__", "privatekey": "idp.key", "certificate": "idp.crt", "auth": "people"}
        self._write("config.php", "config", config)
        self._write("authsources.php", "config", {"people": people})
        self._write("saml20-idp-hosted.php", "metadata", {self.metadata_url: hosted})

    def trust(self, connection, options=None):
        """Register Doorward as a service provider, given the reply of `GET /auth/organization/sso`."""
        remote = {"AssertionConsumerService": connection["acs_url"], **(options or {})}
        self._write("saml20-sp-remote.php", "metadata", {connection["sp_entity_id"]: remote})

    def app_tile(self, connection):
        """Return the URL of an IdP-initiated sign-in, as behind an app tile in a provider's portal."""
        return f"{self.url}/saml2/idp/SSOService.php?spentityid={connection['sp_entity_id']}"

    def visit(self, browser, url):
        """Log in if the provider asks, and return the action and fields of its response form."""
        page = browser.get(url, follow_redirects=True)
        fields = _fields(page)
        if "password" in fields:
            fields = _fields(
                page := browser.post(page.url, data={**fields, **CREDENTIALS}, follow_redirects=True)
            )
        assert "SAMLResponse" in fields, page.text
        return html.fromstring(page.content).forms[0].action, fields

    def _write(self, name, variable, value):
        (self.folder / name).write_text(
            f"<?php ${variable} = json_decode(<<<'JSON'\n{json.dumps(value)}\nJSON, true);"
        )


def _fields(page):
    inputs = html.fromstring(page.content).iterfind(".//input[@name]")
    return {field.name: field.value or "" for field in inputs}


@contextmanager
def simplesamlphp(folder):
    php = require_program("php")
    if not WEB_ROOT.is_dir():
        missing("simplesamlphp is not installed")
    provider = SimpleSamlPhp(folder)
    provider.configure()
    # Tests rewrite its metadata, which a cache of compiled files would hide.
    command = [php, "-d", "opcache.enable=0", "-S", f"127.0.0.1:{provider.port}", "-t", WEB_ROOT]
    environ = {"PATH": os.environ["PATH"], "SIMPLESAMLPHP_CONFIG_DIR": str(folder)}
    with (folder / "php.log").open("w") as log, subprocess.Popen(command, env=environ, stderr=log) as process:
        try:
            eventually(lambda: is_listening(provider.port))
            yield provider
        finally:
            process.kill()
