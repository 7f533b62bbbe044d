"""The names that version 0.1 wrote into pickles and its R package, and where they are now.

Its pickles also name `results.results.PPIResults` and `results.record.Record`, which stay put.
"""

from __future__ import annotations

import importlib
import sys
from functools import partial
from types import ModuleType

RENAMED = {
    "Surface": "RegressionFunction",
    "Reader": "BlockReader",
    "_Standardized": "Standardized",
}
_MOVED = {
    "inference": "core.inference",
    "designs": "prepare",
    "designs.design": "prepare.design",
    "r.bridge": "api.from_r",
}


def _attribute(module: str, name: str) -> object:
    if name.startswith("__"):  # tools probe every module for these, which must import nothing
        raise AttributeError(name)
    return getattr(importlib.import_module(module), name)


for _old, _new in _MOVED.items():
    _alias = sys.modules[f"ppistat.{_old}"] = ModuleType(f"ppistat.{_old}")
    vars(_alias)["__getattr__"] = partial(_attribute, f"ppistat.{_new}")
