"""Switching prometheus_client to its multiprocess mode after it has been imported.

The library chooses its mode once, at import, from an environment variable. `doorward serve` makes its folder
later than that, so this module replaces `values.ValueClass`, which a metric looks up whenever it makes a
value. That spares the operator from making, setting and emptying a folder for the metrics.
"""

import os

from prometheus_client import values

_FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"


def enable_multiprocess_mode(folder: str) -> None:
    """Keep metric values in files in `folder`, where any process can add them up.

    The caller must do this before any value exists. A metric with labels has none until it is first used.
    """
    os.environ[_FOLDER_VARIABLE] = folder
    values.ValueClass = values.MultiProcessValue()  # type: ignore[no-untyped-call]


def is_multiprocess_mode() -> bool:
    """Return whether values are kept in files, by the function above or by the operator's own setting."""
    return _FOLDER_VARIABLE in os.environ
