"""Helpers for the tests of the operator's commands."""

OLD_KEY = "an-earlier-key-of-at-least-32-characters"
NEW_KEY = "a-different-key-of-at-least-32-characters"


def refusal(site, *arguments, stdin=None):
    """Run a command that must fail with one line of output, and return that line."""
    result = site.command(*arguments, stdin=stdin)
    assert result.exit_code == 1, result.output
    (line,) = result.output.splitlines()
    return line


def folder_contents(folder):
    """Return everything under a folder, to show that a command changed nothing there."""
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}
