"""The docs name everything that exists, and lead nowhere else."""

import re

import click
import pytest

from app.audit import Action
from tests.support.sites import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text()


def anchors_in(path):
    headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
    return {"", *(re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings)}


def test_every_setting_command_and_audit_action_is_described(site):
    settings = re.findall(r'env(?:\.\w+\(\s*|, )"([A-Z_]+)"', (ROOT / "config.py").read_text())
    commands = [
        f"{name} {each}".strip()
        for name, command in site.app.cli.commands.items()
        for each in (command.commands if isinstance(command, click.Group) and name != "db" else [""])
    ]
    assert len(settings) > 30
    assert [name for name in settings if f"`{name}`" not in page("configuration.md")] == []
    assert [name for name in commands if f"`{name}" not in page("commands.md")] == []
    assert [name for name in Action if f"`{name}`" not in page("organizations.md")] == []


@pytest.mark.parametrize("source", PAGES, ids=lambda path: path.name)
def test_every_link_leads_to_a_file_and_a_heading_that_exist(source):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", source.read_text())
    assert [
        link for link in links if link[1] not in anchors_in(source.parent / (link[0] or source.name))
    ] == []


def test_the_readme_links_to_every_page():
    assert [each.name for each in PAGES[1:] if f"(docs/{each.name})" not in PAGES[0].read_text()] == []
