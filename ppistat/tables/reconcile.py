"""One column, one type: the other rows' columns take the type of the labeled rows'.

Otherwise "01" would not be the level 1, nor a date its timestamp, and a predictor would see one
thing in the rows that check it and another in those that use it.
"""

from __future__ import annotations

import datetime
import re
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..errors import PPIError, show
from .columns import Column, Level, holds_containers, plain, unique
from .files.cells import ANSWERS

Kind = Literal["numbers", "true or false", "text", "dates", "durations", "other"]

_INFERRED: dict[str, Kind] = {
    **dict.fromkeys(("floating", "integer", "mixed-integer-float", "decimal"), "numbers"),
    **dict.fromkeys(("date", "datetime", "datetime64"), "dates"),
    **dict.fromkeys(("string", "mixed-integer"), "text"),
    **dict.fromkeys(("timedelta", "timedelta64"), "durations"),
    "boolean": "true or false",
}
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:.*)?")
_EXACT_IN_FLOAT = 2**53


def kind_of(column: pd.Series | pd.Index) -> Kind:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return kind_of(column.dtype.categories)
    if column.dtype.kind in "iuf":
        return "numbers"
    return _INFERRED.get(pd.api.types.infer_dtype(column), "other")


@dataclass(frozen=True)
class Reconciler:
    """Converts a chunk of the other rows. Only a column in `needed` is ever refused."""

    references: dict[Column, _Reference]
    needed: Collection[Column]
    role: str

    @classmethod
    def of(
        cls, labeled: pd.DataFrame, names: Collection[Column], needed: Collection[Column], role: str
    ) -> Reconciler:
        return cls({name: _Reference(labeled[name]) for name in names}, needed, role)

    def __call__(self, frame: pd.DataFrame) -> pd.DataFrame:
        result = frame
        for name, reference in self.references.items():
            if name not in frame:
                continue
            column = frame[name]
            converted = reference.convert(column)
            if converted is None and name in self.needed:
                raise PPIError(
                    f"Column {show(name)} has {reference.example} in the labeled rows, but "
                    f"{_Reference(column).example} in `{self.role}`. Give it one type."
                )
            if converted is not None and converted is not column:
                result = frame.copy(deep=False) if result is frame else result
                result[name] = converted.array
        return result


@dataclass(frozen=True)
class _Reference:
    """A column of the labeled rows."""

    column: pd.Series

    @cached_property
    def kind(self) -> Kind:
        return kind_of(self.column) if self.column.notna().any() else "other"

    @cached_property
    def levels(self) -> list[Level]:
        return [] if holds_containers(self.column) else self.column.dropna().unique().tolist()

    @property
    def example(self) -> str:
        return f"{self.kind} such as {show(self.levels[0])}"

    def convert(self, column: pd.Series) -> pd.Series | None:
        """`column` itself if it needs nothing, and None if no value of it has such a form."""
        dtype = self.column.dtype
        if _same_type(column, self.column) or not (self.levels and column.notna().any()):
            return column
        if holds_containers(column):
            return column
        kind = kind_of(column)
        converted: pd.Series | None = column
        if kind == self.kind == "numbers":
            converted = self._from_numbers(column)
        elif kind == self.kind == "dates" and column.dtype.kind == dtype.kind == "M":
            converted = self._from_times(column)
        elif kind != self.kind or (
            kind != "text" and type(_first(column)) is not type(self.levels[0])
        ):
            converted = self._by_meaning(column)
        if converted is not None and isinstance(dtype, pd.CategoricalDtype):
            return _as_categorical(converted, dtype)
        return converted

    def _from_numbers(self, column: pd.Series) -> pd.Series:
        values, own = plain(column), plain(self.column)
        if values.dtype.kind not in "if":  # a Categorical
            values = plain(values.astype(object))
        if 4 in (_float_bytes(column), _float_bytes(self.column)):
            values = self._snapped(values)
        if self.column.dtype == np.float32 and values.isin([*self.levels, np.nan]).all():
            return values.astype(np.float32)
        if own.dtype.kind == values.dtype.kind or not values.abs().max() < _EXACT_IN_FLOAT:
            return column if values.dtype.kind == "i" else values
        if own.dtype.kind == "f":
            return values.astype(float)
        return values.astype(np.int64) if (values % 1 == 0).all() else values

    def _snapped(self, values: pd.Series) -> pd.Series:
        """0.1 in single precision is the level 0.1 in double precision."""
        levels = np.array(self.levels, float)
        levels = levels[levels % 1 != 0]
        with np.errstate(over="ignore"):
            keys, wanted = levels.astype(np.float32), values.to_numpy().astype(np.float32)
        alone = ~pd.Index(keys).duplicated(keep=False)
        at = pd.Index(keys[alone]).get_indexer(wanted)
        return values.where(at < 0, np.append(levels[alone], np.nan)[at])

    def _from_times(self, column: pd.Series) -> pd.Series | None:
        if (_zone(column) is None) != (_zone(self.column) is None):
            return None
        with suppress(TypeError, ValueError):
            converted = column.astype(self.column.dtype)
            if (converted == column).sum() == column.count():  # a coarser unit may merge times
                return converted
        return column

    def _by_meaning(self, column: pd.Series) -> pd.Series | None:
        """Each distinct value becomes the labeled level that means the same, or takes its type."""
        codes, distinct = pd.factorize(column)
        # Through text, since 0.1 in single precision is no 0.1 as a Python float.
        given = np.asarray(distinct).astype(str) if _float_bytes(column) == 4 else distinct
        meanings = [_meaning(value) for value in given.tolist()]
        if self.kind in ("text", "other"):
            known = [_meaning(level) for level in self.levels]
            # Words against numbers, say; or words of which none is a labeled level.
            if all(isinstance(each, str) for each in known) and set(known).isdisjoint(meanings):
                return None
            counts, spelled = Counter(known), dict(zip(known, self.levels, strict=True))
            if any(counts[each] > 1 for each in meanings):  # 1 could be "1" or "01"
                return None
            values = [spelled.get(each, _as_text(each)) for each in meanings]
        else:
            values = [self._typed(each) for each in meanings]
            if all(each is None for each in values):
                return None
            # What has no such form stays, and is named by whatever reads it.
            stray = distinct.tolist()
            values = [old if new is None else new for old, new in zip(stray, values, strict=True)]
        filler = [None] * bool((codes < 0).any())
        converted = pd.Series(values + filler, dtype=object).infer_objects().take(codes)
        if kind_of(converted) == self.kind == "numbers":
            return self._from_numbers(converted)
        if converted.dtype.kind == self.column.dtype.kind == "M":
            return self._from_times(converted)
        return converted

    def _typed(self, meaning: object) -> object:
        """The value in this column's type, or None."""
        if self.kind == "numbers" and isinstance(meaning, int | float):
            return meaning + 0  # True becomes 1
        if self.kind == "true or false" and isinstance(meaning, int | float):
            return bool(meaning) if meaning in (0, 1) else meaning
        if self.kind == "dates" and isinstance(meaning, pd.Timestamp):
            days = type(self.levels[0]) is datetime.date and meaning == meaning.normalize()
            return meaning.date() if days else meaning
        return None


def _same_type(column: pd.Series, reference: pd.Series) -> bool:
    ours, theirs = column.dtype, reference.dtype
    if isinstance(ours, pd.CategoricalDtype) and isinstance(theirs, pd.CategoricalDtype):
        return ours.categories.equals(theirs.categories)  # equal dtypes may differ in order
    return ours == theirs and not pd.api.types.is_object_dtype(ours)


def _float_bytes(column: pd.Series) -> int:
    return column.dtype.itemsize if column.dtype.kind == "f" else 0


def _zone(column: pd.Series) -> object:
    return getattr(_first(column), "tzinfo", None)


def _first(column: pd.Series) -> object:
    return column.iloc[[column.notna().argmax()]].tolist()[0]


def _meaning(value: Any) -> object:
    """What a value says, whatever holds it: a number, a truth, a time, or else its text."""
    if isinstance(value, datetime.date):
        return pd.Timestamp(value)
    if isinstance(value, pd.Period):
        return value.start_time
    if isinstance(value, int | float | Decimal | datetime.timedelta):
        return float(value) if isinstance(value, Decimal) else value
    value = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    text = value.strip()
    if "_" not in text:  # Python reads 1_2 as twelve
        for read in (int, float):
            with suppress(ValueError):
                return read(text)
    if _ISO_DATE.fullmatch(text):
        with suppress(ValueError):
            return pd.Timestamp(text)
    return ANSWERS.get(text.lower(), value)


def _as_text(meaning: object) -> str:
    if isinstance(meaning, float) and meaning.is_integer():
        return str(int(meaning))
    return str(meaning).removesuffix(" 00:00:00")


def _as_categorical(column: pd.Series, dtype: pd.CategoricalDtype) -> pd.Series:
    """With the labeled rows' codes. Levels that they lack come last."""
    codes, distinct = pd.factorize(column)
    levels = unique(dtype.categories.tolist(), distinct.tolist())
    if len(levels) > len(dtype.categories):
        dtype = pd.CategoricalDtype(levels, dtype.ordered)
    position = {level: at for at, level in enumerate(levels)}
    recoded = np.array([*(position[level] for level in distinct.tolist()), -1])[codes]
    return pd.Series(pd.Categorical.from_codes(recoded, dtype=dtype))
