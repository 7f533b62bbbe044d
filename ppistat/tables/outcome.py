"""Labels and predictions as numbers on one scale: the scale of the formula's left side."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.blocks import Array, total
from ..errors import PPIError, listing, show
from ..families.base import Classes
from . import limits
from .columns import (
    Column,
    Level,
    codes_of,
    is_missing,
    is_numeric,
    levels_of,
    numbers,
    plain,
    refuse_numbers_as_text,
    where,
)
from .formulas.factors import Factor, as_categories, is_categorical

_EVERY_ROW = "Every row needs a finite prediction. Give such rows one value, such as the mean."


def _check_order(column: pd.Series, levels: list[Level], what: str, declared: bool) -> None:
    """Words that are merely sorted are in no order that anyone meant."""
    meant = declared or getattr(column.dtype, "ordered", False) or is_numeric(pd.Index(levels))
    if not meant and len(levels) > 2 and levels == sorted(levels, key=str):
        raise PPIError(
            f"{what} has the classes {listing(levels)}, whose order is unknown. Give it in the "
            "formula, as in C(y, levels=['low', 'mid', 'high']), or as an ordered Categorical."
        )


@dataclass(frozen=True)
class Outcome:
    factor: Factor
    #: The column that is known only on labeled rows, and that predictions stand in for.
    variable: Column
    #: The classes of a categorical outcome, and how many leading ones get no column.
    levels: list[Level] | None = None
    skip: int = 0
    ordered: bool = False
    #: Declared classes that no label has, and that a regression therefore leaves out.
    unseen: tuple[Level, ...] = ()

    @classmethod
    def learn(
        cls, factor: Factor, variable: Column, frame: pd.DataFrame, classes: Classes
    ) -> Outcome:
        value = factor(frame)
        in_classes = classes in ("multinomial", "ordered")
        if not (is_categorical(value) or in_classes):
            return cls(factor, variable)
        categories, what = as_categories(value, frame.index), f"The outcome {show(factor.code)}"
        column = categories.values
        levels = seen = levels_of(column)
        if blanks := [level for level in seen if isinstance(level, str) and not level.strip()]:
            raise PPIError(
                f"{what} is blank in {where(frame.index, column.isin(blanks).to_numpy())}. If such "
                "rows are unlabeled, make the blanks missing (None); if not, name their class."
            )
        if categories.declared is not None:
            levels = list(categories.declared)
        elif isinstance(column.dtype, pd.CategoricalDtype):
            levels = column.cat.categories.tolist()
        elif column.dtype.kind == "b":
            levels = [False, True]
        unseen: tuple[Level, ...] = ()
        if classes != "shares" and len(seen) >= 2:
            unseen = tuple(level for level in levels if level not in seen)
            levels = [level for level in levels if level in seen]

        if classes == "refuse" and len(levels) > 2 and not is_numeric(pd.Index(levels)):
            refuse_numbers_as_text(column, levels, what, "")
        elif not is_numeric(column):
            refuse_numbers_as_text(column, levels, what, "For classes, make it a Categorical.")
        if len(levels) < 2:
            raise PPIError(
                f"{what} has the one class {listing(levels)} in all labeled rows. Make it a "
                "pandas Categorical that lists every class, or code it as 0 and 1."
            )
        if classes == "refuse" and len(levels) > 2:
            raise PPIError(
                f"{what} has {len(levels):,} classes ({listing(levels)}), but must be numbers or "
                "two classes here. Convert it, or use family='multinomial' or ppi_mean."
            )
        if len(levels) > limits.CLASSES or 20 < len(levels) == len(frame):
            raise PPIError(
                f"{what} has {len(levels):,} classes in {len(frame):,} labeled rows; the limit is "
                f"{limits.CLASSES:,}, and classes must repeat. Merge them, or is it a number?"
            )
        if classes == "ordered":
            _check_order(column, levels, what, declared=categories.declared is not None)
        skip = int(len(levels) == 2 or in_classes)
        return cls(factor, variable, levels, skip, classes == "ordered", unseen)

    @property
    def classes(self) -> list[Level] | None:
        """The classes that labels and predictions name."""
        return self.levels

    @property
    def original(self) -> Outcome:
        """What predictors predict. An outcome of the package's own is `made` from it."""
        return self

    def made(self, values: Array, frame: pd.DataFrame) -> Array:
        return values

    def unmade(self, values: Array) -> Array:
        """The original's values behind those that were `made`."""
        return values

    @property
    def modelled(self) -> list[Level]:
        """The classes that have a column."""
        return [] if self.levels is None else self.levels[self.skip :]

    @property
    def title(self) -> str:
        if len(self.modelled) == 1:
            return f"{self.factor.code} = {self.modelled[0]}"
        return self.factor.code

    @property
    def transformed(self) -> bool:
        return not (
            self.factor.is_column or re.match(r"C\(([\w.]+|Q\([^()]*\))[,)]", self.factor.code)
        )

    def text_values(self, labeled: pd.DataFrame) -> list[Level]:
        """The levels that a prediction may name. Without any, it must be a number."""
        if not self.transformed:
            return self.classes or []
        values = plain(labeled[self.variable])
        return [] if is_numeric(values) else levels_of(values)

    def labels(self, frame: pd.DataFrame) -> Array:
        """Shape (n, c)."""
        return self._encode(self.factor(frame), frame, f"The outcome {show(self.factor.code)}", "")

    def predictions(
        self, raw: pd.Series | pd.DataFrame, frame: pd.DataFrame, name: str, modelled: bool
    ) -> Array:
        """Shape (n, c), from values, or from probabilities with one column for each class.

        `modelled` says that they predict the left side itself, not the variable inside it.
        """
        what = f"The prediction from {name}"
        if raw.ndim == 2:
            return self._from_probabilities(raw, frame, what, modelled)
        if self.levels is None and not self.transformed and raw.dtype == np.float64:
            return numbers(raw, what, frame.index, _EVERY_ROW)[:, None]  # which finds gaps too
        if is_missing(raw).any():
            raise PPIError(
                f"{what} is missing in {where(frame.index, is_missing(raw))}. {_EVERY_ROW}"
            )
        raw = plain(raw)
        if self.transformed and not modelled:
            inside = f"{what}, put into {show(self.factor.code)},"
            remedy = "Keep the predictions where the outcome's transform is defined."
            columns = {c: raw if c == self.variable else frame[c] for c in self.factor.columns}
            return self._encode(self.factor(columns), frame, inside, remedy)
        return self._encode(raw, frame, what, _EVERY_ROW)

    def _encode(self, value: object, frame: pd.DataFrame, what: str, remedy: str) -> Array:
        remedy = remedy or "Correct or drop such rows."
        if self.levels is None:
            values = numbers(value, what, frame.index, remedy).reshape(len(frame), -1)
            if values.shape[1] != self.factor.width:
                wanted = "one" if self.factor.width == 1 else "two: give a dict of predictors"
                raise PPIError(f"{what} has {values.shape[1]} columns, but must have {wanted}.")
            return values
        column = as_categories(value, frame.index).values
        if column.dtype.kind in "biuf" and len(self.levels) == 2:
            zero_one = set(self.levels) == {0, 1}
            if zero_one or not is_numeric(pd.Index(self.levels)):
                chance = numbers(column, what, frame.index, remedy)[:, None]
                return 1 - chance if zero_one and self.levels[0] == 1 else chance
        codes = codes_of(column, self.levels, loosely=True)
        if (codes < 0).any() and self._chances_beside_words(column, codes):
            raise PPIError(
                f"{what} holds numbers, which can be the chance of one of two classes, but the "
                f"labels have {len(self.levels)}: {listing(self.levels)}. If one of those is a "
                "typing error, correct that label. If not, predict a class, or a chance for each."
            )
        if (unknown := codes < 0).any():
            raise PPIError(
                f"{what} is {show(column[unknown].iloc[0])} in {where(frame.index, unknown)}, "
                f"which is none of the outcome's classes ({listing(self.levels)}). Correct it; or, "
                "if it is a class, make the outcome a pandas Categorical that lists it."
            )
        return np.equal.outer(codes, np.arange(self.skip, len(self.levels))).astype(float)

    def _chances_beside_words(self, column: pd.Series, codes: Array) -> bool:
        numeric = column.dtype.kind in "iuf" and not is_numeric(pd.Index(self.levels))
        return numeric and bool(column[codes < 0].between(0, 1).all())

    def _from_probabilities(
        self, raw: pd.DataFrame, frame: pd.DataFrame, what: str, modelled: bool
    ) -> Array:
        chances, classes = numbers(raw, what, frame.index, _EVERY_ROW), self._classes(raw, what)
        if (off := np.abs(chances.sum(axis=1) - 1) > 0.05).any():
            raise PPIError(
                f"{what} has {len(classes)} columns, so they must be class probabilities, but they "
                f"do not sum to 1 in {where(frame.index, off)}. Give several predictors as a list."
            )
        # The expectation of the left side: each class in turn stands in for the outcome.
        rows = frame if len(self.factor.columns) > 1 and self.transformed else frame.iloc[:1]
        encoded = [
            self.predictions(pd.Series([c] * len(rows), rows.index), rows, "a classifier", modelled)
            for c in classes
        ]
        return total(chances[:, [at]] * values for at, values in enumerate(encoded))

    def _classes(self, raw: pd.DataFrame, what: str) -> Sequence[Level]:
        """The class of each column: its name, or by position when the columns are 0, 1, ..."""
        names = raw.columns.tolist()
        if not isinstance(raw.columns, pd.RangeIndex):
            return names
        levels = [0, 1] if self.levels is None else self.levels
        if len(names) != len(levels):
            raise PPIError(
                f"{what} has {len(names)} columns. Give one value for each row, or one probability "
                "for each class, as a DataFrame whose columns are the classes."
            )
        return levels
