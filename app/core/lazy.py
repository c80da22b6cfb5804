"""Importing a module only when it is first used, to save memory and start-up time."""

from importlib import import_module
from typing import Any


class LazyModule:
    """Stands in for a module, and imports it at first use. It suits a library that few workers need."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(import_module(self._name), attribute)
