"""Each module in `app/internals/` has a test file of its own."""

from pathlib import Path

import pytest

from tests.support.sites import ROOT


@pytest.mark.parametrize(
    "module", sorted((ROOT / "app/internals").glob("[!_]*.py")), ids=lambda path: path.stem
)
def test_a_module_that_uses_internals_has_its_tests(module):
    assert Path(__file__).with_name(f"test_{module.name}").is_file()
