"""What `app/internals/prometheus_client.py` relies on, tried against the installed prometheus_client."""

import os

import pytest
from prometheus_client import CollectorRegistry, Counter, multiprocess, values

from app.internals.prometheus_client import enable_multiprocess_mode, is_multiprocess_mode


@pytest.mark.parametrize("name", ["ValueClass", "MultiProcessValue"])
def test_the_library_still_has(name):
    assert hasattr(values, name), f"prometheus_client.values.{name} has moved"


def test_a_metric_declared_before_the_switch_counts_in_the_shared_folder(tmp_path, monkeypatch):
    # Both are put back afterwards, so that other tests in this process count in memory.
    monkeypatch.setattr(os, "environ", os.environ.copy())
    monkeypatch.setattr(values, "ValueClass", values.ValueClass)
    counter = Counter("visits", "Visits.", ["page"], registry=CollectorRegistry())
    assert not is_multiprocess_mode()

    enable_multiprocess_mode(str(tmp_path))
    counter.labels("home").inc(3)

    assert is_multiprocess_mode()
    from_files = CollectorRegistry()
    multiprocess.MultiProcessCollector(from_files)
    assert from_files.get_sample_value("visits_total", {"page": "home"}) == 3, (
        "a metric no longer looks prometheus_client.values.ValueClass up when it makes a value"
    )
