"""Modules that have moved. Pickles name a class's module, so the old names still import."""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType

_MOVED = {
    "_frozen": "_support.frozen",
    "_notices": "_support.notices",
    "api": "solving.api",
    "batch": "solving.batch",
    "check": "scoring.check",
    "power": "model.power",
    "presets": "model.presets",
    "problem": "model.problem",
    "repairs": "scoring.repairs",
    "report": "scoring.report",
    "request": "solving.request",
    "result": "model.result",
    "scenario": "scenarios.hexagonal",
}


def _forward(module: str, name: str) -> object:
    # Tools that look through all modules for `__file__` must not load the solver.
    if name.startswith("__"):
        raise AttributeError(name)
    return getattr(import_module(module), name)


def keep_old_names() -> None:
    """Register a stand-in under each old name, which loads the new module on first use."""
    for old, new in _MOVED.items():
        stand_in = sys.modules[f"cranopt.{old}"] = ModuleType(f"cranopt.{old}")
        vars(stand_in)["__getattr__"] = partial(_forward, f"cranopt.{new}")
