"""The TypeScript client that docs/integration.md generates from the OpenAPI document, and its example."""

import os
import subprocess

import pytest

from tests.deployment.parts import example
from tests.support.programs import missing, require_program
from tests.support.sites import ROOT

MODULES = ROOT / "tests/support/browser_tools/node_modules"
GENERATOR, COMPILER = MODULES / ".bin/openapi-ts", MODULES / "typescript-7/bin/tsc"
OPTIONS = ("--strict", "--target", "es2022", "--module", "nodenext")


def node(folder, *arguments):
    # Without the shell's other variables, no proxy setting can divert the requests.
    environ = {"PATH": os.environ["PATH"]}
    command = [require_program("node"), *arguments]
    return subprocess.run(command, cwd=folder, env=environ, capture_output=True, text=True, timeout=120)


@pytest.fixture(scope="module")
def folder(shared_server, tmp_path_factory):
    """A folder with the client generated in `doorward/`."""
    if not GENERATOR.exists():
        missing(
            "@hey-api/openapi-ts is not installed: install Node.js and npm, then run `make browser-tools`"
        )
    folder = tmp_path_factory.mktemp("generated")
    result = node(folder, GENERATOR, "-i", f"{shared_server.url}/auth/openapi.json", "-o", "doorward")
    assert result.returncode == 0, result.stdout + result.stderr
    return folder


def type_errors(folder, code):
    (folder / "checked.ts").write_text(code)
    result = node(folder, COMPILER, *OPTIONS, "--noEmit", "checked.ts")
    assert result.returncode == 0 or result.stdout, result.stderr
    return result.stdout


def test_the_example_compiles_registers_signs_in_and_reads_an_error_code(folder, shared_server):
    program = example("first-calls.ts", {"http://127.0.0.1:8000": shared_server.url})
    (folder / "first-calls.ts").write_text(program)
    compiled = node(folder, COMPILER, *OPTIONS, "--outDir", "build", "first-calls.ts")
    assert (compiled.returncode, compiled.stdout) == (0, "")

    result = node(folder, "build/first-calls.js")

    assert result.stdout == "Signed in as Kai, admin of Hooli\nThat password is wrong\n", result.stderr


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        pytest.param("organization_name", "company_name", id="a field of a request"),
        pytest.param("user.first_name", "user.given_name", id="a field of a reply"),
        pytest.param("invalid_credentials", "wrong_password", id="an error code"),
    ],
)
def test_a_wrong_name_fails_the_type_check(folder, right, wrong):
    assert wrong.removeprefix("user.") in type_errors(folder, example("first-calls.ts", {right: wrong}))


def test_the_types_list_known_values_and_accept_later_ones(folder):
    code = """
        import type { AuditAction, AuditEvent, Event, EventType, LoginError } from "./doorward";

        export const known: [AuditAction, EventType] = ["login_failed", "user.created"];
        export const later: [LoginError["code"], AuditEvent["action"], Event["type"]] = ["new", "new", "new"];
    """
    assert type_errors(folder, code) == ""
