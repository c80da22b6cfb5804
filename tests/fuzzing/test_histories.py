"""Long runs of the histories in `tests/histories/`, and a check that they notice known bugs."""

import pytest
from hypothesis import Phase
from sqlalchemy import select

from app.core.db import db
from app.core.errors import Code
from app.models import Organization
from app.signin.challenges import add_setup_token
from tests.fuzzing.runs import IS_QUICK, SEED
from tests.histories.changes import play_changes
from tests.histories.machine import LEAKED, run_histories
from tests.histories.mirror import OUT_OF_STEP
from tests.histories.probes import INSIDE, LIFTED, TRAPPED
from tests.histories.world import SITE_SETTINGS


def setup_token_only_without_organization(refusal, *arguments, **options):
    if refusal.code is Code.NO_ORGANIZATION:
        add_setup_token(refusal, *arguments, **options)


def every_organization(*_):
    return set(db.session.scalars(select(Organization.id)))


# For each fault: the invariant that it breaks, and the replacements that take its fix out.
FAULTS = {
    "deleting the account undoes a deactivation": (
        INSIDE,
        {"app.sso.provisioning.was_deactivated": lambda *_, **__: False},
    ),
    "the directory keeps out only those who are members": (
        INSIDE,
        {"app.directory.access.remember_directory_deactivation": lambda *_: None},
    ),
    "the directory adds someone whom an admin deactivated": (
        LIFTED,
        {"app.directory.admission.was_deactivated": lambda *_, **__: False},
    ),
    "enforced SSO gives no setup_token": (
        TRAPPED,
        {"app.signin.completion.add_setup_token": setup_token_only_without_organization},
    ),
    "a last admin who cannot enter cannot go": (
        TRAPPED,
        {
            "app.users.erasure.organizations_open_to": every_organization,
            "app.organizations.own_memberships.organizations_open_to": every_organization,
        },
    ),
    "a provider edits a shared profile": (
        LEAKED,
        {"app.accounts.profile.require_may_edit_profile": lambda _: None},
    ),
    "removing a member records no event": (
        OUT_OF_STEP,
        {"app.organizations.members.record_event": lambda *_, **__: None},
    ),
}
# Finding all seven takes two minutes, so a quick run tries one for the model and one for the mirror.
QUICK_FAULTS = ["deleting the account undoes a deactivation", "removing a member records no event"]


def test_the_service_agrees_with_the_model(make_site, oidc):
    run_histories(make_site, oidc, count=20 if IS_QUICK else 200, seed=SEED + 1)


@pytest.mark.parametrize("number", range(1 if IS_QUICK else 5))
def test_events_keep_a_mirror_equal_to_the_database(make_site, oidc, number):
    play_changes(make_site(**SITE_SETTINGS), oidc, rounds=1 if IS_QUICK else 3, seed=SEED + 2 + number)


@pytest.mark.parametrize("fault", QUICK_FAULTS if IS_QUICK else FAULTS)
def test_the_histories_find_a_fault_whose_fix_is_taken_out(make_site, oidc, monkeypatch, fault):
    broken_invariant, replacements = FAULTS[fault]
    for name, replacement in replacements.items():
        monkeypatch.setattr(name, replacement)
    with pytest.raises(AssertionError, match=broken_invariant):
        run_histories(make_site, oidc, count=200, seed=1, phases=[Phase.generate])
