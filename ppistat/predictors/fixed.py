"""Predictors that were made elsewhere: a column, a function or a fitted model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ..errors import PPIError, show
from ..tables.columns import Column, Level
from ..tables.estimand import Estimand
from ..tables.kept import Kept
from ..tables.sources.base import Source
from .alignment import in_row_order
from .fitted.classes import with_outcome_classes
from .fitted.estimators import call_estimator
from .fitted.results import call_results
from .fitted.setting import Setting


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

    def kept(self) -> Fixed:
        """The same, but called only once on each row, unless it merely reads columns."""
        if isinstance(self.function, partial) and self.function.func is _read:
            return self
        return replace(self, function=Kept(self, self.columns))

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
            raw = in_row_order(raw, frame, self.function).set_axis(frame.index)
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
    """Whether this is a scikit-learn estimator, or one like it, that has yet to be trained."""
    if isinstance(estimator, type) or not (
        hasattr(estimator, "get_params") and hasattr(estimator, "fit")
    ):
        return False
    if callable(is_fitted := getattr(estimator, "is_fitted", None)):  # CatBoost's
        return not is_fitted()
    from sklearn.exceptions import NotFittedError
    from sklearn.utils.validation import check_is_fitted

    try:
        check_is_fitted(estimator)
    except NotFittedError:
        return True
    except AttributeError:  # it has no tags, so only the naming convention is left
        return not any(name.endswith("_") and name[0] != "_" for name in vars(estimator))
    return False


def from_model(model: object, setting: Setting) -> Fixed:
    if hasattr(getattr(model, "model", None), "exog_names"):
        call = call_results(model, setting)
    elif hasattr(model, "exog_names"):
        raise PPIError("The statsmodels predictor is not fitted. Pass the result of .fit().")
    else:
        call = call_estimator(model, setting)
    columns = None if call.columns is None else tuple(call.columns)
    call = with_outcome_classes(call, setting)
    return Fixed(call.name, call.function, columns, call.response, model)


def as_fixed(
    value: object, estimand: Estimand, target: Column, shared: Sequence[Column], table: Source
) -> Fixed:
    """A fixed predictor of `target`, which may read the `shared` columns. `table` has labels."""
    if isinstance(value, Fixed):
        return value
    if isinstance(value, str) or (isinstance(value, int) and value in shared):
        return from_columns(show(value), [value])
    if hasattr(value, "predict") and not isinstance(value, type):
        return from_model(value, Setting(estimand, target, shared, table))
    if callable(value) and not isinstance(value, type):
        return from_function(value)
    raise PPIError(
        f"predictor={show(value)} is not a predictor. Give a column's name, a function of the "
        "rows, a model, a pair of arrays (labeled, unlabeled), CrossFit(...) or SingleFit(...)."
    )
