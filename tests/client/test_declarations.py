"""client.d.ts, held by the TypeScript compiler to the implementation, to its use and to the API."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from app.auth.contract import contract_of
from app.auth.openapi import refusals_of
from tests.support.programs import missing
from tests.support.sites import ROOT

COMPILER = ROOT / "tests/support/browser_tools/node_modules/typescript-7/bin/tsc"
OPTIONS = ("--noEmit", "--strict", "--target", "es2022", "--module", "esnext", "--lib", "es2022,dom")
# The routes whose errors the client gives as results.
ROUTES = (
    "register",
    "login",
    "login/mfa",
    "login/passkey",
    "login/passkey/options",
    "sso/exchange",
    "switch-org",
    "browser-session",
    "organizations",
    "mfa/totp",
    "mfa/totp/confirm",
    "passkeys",
    "passkeys/options",
    "verify-email/resend",
)


@pytest.fixture
def folder(shared_site, tmp_path):
    """A folder with the two files as Doorward serves them."""
    for name in ("client.js", "client.d.ts"):
        response = shared_site.client().get(f"/auth/{name}")
        assert response.status_code == 200
        (tmp_path / name).write_text(response.text)
    return tmp_path


def type_errors(folder, *arguments):
    if not COMPILER.exists():
        missing("TypeScript is not installed: install Node.js and npm, then run `make browser-tools`")
    result = subprocess.run([COMPILER, *OPTIONS, *arguments], cwd=folder, capture_output=True, text=True)
    assert result.returncode == 0 or result.stdout, result.stderr
    return result.stdout


def implementation_errors(folder):
    return type_errors(folder, "--allowJs", "--checkJs", "--noImplicitAny", "false", "client.js")


@pytest.mark.slow
def test_the_implementation_has_the_declared_type(folder):
    assert implementation_errors(folder) == ""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new"),
    [("  signOut():", "  logOut(): void;\n  signOut():"), ("load(): Promise<User | null>", "load(): User")],
    ids=["a missing method", "a wrong return type"],
)
def test_a_false_declaration_would_be_caught(folder, old, new):
    declarations = folder / "client.d.ts"
    declarations.write_text(declarations.read_text().replace(old, new))
    assert "error TS" in implementation_errors(folder)


@pytest.mark.slow
def test_an_application_compiles_and_its_mistakes_do_not(folder):
    shutil.copy(Path(__file__).with_name("usage.ts"), folder)
    assert type_errors(folder, "usage.ts") == ""


@pytest.mark.slow
def test_the_declared_user_has_exactly_the_apis_fields(folder, shared_ann):
    (folder / "user.ts").write_text(
        f'const user: import("./client.js").User = {json.dumps(shared_ann.user)};'
    )
    assert type_errors(folder, "user.ts") == ""


def test_every_error_code_of_the_routes_is_declared(folder, shared_site):
    urls = shared_site.app.url_map.bind("")
    views = [shared_site.app.view_functions[urls.match(f"/auth/{route}", "POST")[0]] for route in ROUTES]
    by_status = [pair for view in views for pair in refusals_of(contract_of(view), writes=True).items()]
    # A 5xx is thrown, and the client always sends JSON.
    codes = {str(code) for status, some in by_status if status < 500 and status != 415 for code in some}
    assert "mfa_required" in codes
    assert codes - set(re.findall(r'"(\w+)"', (folder / "client.d.ts").read_text())) == set()
