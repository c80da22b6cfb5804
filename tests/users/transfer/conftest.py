import pytest


@pytest.fixture
def bring_in(site):
    """Import text or bytes into Globex, which starts with no members."""
    organization_id = site.run("orgs", "create", "Globex", "--json")["id"]

    def run(content, *options):
        content = content.encode() if isinstance(content, str) else content
        return site.command("users", "import", "-", "--org", organization_id, *options, stdin=content)

    run.organization_id = organization_id
    return run
