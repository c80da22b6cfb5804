"""Set-up guides for identity providers. Each TOML file in this package is one vendor's guide.

A file has a `name`, says how it was `checked`, and has a table for each protocol and a list of `sources`.
Text is plain, with backticks around what is typed. In a step's `enter` table, the keys are the labels in the
vendor's console, and a value such as "$acs_url" is a placeholder for that field of the connection.

docs/sso-providers.md is rendered from these files, and says how.
"""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cache
from pathlib import Path
from typing import Any

from app.sso.configuration import OIDC, SAML
from app.sso.description import prepare_set_up

# The one placeholder that is not a field of the connection: a regular expression that matches only acs_url.
ACS_URL_PATTERN = "acs_url_pattern"


class Checked(StrEnum):
    """Whether someone signed in through the real service by following the guide, or only read about it."""

    RUN = "run"
    READ = "read"


class Basis(StrEnum):
    """The weakest evidence on which a part of a guide rests."""

    VENDOR = "vendor"
    THIRD_PARTY = "third_party"
    UNCONFIRMED = "unconfirmed"


class Topic(StrEnum):
    APPLICATION = "application"
    ATTRIBUTES = "attributes"
    PEOPLE = "people"
    GROUPS = "groups"
    OPTIONAL = "optional"


@dataclass(frozen=True)
class Entry:
    """A value to enter at the provider. One with a placeholder has no value until it is filled in."""

    label: str
    value: str | None
    placeholder: str | None


@dataclass(frozen=True)
class Step:
    topic: Topic
    text: str
    enter: tuple[Entry, ...]
    basis: Basis


@dataclass(frozen=True)
class Setting:
    """A field to save in Doorward's connection, and what to put in it."""

    field: str
    text: str
    basis: Basis
    # The value itself, if it is the same for everyone. The pages fill it in.
    suggested: str | None


@dataclass(frozen=True)
class Fix:
    problem: str
    text: str
    basis: Basis


@dataclass(frozen=True)
class Setup:
    """The part of a guide for one protocol."""

    protocol: str
    steps: tuple[Step, ...]
    save: tuple[Setting, ...]
    fixes: tuple[Fix, ...]


@dataclass(frozen=True)
class Source:
    title: str
    url: str
    by_vendor: bool


@dataclass(frozen=True)
class Guide:
    id: str
    name: str
    checked: Checked
    setups: tuple[Setup, ...]
    sources: tuple[Source, ...]


@cache
def load_guides() -> tuple[Guide, ...]:
    """Return the guides in order of name, with no placeholder filled in. The files are read on first use."""
    guides = map(_read_guide, Path(__file__).parent.glob("*.toml"))
    return tuple(sorted(guides, key=lambda guide: guide.name.lower()))


def guides_for(organization_id: int) -> list[Guide]:
    """Return the guides with the organization's own URLs and certificate filled in.

    The certificate is None only if there is none yet and the database is read-only.
    """
    connection = prepare_set_up(organization_id)
    return [
        replace(guide, setups=tuple(fill_setup(setup, connection) for setup in guide.setups))
        for guide in load_guides()
    ]


def fill_setup(setup: Setup, connection: Mapping[str, object]) -> Setup:
    """Return the setup with its placeholders filled in from the connection's description."""
    values = {**connection, ACS_URL_PATTERN: f"^{re.escape(str(connection['acs_url']))}$"}

    def fill(entry: Entry) -> Entry:
        value = values[entry.placeholder] if entry.placeholder else None
        return entry if value is None else replace(entry, value=str(value))

    steps = (replace(step, enter=tuple(map(fill, step.enter))) for step in setup.steps)
    return replace(setup, steps=tuple(steps))


def _read_guide(path: Path) -> Guide:
    table = tomllib.loads(path.read_text(encoding="utf-8"))
    return Guide(
        path.stem,
        table["name"],
        Checked(table["checked"]),
        tuple(_read_setup(protocol, table[protocol]) for protocol in (OIDC, SAML) if protocol in table),
        tuple(Source(**source) for source in table["sources"]),
    )


def _read_setup(protocol: str, table: Mapping[str, Any]) -> Setup:
    return Setup(
        protocol,
        tuple(map(_read_step, table["steps"])),
        tuple(map(_read_setting, table["save"])),
        tuple(Fix(each["problem"], _text(each), Basis(each["basis"])) for each in table["fixes"]),
    )


def _read_step(table: Mapping[str, Any]) -> Step:
    entries = (
        Entry(label, None, value[1:]) if value.startswith("$") else Entry(label, value, None)
        for label, value in table.get("enter", {}).items()
    )
    return Step(Topic(table["topic"]), _text(table), tuple(entries), Basis(table["basis"]))


def _read_setting(table: Mapping[str, Any]) -> Setting:
    return Setting(table["field"], _text(table), Basis(table["basis"]), table.get("suggested"))


def _text(table: Mapping[str, Any]) -> str:
    """Return the table's text on one line, however the file wraps it."""
    return " ".join(table["text"].split())
