"""Where version 0.1 of the R package looks for `run`."""

from __future__ import annotations

import importlib
from typing import Any


def run(request: dict[str, Any]) -> dict[str, Any]:
    """This is a way in from outside, and so the one place that calls a higher layer."""
    return importlib.import_module("ppistat.api.from_r").run(request)
