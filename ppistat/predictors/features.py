"""The columns that a learner is trained on, and their encoding."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from ..core.blocks import Array
from ..errors import PPIError, listing, show
from ..tables import limits
from ..tables.columns import (
    Column,
    Level,
    codes_of,
    holds_containers,
    is_missing,
    levels_of,
    plain,
    refuse_numbers_as_text,
    unique,
)
from ..tables.split import SplitRows
from .fitted.boosters import library
from .fitted.parts import finals

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator

#: Features as a learner takes them.
Inputs: TypeAlias = Array | pd.DataFrame | pd.Series

_ID_NAME = re.compile(r"(?i:(.*[ _.])?id|index|unnamed: \d+|ppi_row)|.*[a-z]I[dD]")
_TAKES_TEXT = (
    "ColumnTransformer",
    "FunctionTransformer",
    "OneHotEncoder",
    "OrdinalEncoder",
    "TargetEncoder",
    "TableVectorizer",
)


def as_feature_list(features: str | Iterable[Column] | None) -> list[Column] | None:
    if features is None:
        return None
    names = [features] if isinstance(features, str) else list(features)
    if not names:
        raise PPIError("features= is empty. Name at least one column.")
    return list(dict.fromkeys(names))


def usable_columns(candidates: Sequence[Column], tables: SplitRows) -> list[Column]:
    """The candidates that every row has a value in, less dates, ids and lists."""
    labeled = tables.labeled
    candidates = [name for name in candidates if not holds_containers(labeled[name])]
    gaps = _with_gaps(candidates, labeled)
    gaps |= tables.reduce(partial(_with_gaps, candidates), candidates) or set()
    usable = []
    for name in candidates:
        column = plain(labeled[name])
        if name not in gaps and not _is_id(name, column) and column.dtype.kind not in "mM":
            usable.append(name)
    return usable


def _is_id(name: Column, column: pd.Series) -> bool:
    """Text that hardly repeats, or numbers that never do and are named as ids are."""
    if column.dtype.kind not in "biuf":
        return column.nunique() > max(20, len(column) // 2)
    return bool(_ID_NAME.fullmatch(str(name))) and column.is_unique


def _with_gaps(candidates: Sequence[Column], frame: pd.DataFrame) -> set[Column]:
    return {name for name in candidates if is_missing(frame[name]).any()}


def _with_categories(column: pd.Series, dtype: pd.CategoricalDtype) -> pd.Categorical:
    """These categories come first, with their codes, and any new ones after them."""
    levels = unique(dtype.categories.tolist(), levels_of(column))
    if len(levels) > len(dtype.categories):
        dtype = pd.CategoricalDtype(levels, dtype.ordered)
    return pd.Categorical.from_codes(codes_of(column, levels), dtype=dtype)


@dataclass(frozen=True)
class Features:
    """Numbers as they are and text as indicators, unless the learner encodes for itself."""

    columns: list[Column]
    levels: dict[Column, list[Level]]
    #: "array" or "frame" of numbers, the "raw" columns, or one column of "documents".
    form: str
    #: The labeled rows' categories of each raw Categorical. A learner may go by their codes.
    categories: dict[Column, pd.CategoricalDtype] = field(default_factory=dict)

    @classmethod
    def learn(
        cls, columns: list[Column], labeled: pd.DataFrame, estimator: BaseEstimator
    ) -> Features:
        parameters = estimator.get_params(deep=True)
        parts = {type(part).__name__ for part in parameters.values()}
        by_name = any(
            key.endswith(("categorical_features", "cat_features"))
            and isinstance(value, list | tuple)
            for key, value in parameters.items()
        )
        if parts.intersection(_TAKES_TEXT) or by_name:
            types = {name: labeled[name].dtype for name in columns}
            return cls(columns, {}, "raw", {k: v for k, v in types.items() if v == "category"})
        if len(columns) == 1 and any(part.endswith("Vectorizer") for part in parts):
            return cls(columns, {}, "documents")
        levels = {}
        for name in columns:
            column = plain(labeled[name])
            if column.dtype.kind not in "biuf":
                levels[name] = levels_of(column)
                remedy = "For categories, make it a Categorical."
                refuse_numbers_as_text(column, levels[name], f"Feature {show(name)}", remedy)
        if sum(map(len, levels.values())) > limits.MODEL_COLUMNS:
            raise PPIError(
                f"The text features {listing(levels)} have over {limits.MODEL_COLUMNS:,} levels. "
                "Leave out ids with features=, or give a pipeline that encodes them."
            )
        # A pipeline's steps may go by name, but boosters refuse names such as g[a].
        named = hasattr(estimator, "steps") and not any(map(library, finals(estimator)))
        return cls(columns, levels, "frame" if named else "array")

    def __call__(self, frame: pd.DataFrame) -> Inputs:
        if self.form == "documents":
            return frame[self.columns[0]]
        if self.form == "raw":
            raw = frame[self.columns].copy(deep=False)
            for name, dtype in self.categories.items():
                raw[name] = _with_categories(frame[name], dtype)
            return raw
        parts, names = [], []
        for name in self.columns:
            column = plain(frame[name])
            if name in self.levels:
                # A level that no labeled row has gets no indicator; the rectifier covers the loss.
                levels = self.levels[name]
                parts.append(np.equal.outer(codes_of(column, levels), np.arange(len(levels))))
                names += [f"{name}[{level}]" for level in levels]
            elif column.dtype.kind in "biuf":
                parts.append(column.to_numpy())
                names.append(str(name))
            else:
                raise PPIError(
                    f"Feature {show(name)} is numbers in the labeled rows but text in others."
                )
        matrix = np.column_stack(parts).astype(float, copy=False)
        return pd.DataFrame(matrix, columns=names) if self.form == "frame" else matrix

    def failure(self, estimator: BaseEstimator, frame: pd.DataFrame, error: Exception) -> PPIError:
        gaps = sorted(_with_gaps(self.columns, frame), key=str)
        hint = f" Feature {listing(gaps)} has missing values: impute them or leave it out."
        reason = str(error).strip().partition("\n")[0]
        return PPIError(
            f"{type(estimator).__name__} failed on the features {listing(self.columns)}: "
            f"{type(error).__name__}: {reason}{hint if gaps else ''}"
        )
