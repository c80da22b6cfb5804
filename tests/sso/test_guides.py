"""The providers' set-up guides: their data, their route, and the page of the docs rendered from them."""

import os
import re

import pytest

from app.auth.schemas.organizations import OrganizationChanges
from app.auth.schemas.sso import Connection, ConnectionChanges
from app.core.errors import Code
from app.sso.guides import ACS_URL_PATTERN, Basis, Checked, Topic, load_guides
from app.sso.provider import MAPPABLE_FIELDS
from tests.support.clients import data, outcome
from tests.support.sites import ROOT

GUIDES = "/auth/organization/sso/guides"
PAGE = ROOT / "docs" / "sso-providers.md"
REGENERATE = "WRITE_DOCS=1 .venv/bin/pytest tests/sso/test_guides.py"
END_OF_INTRODUCTION = f"{REGENERATE} -->\n"
MARKS = {Basis.VENDOR: "", Basis.THIRD_PARTY: " †", Basis.UNCONFIRMED: " ‡"}
CHECKED = {
    Checked.READ: "This guide has not been tried against the real service.",
    Checked.RUN: "This guide has been tried against the real service.",
}

SAVED_FIELDS = {*ConnectionChanges().fields, *(f"attribute_map.{name}" for name in MAPPABLE_FIELDS)}
ERROR_CODES = {code.name.lower() for code in Code}
API_NAMES = {*SAVED_FIELDS, *Connection().fields, *OrganizationChanges().fields, *ERROR_CODES}

each_guide = pytest.mark.parametrize("guide", load_guides(), ids=lambda guide: guide.id)
each_setup = pytest.mark.parametrize(
    "setup",
    [pytest.param(s, id=f"{guide.id}-{s.protocol}") for guide in load_guides() for s in guide.setups],
)


def render_step(number, step):
    values = [
        f"   - {entry.label}: " + (f"*{entry.placeholder}*" if entry.placeholder else f"`{entry.value}`")
        for entry in step.enter
    ]
    return "\n".join([f"{number}. {step.text}{MARKS[step.basis]}", *values])


def render_setup(guide, setup):
    lines = [
        f"### {guide.name} with {setup.protocol.upper()}\n",
        *(render_step(number, step) for number, step in enumerate(setup.steps, 1)),
        f"{len(setup.steps) + 1}. Save these fields in Doorward.",
        *(f"   - `{each.field}`: {each.text}{MARKS[each.basis]}" for each in setup.save),
        "\n| Problem | Fix |\n|---|---|",
        *(f"| {fix.problem} | {fix.text}{MARKS[fix.basis]} |" for fix in setup.fixes),
    ]
    return "\n".join(lines)


def render_sources(guide):
    lines = [CHECKED[guide.checked]]
    for heading, by_vendor in (("The vendor's sources", True), ("Third-party sources", False)):
        if links := [f"[{each.title}]({each.url})" for each in guide.sources if each.by_vendor == by_vendor]:
            lines.append(f"{heading}: {', '.join(links)}.")
    return "\n".join(lines)


def render_guide(guide):
    setups = (render_setup(guide, setup) for setup in guide.setups)
    return "\n\n".join([f"\n## {guide.name}", render_sources(guide), *setups]) + "\n"


def names_in(text):
    """Return the snake_case names in backticks, which is how Doorward's fields and error codes look."""
    return set(re.findall(r"`([a-z]+_[a-z_.]+)`", text))


def served_entries(admin):
    guides = data(admin.get(GUIDES))["guides"]
    steps = [step for guide in guides for setup in guide["setups"] for step in setup["steps"]]
    return [entry for step in steps for entry in step["enter"]]


def served_values(admin, placeholder):
    return {entry["value"] for entry in served_entries(admin) if entry["placeholder"] == placeholder}


def test_the_docs_have_the_guides_as_they_are_in_the_data():
    introduction = PAGE.read_text().partition(END_OF_INTRODUCTION)[0]
    rendered = introduction + END_OF_INTRODUCTION + "".join(map(render_guide, load_guides()))
    if os.environ.get("WRITE_DOCS"):
        PAGE.write_text(rendered)
    assert PAGE.read_text() == rendered, f"Run {REGENERATE}"


@each_setup
def test_every_field_to_save_is_one_that_the_api_takes(setup):
    assert {each.field for each in setup.save} - SAVED_FIELDS == set()


@each_setup
def test_every_placeholder_is_a_field_of_the_connection(setup):
    placeholders = {entry.placeholder for step in setup.steps for entry in step.enter if entry.placeholder}
    assert placeholders
    assert placeholders - {*Connection().fields, ACS_URL_PATTERN} == set()


@each_guide
def test_every_field_and_error_code_in_the_text_exists(guide):
    names = names_in(render_guide(guide))
    assert "client_id" in names
    assert names - API_NAMES == set()


def test_every_field_in_the_introduction_exists():
    names = names_in(PAGE.read_text().partition(END_OF_INTRODUCTION)[0])
    assert "role_map" in names
    assert names - API_NAMES == set()


@each_setup
def test_a_guide_covers_assigning_people_and_sending_groups(setup):
    assert {step.topic for step in setup.steps} >= {Topic.APPLICATION, Topic.PEOPLE, Topic.GROUPS}


@each_setup
def test_a_guide_saves_all_that_its_protocol_needs(setup):
    enough = {
        "oidc": [{"issuer", "client_id", "client_secret"}],
        "saml": [{"metadata_url"}, {"metadata_xml"}],
    }
    assert any(fields <= {each.field for each in setup.save} for fields in enough[setup.protocol])


@each_guide
def test_a_guide_lists_a_source_of_each_kind_that_it_relies_on(guide):
    parts = [part for setup in guide.setups for part in (*setup.steps, *setup.save, *setup.fixes)]
    listed = {Basis.VENDOR if source.by_vendor else Basis.THIRD_PARTY for source in guide.sources}
    assert {part.basis for part in parts} - {Basis.UNCONFIRMED} <= listed


def test_an_admin_gets_every_guide_before_connecting_a_provider(shared_sso):
    guides = data(shared_sso.admin.get(GUIDES))["guides"]
    vendors = ["auth0", "google", "jumpcloud", "keycloak", "entra", "okta", "onelogin"]
    assert [(guide["id"], guide["checked"]) for guide in guides] == [(vendor, "read") for vendor in vendors]


@pytest.mark.parametrize("name", ["acs_url", "login_url", "redirect_uri", "sp_entity_id", "sp_metadata_url"])
def test_a_placeholder_is_filled_in_from_the_connection(shared_sso, name):
    connection = data(shared_sso.admin.get("/auth/organization/sso"))
    assert served_values(shared_sso.admin, name) == {connection[name]}


def test_the_certificate_is_filled_in_before_anything_is_saved(sso):
    (certificate,) = served_values(sso.admin, "sp_certificate")
    assert certificate.startswith("-----BEGIN CERTIFICATE-----")


def test_a_fixed_value_is_served_as_it_is_written(shared_sso):
    entry = {"label": "SAML Signature Algorithm", "value": "SHA-256", "placeholder": None}
    assert entry in served_entries(shared_sso.admin)


@pytest.mark.parametrize(
    ("url", "matches"),
    [
        pytest.param("https://auth.example.com/auth/sso/saml/{}/acs", True, id="ours"),
        pytest.param("https://auth-example.com/auth/sso/saml/{}/acs", False, id="a similar host"),
        pytest.param("https://auth.example.com/auth/sso/saml/{}/acs/more", False, id="a longer path"),
    ],
)
def test_the_acs_url_pattern_matches_only_the_acs_url(make_site, url, matches):
    admin = make_site(PUBLIC_URL="https://auth.example.com").register()
    (pattern,) = served_values(admin, ACS_URL_PATTERN)
    assert bool(re.search(pattern, url.format(admin.organization_id))) is matches


def test_one_organizations_values_do_not_reach_another(site):
    ann, eve = site.register(), site.register("eve@example.org")
    assert served_values(ann, "acs_url").isdisjoint(served_values(eve, "acs_url"))


def test_a_member_who_is_not_an_admin_is_refused(sso):
    assert outcome(sso.site.member(sso.organization_id).get(GUIDES)) == (403, "forbidden")
