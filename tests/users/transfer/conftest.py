"""Fixtures that run `doorward users import` on a file's content."""

import pytest


def _importer(site):
    """Return a function that imports text or bytes into Globex, which starts with no members."""
    organization_id = site.run("orgs", "create", "Globex", "--json")["id"]

    def run(content, *options):
        content = content.encode() if isinstance(content, str) else content
        return site.command("users", "import", "-", "--org", organization_id, *options, stdin=content)

    run.organization_id = organization_id
    return run


@pytest.fixture
def import_file(site):
    """Run `doorward users import` on text or bytes: `import_file(content, *options)`."""
    return _importer(site)


@pytest.fixture(scope="module")
def _shared_importer(shared_site):
    return _importer(shared_site)


@pytest.fixture
def shared_import_file(shared_site, _shared_importer):
    """Like `import_file`, on `shared_site`, from which the users of earlier tests are first deleted."""
    shared_site.sql("DELETE FROM users")
    return _shared_importer
