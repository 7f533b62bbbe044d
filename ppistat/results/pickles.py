"""A regression function as bytes that name no module of ours, so that modules are free to move.

Our classes go by their bare names. Renaming one, or a field of one, needs a line in `old_names`.
"""

from __future__ import annotations

import io
import pickle

from ..families.links import QUICK_LINKS
from ..families.quantile_regression import QuantileRegression
from ..families.resolve import FAMILIES
from ..families.trials import Trials
from ..tables.formulas.encoding import FormulaLayout
from ..tables.formulas.factors import Factor
from ..tables.formulas.stateful import Standardized
from ..tables.reader import BlockReader
from .old_names import RENAMED
from .prediction import RegressionFunction

_PARTS: list[type] = [
    RegressionFunction,
    BlockReader,
    FormulaLayout,
    Factor,
    Standardized,
    Trials,
    QuantileRegression,
    *FAMILIES.values(),
]
_CLASSES = {kind.__name__: kind for kind in _PARTS + [type(link) for link in QUICK_LINKS.values()]}


class _Pickler(pickle.Pickler):
    def persistent_id(self, value: object) -> str | None:
        ours = isinstance(value, type) and _CLASSES.get(value.__name__) is value
        return getattr(value, "__name__", None) if ours else None


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, name: str) -> object:
        return _CLASSES[RENAMED.get(name, name)]

    def find_class(self, module: str, name: str) -> object:
        if module.startswith("ppistat.") and RENAMED.get(name, name) in _CLASSES:
            return self.persistent_load(name)  # version 0.1 named the module too
        return super().find_class(module, name)


def dumps(regression: RegressionFunction | None) -> bytes | None:
    """None if the formula calls a function that cannot be pickled."""
    content = io.BytesIO()
    try:
        _Pickler(content).dump(regression)
    except (pickle.PicklingError, AttributeError, TypeError):
        return None
    return content.getvalue()


def loads(content: bytes | None) -> RegressionFunction | None:
    """None if a function that the formula calls is not defined here."""
    try:
        return None if content is None else _Unpickler(io.BytesIO(content)).load()
    except (AttributeError, ImportError):
        return None
