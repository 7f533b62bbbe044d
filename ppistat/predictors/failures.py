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
from ..errors import PPIError, show
from ..tables.columns import Column, Level, codes_of, is_missing, is_numeric, levels_of, plain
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
    #: The classes that its text may name. None takes any text, and no classes take numbers alone.
    classes: Sequence[Level] | None
    fills: bool

    def __call__(self, frame: pd.DataFrame) -> tuple[Raw, Array]:
        """Its values, and where they failed."""
        raw = self.predictor(frame)
        failed = self._failed(raw)
        if failed.any() and not self.fills:
            raise Failed
        return raw, failed

    def _failed(self, raw: Raw) -> Array:
        if raw.ndim == 2:
            return np.any([_not_finite(column) for _, column in raw.items()], axis=0)
        if is_numeric(raw):
            return _not_finite(raw)
        missing = is_missing(raw)
        if self.classes is None or not self.fills:  # stray text has an error of its own
            return missing
        if not self.classes:
            return _not_finite(raw)
        if plain(raw).dtype.kind in "biuf":
            return missing
        return codes_of(raw, self.classes, loosely=True) < 0

    def usable(self, frame: pd.DataFrame) -> Raw:
        raw = self.predictor(frame)
        return raw[~self._failed(raw)]

    def tally(self, frame: pd.DataFrame) -> tuple[int, int, list[str]]:
        """The rows, the failures, and the first failure in words."""
        raw = self.predictor(frame)
        failed = self._failed(raw)
        if not failed.any():
            return len(frame), 0, []
        values = raw[failed].iloc[:1].to_numpy(object).ravel()
        state = "missing" if pd.isna(values).any() else "infinite"
        if isinstance(values[0], str):
            state = show(values[0])
        return len(frame), int(failed.sum()), [f"{state} in row {show(frame.index[failed][0])}"]


def _not_finite(column: pd.Series) -> Array:
    if column.dtype != np.float64:
        column = pd.to_numeric(plain(column).astype(object), errors="coerce")
    return ~np.isfinite(column.to_numpy(float, na_value=np.nan))


@dataclass(frozen=True)
class Encoded:
    """The outcome's predictor on the outcome's scale. A failure gets the labeled rows' mean."""

    checked: Checked
    encode: Callable[[Raw, pd.DataFrame, str], Array]
    fill: Array | None = None

    def learned(self, labeled: pd.DataFrame, substituted: pd.DataFrame) -> Encoded:
        raw, failed = self.checked(labeled)
        _check_some_work(self.checked, raw, failed)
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
        checked = Checked(predictor, [] if numeric else levels, fills)
        if not fills:
            return cls(checked)
        raw, failed = checked(labeled)
        _check_some_work(checked, raw, failed)
        values = _as_values(raw[~failed], checked)
        discrete = not numeric or (len(levels) <= _FEW_LEVELS and values.isin(levels).all())
        return cls(checked, values.mode().iloc[0] if discrete else values.mean())

    def __call__(self, frame: pd.DataFrame) -> pd.Series:
        raw, failed = self.checked(frame)
        if failed.any():
            raw = raw.astype(object).mask(failed, self.fill).infer_objects()
        return _as_values(raw, self.checked)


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


def _as_values(raw: Raw, checked: Checked) -> pd.Series:
    """In the true variable's own type and spelling, where they can be."""
    if raw.ndim != 1:
        raise PPIError(
            f"The predictor {checked.predictor.name} must give one value a row, since it stands "
            "in for a covariate or a part of the outcome."
        )
    if plain(raw).dtype.kind in "biuf":
        return raw
    if not checked.classes:
        parsed = pd.to_numeric(raw.astype(object), errors="coerce")
        return raw if parsed.hasnans else parsed
    codes = codes_of(raw, checked.classes, loosely=True)
    return raw if (codes < 0).any() else pd.Series(checked.classes).take(codes).set_axis(raw.index)


def _check_some_work(checked: Checked, raw: Raw, failed: Array) -> None:
    if failed.all():
        example = f", such as {show(raw.iloc[0])}" if raw.ndim == 1 else ""
        raise PPIError(
            f"The predictor {checked.predictor.name} has no usable value in any labeled row"
            f"{example}. The labels can check it only if it predicts them too."
        )
