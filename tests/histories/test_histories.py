import os

import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis.stateful import run_state_machine_as_test
from sqlalchemy import select

from app.core.database import db
from app.core.errors import Code
from app.models import Organization
from app.signin import password_reset
from app.signin.challenges import add_setup_token
from tests.histories.machine import LEAKED, WhoMayBeWhere
from tests.histories.probes import INSIDE, TRAPPED
from tests.histories.world import World
from tests.sso.conftest import SETTINGS


def setup_token_only_without_organization(refusal, *arguments, **options):
    if refusal.code is Code.NO_ORGANIZATION:
        add_setup_token(refusal, *arguments, **options)


def every_organization(_user_id):
    return set(db.session.scalars(select(Organization.id)))


# For each fault: the invariant that it breaks, and the replacements that take its fix out.
FAULTS = {
    "deleting the account undoes a deactivation": (
        INSIDE,
        {"app.sso.linking.was_deactivated": lambda *_, **__: False},
    ),
    "enforced SSO gives no setup_token": (
        TRAPPED,
        {"app.signin.completion.add_setup_token": setup_token_only_without_organization},
    ),
    "a last admin who cannot enter cannot go": (
        TRAPPED,
        {
            "app.organizations.erasure.organizations_open_to": every_organization,
            "app.organizations.own_memberships.organizations_open_to": every_organization,
        },
    ),
    "a provider edits a shared profile": (
        LEAKED,
        {"app.accounts.profile.require_may_edit_profile": lambda _: None},
    ),
}


@pytest.fixture
def run_histories(make_site, oidc, monkeypatch):
    monkeypatch.setattr(password_reset, "REQUEST_SECONDS", 0)
    world = World(make_site(**SETTINGS, RATE_LIMITS_ENABLED="false"), oidc)

    def run(count, **options):
        quick = settings(
            max_examples=count,
            stateful_step_count=25,
            deadline=None,
            database=None,
            report_multiple_bugs=False,
            suppress_health_check=list(HealthCheck),
            **options,
        )
        seeded = seed(int(os.environ.get("HISTORY_SEED", 1)))(lambda: WhoMayBeWhere(world))
        run_state_machine_as_test(seeded, settings=quick)

    return run


def test_the_service_agrees_with_the_model(run_histories):
    run_histories(int(os.environ.get("HISTORIES", 12)))


@pytest.mark.parametrize("fault", FAULTS)
def test_the_histories_find_a_fault_whose_fix_is_taken_out(run_histories, monkeypatch, fault):
    broken_invariant, replacements = FAULTS[fault]
    for name, replacement in replacements.items():
        monkeypatch.setattr(name, replacement)
    with pytest.raises(AssertionError, match=broken_invariant):
        run_histories(200, phases=[Phase.generate])
