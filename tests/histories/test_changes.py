"""A short history of every kind of change. `tests/fuzzing/test_histories.py` has longer ones."""

import pytest

from tests.histories.changes import play_changes
from tests.histories.mirror import EVENT_TYPES, OUT_OF_STEP
from tests.histories.world import SITE_SETTINGS


@pytest.fixture
def site(make_site):
    return make_site(**SITE_SETTINGS)


@pytest.mark.slow
def test_events_keep_a_mirror_equal_to_the_database(site, oidc):
    play_changes(site, oidc, rounds=1, seed=1)


@pytest.mark.slow
@pytest.mark.parametrize("withheld", EVENT_TYPES)
def test_the_mirror_falls_out_of_step_without_any_one_type_of_event(site, oidc, withheld):
    others = [event_type for event_type in EVENT_TYPES if event_type != withheld]
    with pytest.raises(AssertionError, match=OUT_OF_STEP):
        play_changes(site, oidc, rounds=1, seed=1, event_types=others)
