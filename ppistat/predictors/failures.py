"""Rows on which a predictor failed: counted and refused, or filled by one rule on all rows.

Dropping them would change the population, since a judge fails on the hard rows. A fill that is the
same on labeled and other rows is just one more prediction, which the labels correct.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from ..core.blocks import Array
from ..errors import PPIError, listing, show
from ..tables.columns import (
    Column,
    Level,
    as_floats,
    codes_of,
    is_missing,
    is_numeric,
    levels_of,
    plain,
)
from .fixed import Fixed

MissingPredictions = Literal["raise", "fill"]
Raw: TypeAlias = pd.Series | pd.DataFrame
_FEW_LEVELS = 20


class Failed(PPIError):
    """Some chunk has a failed prediction. It is worded once all rows are counted."""


@dataclass(frozen=True)
class Checked:
    """A predictor, with what its values must be and what stands in for those that are not."""

    predictor: Fixed
    #: The levels that its text may name. None takes any text; without levels it must be numbers.
    classes: Sequence[Level] | None
    fills: bool
    #: Text that names none of them is a failure, and no level that the labels happen to lack.
    closed: bool = True

    @classmethod
    def of(
        cls,
        predictor: Fixed,
        classes: Sequence[Level],
        labeled: pd.DataFrame,
        fills: bool,
        closed: bool,
    ) -> Checked:
        raw = predictor(labeled)
        if classes and raw.ndim == 1 and plain(raw).dtype.kind not in "biuf":
            named = codes_of(raw, classes, loosely=True) >= 0
            if as_floats(raw).count() > named.sum():  # chances, with a word where the judge failed
                classes = []
        return cls(predictor, classes, fills, closed or fills)

    def __call__(self, frame: pd.DataFrame) -> tuple[Raw, Array]:
        """Its values as numbers or in the levels' own spelling, and where they failed."""
        values, failed = self._read(self.predictor(frame))
        if failed.any() and not self.fills:
            raise Failed
        return values, failed

    def _read(self, raw: Raw) -> tuple[Raw, Array]:
        if raw.ndim == 2:
            values = (
                raw if all(map(is_numeric, (c for _, c in raw.items()))) else raw.apply(as_floats)
            )
            return values, ~np.isfinite(values.to_numpy(float, na_value=np.nan)).all(axis=1)
        if plain(raw).dtype.kind in "biuf":
            return raw, ~np.isfinite(as_floats(raw).to_numpy())
        if self.classes is None:
            return raw, is_missing(raw)
        if not self.classes:
            return (values := as_floats(raw)), ~np.isfinite(values.to_numpy())
        codes = codes_of(raw, self.classes, loosely=True)
        spelled = pd.Series(self.classes).take(codes).set_axis(raw.index)
        if self.closed or (codes >= 0).all():
            return spelled, codes < 0
        return spelled.astype(object).mask(codes < 0, raw.astype(object)), is_missing(raw)

    def usable(self, frame: pd.DataFrame) -> Raw:
        values, failed = self._read(self.predictor(frame))
        return values[~failed]

    def tally(self, frame: pd.DataFrame) -> tuple[int, int, list[str]]:
        """The rows, the failures, and the first failure in words."""
        raw = self.predictor(frame)
        if not (failed := self._read(raw)[1]).any():
            return len(frame), 0, []
        values, row = raw[failed].iloc[:1].to_numpy(object).ravel(), show(frame.index[failed][0])
        if pd.isna(values).any():
            words = f"is missing in row {row}"
        elif not isinstance(values[0], str):
            words = f"is infinite in row {row}"
        elif self.classes:
            words = (
                f"is {show(values[0])} in row {row}, which is none of the outcome's classes "
                f"({listing(self.classes)})"
            )
        else:
            words = f"must hold numbers, but has {show(values[0])} in row {row}"
        return len(frame), int(failed.sum()), [words]


@dataclass(frozen=True)
class Encoded:
    """The outcome's predictor on the outcome's scale. A failure gets the labeled rows' mean."""

    checked: Checked
    encode: Callable[[Raw, pd.DataFrame, str], Array]
    fill: Array | None = None

    def learned(self, labeled: pd.DataFrame, substituted: pd.DataFrame) -> Encoded:
        raw, failed = self.checked(labeled)
        _check_some_work(self.checked, labeled, failed)
        values = self.encode(raw[~failed], substituted[~failed], self.checked.predictor.name)
        return replace(self, fill=values.mean(axis=0))

    def __call__(self, frame: pd.DataFrame, substituted: pd.DataFrame) -> Array:
        (raw, failed), name = self.checked(frame), self.checked.predictor.name
        if self.fill is None or not failed.any():
            return self.encode(raw, substituted, name)
        values = np.tile(self.fill, (len(frame), 1))
        if not failed.all():
            values[~failed] = self.encode(raw[~failed], substituted[~failed], name)
        return values


@dataclass(frozen=True)
class Substitute:
    """A further variable's predictor. A failure gets the labeled rows' mean, or commonest level."""

    checked: Checked
    fill: object = None

    @classmethod
    def learn(
        cls, predictor: Fixed, truth: pd.Series, labeled: pd.DataFrame, fills: bool
    ) -> Substitute:
        levels, numeric = levels_of(truth), is_numeric(plain(truth))
        checked = Checked.of(predictor, [] if numeric else levels, labeled, fills, closed=False)
        if not fills:
            return cls(checked)
        raw, failed = checked(labeled)
        _check_some_work(checked, labeled, failed)
        values = _one_column(raw[~failed], checked)
        discrete = not numeric or (len(levels) <= _FEW_LEVELS and values.isin(levels).all())
        return cls(checked, values.mode().iloc[0] if discrete else values.mean())

    def __call__(self, frame: pd.DataFrame) -> pd.Series:
        raw, failed = self.checked(frame)
        if failed.any():
            raw = raw.astype(object).mask(failed, self.fill).infer_objects()
        return _one_column(raw, self.checked)


@dataclass(frozen=True)
class Substitution:
    """Gives rows with each predicted variable in the place of the true one."""

    substitutes: dict[Column, Substitute]

    @classmethod
    def learn(
        cls, predictors: dict[Column, Fixed], labeled: pd.DataFrame, fills: bool
    ) -> Substitution:
        return cls(
            {n: Substitute.learn(p, labeled[n], labeled, fills) for n, p in predictors.items()}
        )

    @property
    def checked(self) -> list[Checked]:
        return [each.checked for each in self.substitutes.values()]

    def __call__(self, frame: pd.DataFrame) -> pd.DataFrame:
        result = frame.copy(deep=False) if self.substitutes else frame
        for name, substitute in self.substitutes.items():
            result[name] = substitute(frame).array
        return result


def _one_column(raw: Raw, checked: Checked) -> pd.Series:
    if raw.ndim != 1:
        raise PPIError(
            f"The predictor {checked.predictor.name} must give one value a row, since it stands "
            "in for a covariate or a part of the outcome."
        )
    return raw


def _check_some_work(checked: Checked, labeled: pd.DataFrame, failed: Array) -> None:
    if failed.all():
        raw = checked.predictor(labeled)
        example = f", such as {show(raw.iloc[0])}" if raw.ndim == 1 else ""
        raise PPIError(
            f"The predictor {checked.predictor.name} has no usable value in any labeled row"
            f"{example}. The labels can check it only if it predicts them too."
        )
