"""The results of statsmodels' models."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...core.blocks import Array
from ...errors import PPIError
from ...tables.columns import Column, Level, levels_of, unique
from .exog import FormulaRows, Matrix
from .offsets import Offset, find_offsets
from .setting import GIVE_FUNCTION, Call, Setting
from .unnamed import Columns, Unnamed

if TYPE_CHECKING:
    from statsmodels.base.model import Model, Results

#: What builds each keyword argument of `predict` from the rows.
Arguments = dict[str, FormulaRows | Matrix]


def call_results(results: Results, setting: Setting) -> Call:
    model, name = results.model, type(results.model).__name__
    if _is_a(model, "PHReg", "TimeSeriesModel"):
        raise PPIError(
            f"{name}'s predict() does not give each row's outcome from that row's columns. Give a "
            "function of the rows that does, or add the predictions as a column."
        )
    formula = getattr(model, "formula", None) or getattr(model, "formula_linear", "")
    text = formula.describe() if hasattr(formula, "describe") else str(formula or "")
    left, _, right = text.partition("~")
    arguments = _arguments(results, right, setting)
    offsets, classes = find_offsets(model, setting), _classes(results)

    def call(guessed: Columns) -> Call:
        known = {
            key: replace(each, columns=guessed) if each.columns is None else each
            for key, each in arguments.items()
        }
        function = _Predict(results, known, offsets, classes is not None)
        return Call(name, function, function.columns, classes, left.strip() or None)

    if not (unnamed := [key for key, each in arguments.items() if each.columns is None]):
        return call(())
    exog = arguments.get("exog")
    # An inflation model can share the guess only if it shares the matrix.
    shared = unnamed == ["exog"] or np.array_equal(model.exog, getattr(model, "exog_infl", ()))
    if not isinstance(exog, Matrix) or "exog" not in unnamed or not shared:
        raise PPIError(f"A part of {name} was fitted on unnamed features. {GIVE_FUNCTION}")
    ranges = None
    if model.exog is not None:
        ranges = np.column_stack([model.exog.min(axis=0), model.exog.max(axis=0)])[exog.varying]
    return Unnamed(name, call, len(exog.varying), ranges).guess(setting)


def _is_a(model: Model, *kinds: str) -> bool:
    return any(kind.__name__ in kinds for kind in type(model).__mro__)


def _arguments(results: Results, right: str, setting: Setting) -> Arguments:
    model = results.model
    arguments: Arguments = {}
    if right:
        arguments["exog"] = FormulaRows.of(model, right, setting)
    elif width := _width(results):
        arguments["exog"] = Matrix.of(model, width, setting)
    if hasattr(model, "model_infl"):
        arguments["exog_infl"] = Matrix.of(model.model_infl, model.k_inflate, setting)
    if hasattr(model, "smoother"):
        columns = setting.columns_for(model.smoother.variable_names, type(model).__name__)
        count = len(columns)
        arguments["exog_smooth"] = Matrix(np.zeros(count), list(range(count)), columns)
    return arguments


def _width(results: Results) -> int:
    model = results.model
    if hasattr(model, "smoother"):
        return model.k_exog_linear
    if model.exog is not None:
        return model.exog.shape[1]
    return getattr(model, "k_fe", len(results.params) - getattr(model, "k_extra", 0))


def _classes(results: Results) -> list[Level] | None:
    """The class of each column of probabilities."""
    model = results.model
    if _is_a(model, "OrderedModel"):
        return pd.Index(model.labels).tolist()
    if _is_a(model, "MultinomialModel"):
        if model.data.orig_endog is None:  # wiped, so the classes are known only as codes
            return list(range(model.J))
        endog = pd.DataFrame(model.data.orig_endog)
        if endog.shape[1] > 1:
            return _in_brackets(endog.columns.tolist()) or endog.columns.tolist()
        column = endog.iloc[:, 0]
        return column.cat.categories.tolist() if column.dtype == "category" else levels_of(column)
    names = getattr(model, "endog_names", None)
    return _in_brackets(names) if isinstance(names, list) and len(names) == 2 else None


def _in_brackets(names: list[str]) -> list[Level] | None:
    """The levels in names such as y[no] and y[yes]."""
    if not all(str(name).endswith("]") for name in names):
        return None
    start = os.path.commonprefix(names).rfind("[") + 1
    levels = [name[start:-1] for name in names]
    if levels == ["False", "True"]:
        return [False, True]
    # In a two-column outcome of successes and failures, d['a'] and d['b'] name no classes.
    return None if not start or levels[0][:1] in ("'", '"') else list(levels)


@dataclass(frozen=True)
class _Predict:
    results: Results
    arguments: Arguments
    offsets: dict[str, Offset]
    has_classes: bool

    @property
    def columns(self) -> list[Column]:
        offsets = [each.column for each in self.offsets.values() if each.column is not None]
        return unique(*(each.columns or () for each in self.arguments.values()), offsets)

    def __call__(self, frame: pd.DataFrame) -> Array:
        keywords = {key: build(frame) for key, build in self.arguments.items()}
        for role, offset in self.offsets.items():
            keywords[role] = np.exp(offset(frame)) if role == "exposure" else offset(frame)
        values = np.asarray(self.results.predict(**keywords))
        if self.has_classes and values.ndim == 1:
            # Given a text or boolean outcome, the binomial GLM models the FIRST level.
            return np.column_stack([values, 1 - values])
        return values
