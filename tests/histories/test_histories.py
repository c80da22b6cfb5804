"""A short run of the state machine. `tests/fuzzing/test_histories.py` has the long one."""

import pytest

from tests.histories.machine import run_histories


@pytest.mark.slow
def test_the_service_agrees_with_the_model(make_site, oidc):
    run_histories(make_site, oidc, count=5, seed=1)
