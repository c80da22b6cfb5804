"""The `--quick` option, with which `make test` runs a part of the suite that needs only Python.

It leaves out:

- a test that is marked `slow`, or that uses a browser or a real server;
- a test that asks `tests.support.programs` for another program, whether or not that is installed;
- every case of a parametrized test but the first;
- in each module, all but the first few tests that set up an installation of their own, which is what takes
  the time. Tests that share an installation, or need none, all run.

A test that is marked `quick` runs with all its cases, whatever its place and even if it uses a real server.
"""

from collections import Counter

import pytest

SLOW_FIXTURES = {"browser", "make_server", "make_shared_server"}
# Each step up adds about 15 seconds on two cores to `make test`, which must stay under three minutes.
OWN_INSTALLATIONS_PER_MODULE = 4
_NEEDS_A_PROGRAM = "--quick runs no other program"

_is_quick = False


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="run only the quick suite, as `make test` does")


def pytest_configure(config):
    global _is_quick
    config.addinivalue_line("markers", "slow: --quick leaves this test out")
    config.addinivalue_line("markers", "quick: --quick runs every case of this test")
    if _is_quick := config.getoption("quick"):
        config.pluginmanager.register(QuickSuite(config))


def leave_out_if_quick():
    """Under `--quick`, end the running test and count it as left out."""
    if _is_quick:
        pytest.skip(_NEEDS_A_PROGRAM)


def _quick_cases(items):
    functions, installations = set(), Counter()
    for item in items:
        function = (item.parent, item.originalname)
        is_slow = item.get_closest_marker("slow") or SLOW_FIXTURES.intersection(item.fixturenames)
        if item.get_closest_marker("quick"):
            yield item
        elif not is_slow and function not in functions:
            functions.add(function)
            has_own_installation = "environ" in item.fixturenames
            installations[item.path] += has_own_installation
            if not has_own_installation or installations[item.path] <= OWN_INSTALLATIONS_PER_MODULE:
                yield item


class QuickSuite:
    """Chooses the cases, and ends the output by saying how many were left out."""

    def __init__(self, config):
        self.config = config
        self.deselected = 0

    # This runs after -k and -m, so that they can pick a case that is not the first of its table.
    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, items):
        kept = dict.fromkeys(_quick_cases(items))
        left_out = [item for item in items if item not in kept]
        items[:] = kept
        self.deselected = len(left_out)
        self.config.hook.pytest_deselected(items=left_out)
        # With xdist, each worker collects the whole suite, and the process that reports collects nothing.
        if hasattr(self.config, "workeroutput"):
            self.config.workeroutput["deselected"] = self.deselected

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node):
        self.deselected = getattr(node, "workeroutput", {}).get("deselected", self.deselected)

    @pytest.hookimpl(tryfirst=True)
    def pytest_report_teststatus(self, report):
        if report.skipped and _NEEDS_A_PROGRAM in str(report.longrepr):
            return "needing a program", "", "LEFT OUT"
        return None

    def pytest_unconfigure(self):
        reporter = self.config.pluginmanager.get_plugin("terminalreporter")
        if reporter and not hasattr(self.config, "workerinput"):
            count = self.deselected + len(reporter.stats.get("needing a program", []))
            reporter.write_line(f"The quick suite left out {count:,} cases. `make test-all` runs them.")
