"""Predictors that were made elsewhere: a column, a function or a fitted model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..core.blocks import Array
from ..errors import PPIError, listing, show
from ..tables.columns import Column, Level, in_order

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator
    from statsmodels.base.model import Results

#: The column lists that a model without feature names may have been fitted on.
Candidates = Sequence[Sequence[Column]]


@dataclass(frozen=True)
class Fixed:
    """Gives a Series of values for a frame, or a DataFrame of class probabilities."""

    name: str
    function: Callable[[pd.DataFrame], object]
    #: The columns that it reads; None if it may read any.
    columns: tuple[Column, ...] | None
    #: The left side of the formula that a model was fitted with, if it says.
    response: str | None = None
    model: object = None

    def __call__(self, frame: pd.DataFrame) -> pd.Series | pd.DataFrame:
        try:
            raw = self.function(frame)
        except PPIError:
            raise
        except Exception as error:
            raise PPIError(
                f"The predictor {self.name} failed: {type(error).__name__}: {error}"
            ) from error
        if not isinstance(raw, pd.Series | pd.DataFrame):
            raw = np.asarray(raw)
        if raw.shape[:1] != (len(frame),) or raw.ndim > 2:
            raise PPIError(
                f"The predictor {self.name} returned shape {raw.shape} for {len(frame):,} rows. It "
                "must return one prediction for each row that it is given."
            )
        if isinstance(raw, np.ndarray):
            raw = (pd.Series if raw.ndim == 1 else pd.DataFrame)(raw, frame.index, copy=False)
        elif raw.index is not frame.index:
            raw = in_order(raw, frame.index).set_axis(frame.index)
        return raw.iloc[:, 0] if raw.ndim == 2 and raw.shape[1] == 1 else raw


def from_columns(
    name: str, columns: Sequence[Column], classes: Sequence[Level] | None = None
) -> Fixed:
    """One column of values, or several of probabilities."""
    return Fixed(name, partial(_read, list(columns), classes), tuple(columns))


def _read(
    columns: list[Column], classes: Sequence[Level] | None, frame: pd.DataFrame
) -> pd.Series | pd.DataFrame:
    if len(columns) == 1:
        return frame[columns[0]]
    names = pd.RangeIndex(len(columns)) if classes is None else classes
    return frame[columns].set_axis(names, axis=1)


def from_function(function: Callable[[pd.DataFrame], object]) -> Fixed:
    name = getattr(function, "__name__", type(function).__name__)
    return Fixed("a function" if name == "<lambda>" else name, partial(_call, function), None)


def _call(function: Callable[[pd.DataFrame], object], frame: pd.DataFrame) -> object:
    return function(frame.copy(deep=False))  # columns that it adds must not reach the user's frame


def is_unfitted(estimator: object) -> bool:
    """Whether this is a scikit-learn estimator that has yet to be trained."""
    if isinstance(estimator, type) or not (
        hasattr(estimator, "get_params") and hasattr(estimator, "fit")
    ):
        return False
    from sklearn.exceptions import NotFittedError
    from sklearn.utils.validation import check_is_fitted

    try:
        check_is_fitted(estimator)
    except NotFittedError:
        return True
    return False


def from_estimator(estimator: BaseEstimator, candidates: Candidates, soft: bool) -> Fixed:
    """A fitted scikit-learn estimator. Without feature names, it takes the candidate that fits."""
    name, named = type(estimator).__name__, hasattr(estimator, "feature_names_in_")
    if named:
        features = _columns_in_use(estimator)
    else:
        count = getattr(estimator, "n_features_in_", None)
        fitting = [c for c in candidates if len(c) == (count or 1)]
        if not fitting:
            raise PPIError(
                f"{name} was fitted on {count or 'some'} unnamed features, not the formula's "
                f"variables ({listing(candidates[0])}). Give a function, such as "
                "predictor=lambda rows: model.predict(rows[features])."
            )
        features = list(fitting[0])
        name = f"{name} on {', '.join(map(str, features))}"
    function = partial(_estimator_predictions, estimator, features, named, soft)
    return Fixed(name, function, tuple(features), model=estimator)


def _columns_in_use(estimator: BaseEstimator) -> list[Column]:
    """The columns that it was fitted on, less those that a leading ColumnTransformer drops."""
    names = pd.Series(estimator.feature_names_in_, estimator.feature_names_in_)
    first = estimator.steps[0][1] if hasattr(estimator, "steps") else None
    dropped: set[Column] = set()
    for title, transformer, columns in getattr(first, "transformers_", ()):
        if title == "remainder" and isinstance(transformer, str) and transformer == "drop":
            dropped = {
                column if isinstance(column, str) else names.iloc[column] for column in columns
            }
    return [name for name in names if name not in dropped]


def _estimator_predictions(
    estimator: BaseEstimator, features: list[Column], named: bool, soft: bool, frame: pd.DataFrame
) -> Array | pd.DataFrame:
    inputs = frame[features] if named else frame[features].to_numpy()
    if not named and not hasattr(estimator, "n_features_in_"):
        inputs = inputs[:, 0]  # as a text vectorizer wants its documents
    if soft and hasattr(estimator, "predict_proba") and len(estimator.classes_) > 1:
        classes = pd.Index(list(estimator.classes_), dtype=object)
        return pd.DataFrame(estimator.predict_proba(inputs), frame.index, classes)
    return estimator.predict(inputs)


def from_statsmodels(results: Results, candidates: Candidates, shared: Sequence[Column]) -> Fixed:
    model = results.model
    formula, features = getattr(model, "formula", None), None
    if formula is None:
        features = list(model.exog_names)
        constant = np.flatnonzero(np.ptp(model.exog, axis=0) == 0)
        varying = [at for at in range(len(features)) if at not in constant]
        if not isinstance(model.data.orig_exog, pd.DataFrame | pd.Series):
            fitting = [c for c in candidates if len(c) == len(varying)]
            if not fitting:
                raise PPIError(
                    "The statsmodels predictor was fitted on arrays, so its columns are unknown. "
                    "Fit it on a DataFrame or with a formula, or give a function of the rows."
                )
            for at, name in zip(varying, fitting[0], strict=True):
                features[at] = name
        columns = [features[at] for at in varying]
        function = partial(_matrix_predictions, results, model.exog[0], varying, columns)
    else:
        right = str(formula).partition("~")[2]
        columns = [name for name in shared if str(name) in right]
        function = partial(_formula_predictions, results)
    response = str(formula).partition("~")[0].strip() if formula else None
    return Fixed(type(model).__name__, function, tuple(columns), response, results)


def _matrix_predictions(
    results: Results,
    template: Array,
    varying: list[int],
    columns: list[Column],
    frame: pd.DataFrame,
) -> Array:
    exog = np.tile(template, (len(frame), 1))
    exog[:, varying] = frame[columns].to_numpy(float)
    return np.asarray(results.predict(exog))


def _formula_predictions(results: Results, frame: pd.DataFrame) -> Array | pd.DataFrame:
    values = np.asarray(results.predict(frame.reset_index(drop=True)))
    names = results.model.endog_names
    if values.ndim == 1 and isinstance(names, list) and len(names) == 2 and names[0].endswith("]"):
        # Given a text or boolean outcome, statsmodels' binomial GLM models the FIRST level.
        levels = [name[name.index("[") + 1 : -1] for name in names]
        classes = [False, True] if levels == ["False", "True"] else levels
        return pd.DataFrame(np.column_stack([values, 1 - values]), frame.index, classes)
    return values


def as_fixed(value: object, candidates: Candidates, shared: Sequence[Column], soft: bool) -> Fixed:
    """A fixed predictor from what the user gave. `soft` asks a classifier for probabilities."""
    if isinstance(value, Fixed):
        return value
    if isinstance(value, str) or (isinstance(value, int) and value in shared):
        return from_columns(show(value), [value])
    if hasattr(value, "predict") and not isinstance(value, type):
        if hasattr(getattr(value, "model", None), "exog_names"):
            return from_statsmodels(value, candidates, shared)
        if hasattr(value, "exog_names"):
            raise PPIError("The statsmodels predictor is not fitted. Pass the result of .fit().")
        return from_estimator(value, candidates, soft)
    if callable(value) and not isinstance(value, type):
        return from_function(value)
    raise PPIError(
        f"predictor={show(value)} is not a predictor. Give a column's name, a function of the "
        "rows, a model, a pair of arrays (labeled, unlabeled), CrossFit(...) or SingleFit(...)."
    )
