"""Fitted scikit-learn estimators, boosters, and other objects with a `predict`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...core.blocks import Array
from ...tables.columns import Column, Level
from . import boosters
from .parts import finals, names_in_use, readers
from .setting import Call, Setting, attempt
from .unnamed import Columns, Unnamed

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator


def call_estimator(model: BaseEstimator, setting: Setting) -> Call:
    """By the features' names if it has them, else with the rows as they are, else by a guess."""
    names = _feature_names(model)
    numbered = names == [str(at) for at in range(len(names))]
    if names and (not numbered or all(setting.find(name) is not None for name in names)):
        return _by_name(model, names, setting)
    count = len(names) or getattr(model, "n_features_in_", 0)
    if count:
        array = partial(_by_position, model, setting, _matrix)
        return Unnamed(type(model).__name__, array, count, _ranges(model)).guess(setting)
    rows = setting.probe(None).drop(columns=setting.target)
    whole = _call(model, setting, partial(_without, setting.target), None)
    return whole if _picks_by_name(whole, rows) else _of_unknown_width(model, rows, setting)


def _feature_names(model: BaseEstimator) -> list[str]:
    for part in (*filter(boosters.library, readers(model)), model, *readers(model)):
        if boosters.library(part):
            return boosters.feature_names(part)
        if hasattr(part, "feature_names_in_"):
            return [str(name) for name in part.feature_names_in_]
    return []


def _call(
    model: BaseEstimator,
    setting: Setting,
    inputs: Callable[[pd.DataFrame], object],
    columns: Sequence[Column] | None,
) -> Call:
    classes = _classes(model)
    soft = setting.soft and hasattr(model, "predict_proba") and (not classes or len(classes) > 1)
    function = partial(_predict, model, "predict_proba" if soft else "predict", inputs)
    return Call(type(model).__name__, function, columns, classes)


def _classes(model: BaseEstimator) -> list[Level] | None:
    if (count := boosters.class_count(model)) > 1:
        return list(range(count))
    classes = getattr(model, "classes_", None)
    if classes is None or not len(classes) or np.ndim(classes[0]):
        return None
    return pd.Index(classes).tolist()


def _predict(
    model: BaseEstimator, method: str, inputs: Callable[[pd.DataFrame], object], frame: pd.DataFrame
) -> object:
    return getattr(model, method)(boosters.as_input(model, inputs(frame)))


@dataclass(frozen=True)
class _NamedInputs:
    """The training frame's columns, under the model's names for them."""

    names: list[str]
    #: The column of each name that the model reads.
    columns: dict[str, Column]
    categories: boosters.Categories = field(default_factory=dict)
    for_booster: bool = False

    def __call__(self, frame: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame(
            {n: self._values(n, frame) for n in self.names}, frame.index, copy=False
        )

    def _values(self, name: str, frame: pd.DataFrame) -> object:
        if name not in self.columns:
            return np.nan  # a nested ColumnTransformer wants to see the columns that it drops
        column = self.columns[name]
        if self.for_booster or column in self.categories:
            return boosters.as_trained(frame[column], self.categories.get(column)).array
        return frame[column].array


def _by_name(model: BaseEstimator, names: list[str], setting: Setting) -> Call:
    in_use = names_in_use(model, names)
    used = [name for name in names if name in in_use]
    at_hand = {name: c for name in used if (c := setting.find(name)) in setting.shared}
    if 0 < len(at_hand) < len(used) and not boosters.library(model):
        # A step of the owner's own may pick some columns from a frame that held the outcome too.
        columns = list(at_hand.values())
        call = _call(model, setting, _NamedInputs(list(at_hand), at_hand), columns)
        if attempt(call.function, setting.probe(columns)) is not None:
            return call
    columns = setting.columns_for(used, type(model).__name__)
    inputs = _NamedInputs(names, dict(zip(used, columns, strict=True)))
    for part in finals(model):
        inputs.categories.update(boosters.training_categories(part, setting))
    inputs = replace(inputs, for_booster=all(map(boosters.library, readers(model))))
    return _call(model, setting, inputs, columns)


def _by_position(
    model: BaseEstimator,
    setting: Setting,
    inputs: Callable[[Columns, pd.DataFrame], object],
    columns: Columns,
) -> Call:
    return _call(model, setting, partial(inputs, columns), columns)


def _matrix(columns: Columns, frame: pd.DataFrame) -> Array:
    return frame[list(columns)].to_numpy()


def _vector(columns: Columns, frame: pd.DataFrame) -> Array | pd.Series:
    column = frame[columns[0]]
    return column.to_numpy() if column.dtype.kind in "biuf" else column


def _without(target: Column, frame: pd.DataFrame) -> pd.DataFrame:
    return frame.drop(columns=target, errors="ignore")


def _picks_by_name(call: Call, rows: pd.DataFrame) -> bool:
    """Whether it takes a whole frame, and gives the same with other columns around its own."""
    padded = rows.assign(**{"<last>": -7.0})
    padded.insert(0, "<first>", 7.0)
    values = attempt(call.function, rows)
    return values is not None and values.equals(attempt(call.function, padded))


def _of_unknown_width(model: BaseEstimator, rows: pd.DataFrame, setting: Setting) -> Call:
    """It takes one column, as a text vectorizer does, or else the formula's variables."""
    name, variables = type(model).__name__, setting.estimand.variables
    vector = partial(_by_position, model, setting, _vector)
    eligible = [c for c in rows if attempt(vector((c,)).function, rows.iloc[:5]) is not None]
    matrix = partial(_by_position, model, setting, _matrix)
    several = len(variables) > 1 and attempt(matrix(tuple(variables)).function, rows.iloc[:5])
    if not eligible or (isinstance(several, pd.DataFrame) and several.shape[1] == 1):
        return Unnamed(name, matrix, len(variables) or 1).guess(setting)
    for reader in readers(model):
        if hasattr(reader, "vocabulary_"):
            familiar = [c for c in eligible if _knows_words(reader, rows[c].dropna())]
            eligible = familiar or eligible
    return Unnamed(name, vector, 1, _ranges(model), eligible).guess(setting)


def _knows_words(vectorizer: BaseEstimator, documents: pd.Series) -> bool:
    return bool((vectorizer.transform(documents).sum(axis=1) > 0).mean() > 0.5)


def _ranges(model: BaseEstimator) -> Array | None:
    """The span of each feature's training values, where the first step keeps it."""
    first: BaseEstimator = next(readers(model))
    if hasattr(first, "X_min_"):
        return np.array([[first.X_min_, first.X_max_]])
    if hasattr(first, "data_min_"):
        return np.column_stack([first.data_min_, first.data_max_])
    if type(first).__name__ == "StandardScaler" and first.var_ is not None:
        return first.mean_[:, None] + np.outer(np.sqrt(first.var_), [-2.5, 2.5])
    return None
