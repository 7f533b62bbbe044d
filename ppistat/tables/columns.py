"""Single columns: finding them, and turning them into numbers or codes, with clear errors."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..core.blocks import Array
from ..errors import PPIError, show, suggest
from .files.cells import ANSWERS

#: A column's name, and one of a categorical column's values.
Column = Hashable
Level = Hashable
T = TypeVar("T")

_NUMERIC_OBJECTS = ("floating", "integer", "mixed-integer-float", "decimal")


def require(names: Iterable[Column], available: Sequence[Column], role: str) -> None:
    for name in names:
        count = available.count(name)
        if count == 0:
            raise PPIError(f"`{role}` has no column {show(name)}. {suggest(name, available)}")
        if count > 1:
            raise PPIError(f"`{role}` has {count} columns named {show(name)}. Rename or drop one.")


def unique(*groups: Iterable[T]) -> list[T]:
    return list(dict.fromkeys(name for group in groups for name in group))


def is_missing(column: pd.Series) -> Array:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind == "f":
        return np.isnan(column.to_numpy())
    if column.dtype.kind == "f":  # nullable and Arrow floats can hold NaN beside NA
        return np.isnan(column.to_numpy(float, na_value=np.nan))
    return column.isna().to_numpy()


def holds_containers(column: pd.Series) -> bool:
    return any(isinstance(value, list | dict | set | np.ndarray) for value in column.iloc[:20])


def plain(column: pd.Series) -> pd.Series:
    """Numbers as 64-bit numpy types, whatever held them, so that no product overflows."""
    dtype = column.dtype
    if isinstance(dtype, np.dtype) and dtype in (np.float64, np.int64, np.bool_):
        return column
    kind = dtype.kind
    if isinstance(dtype, pd.ArrowDtype) and str(dtype).startswith("decimal"):
        kind = "f"
    elif isinstance(dtype, np.dtype) and kind == "O" and len(column):
        if isinstance(column.iloc[0], str):
            return column
        if holds_containers(column):
            raise PPIError(
                f"Column {show(column.name)} holds lists or dicts. Spread it over plain columns."
            )
        inferred = pd.api.types.infer_dtype(column)
        kind = {"boolean": "b", "integer": "i"}.get(inferred, "f" * (inferred in _NUMERIC_OBJECTS))
    if kind not in ("b", "i", "u", "f"):
        return column
    if kind == "f" or column.hasnans:
        return pd.Series(column.to_numpy(float, na_value=np.nan), column.index, name=column.name)
    return column.astype(bool if kind == "b" else np.int64)


def in_order(values: T, index: pd.Index | None) -> T:
    """Pandas values in the order of `index`, if they are those rows in another order."""
    if index is None or not isinstance(values, pd.Series | pd.DataFrame):
        return values
    own = values.index
    # A fresh index 0, 1, ... says nothing of the rows.
    if own.equals(index) or own.equals(pd.RangeIndex(len(index))):
        return values
    same_rows = len(own) == len(index) and own.is_unique and index.isin(own).all()
    return values.loc[index] if same_rows else values


def is_numeric(column: pd.Series | pd.Index) -> bool:
    return column.dtype.kind in "iuf"


def where(index: pd.Index | None, bad: Array) -> str:
    """The first bad row by its label, and how many more there are."""
    rows = np.flatnonzero(bad)
    more = f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
    return f"row {show(rows[0] if index is None else index[rows[0]])}{more}"


def numbers(
    values: object, what: str, index: pd.Index | None, remedy: str = "Correct or drop such rows."
) -> Array:
    """Finite floats, or an error that names the first row that is not one."""
    if isinstance(values, pd.Series):
        values = plain(values)
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        column = pd.Series(array.ravel())
        parsed = pd.to_numeric(column, errors="coerce") if array.dtype.kind in "OUS" else None
        text = column.notna() if parsed is None else column.notna() & parsed.isna()
        if parsed is None or text.any():
            rows = text.to_numpy().reshape(len(array), -1).any(axis=1)
            raise PPIError(
                f"{what} must hold numbers, but has {show(column[text].iloc[0])} in "
                f"{where(index, rows)}. Convert it with pd.to_numeric, or correct such rows."
            )
        array = parsed.to_numpy(float, na_value=np.nan).reshape(array.shape)
    array = array.astype(float, copy=False)
    if not np.isfinite(array).all():
        bad = ~np.isfinite(array)
        state = "missing" if np.isnan(array[bad][0]) else "infinite"
        rows = bad.reshape(len(array), -1).any(axis=1)
        raise PPIError(f"{what} is {state} in {where(index, rows)}. {remedy}")
    return array


def sorted_levels(values: Collection[Any]) -> list[Level]:
    from patsy.util import SortAnythingKey

    values = [value.item() if isinstance(value, np.generic) else value for value in values]
    try:
        return sorted(values)
    except TypeError:
        return sorted(values, key=SortAnythingKey)


def levels_of(column: pd.Series) -> list[Level]:
    """The values that occur: in their declared order if there is one, else sorted."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = np.unique(column.cat.codes)
        return column.cat.categories[codes[codes >= 0]].tolist()
    return sorted_levels(column.dropna().unique().tolist())


def codes_of(column: pd.Series, levels: Sequence[Level]) -> Array:
    """Each value's position among `levels`, or -1. Only distinct values are looked up."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, distinct = column.cat.codes.to_numpy(), column.cat.categories
    else:
        codes, distinct = pd.factorize(column)
    position = {level: at for at, level in enumerate(levels)}
    # Files spell yes and no in many ways, and each file in its own.
    answers = {_answer(level): at for level, at in position.items()} if len(levels) == 2 else {}
    answers.pop(None, None)
    found = [position.get(value, answers.get(_answer(value), -1)) for value in distinct.tolist()]
    return np.array([*found, -1])[codes]


def _answer(value: Level) -> bool | None:
    return ANSWERS.get(str(value).lower())


def refuse_numbers_as_text(
    column: pd.Series, levels: Sequence[Level], what: str, remedy: str
) -> None:
    """Many levels that are nearly all numbers mean a numeric column that was read as text."""
    if isinstance(column.dtype, pd.CategoricalDtype) or len(levels) < 3:
        return
    text = pd.Series(levels, dtype=object).astype(str).str.replace(",", "")
    parsed = pd.to_numeric(text, errors="coerce").dropna()
    if len(parsed) > 0.7 * len(levels) and (len(parsed) > 12 or (parsed % 1 != 0).any()):
        stray = pd.to_numeric(column, errors="coerce").isna().to_numpy()
        found = ""
        if stray.any():
            found = f", and {show(column[stray].iloc[0])} in {where(column.index, stray)}"
        raise PPIError(
            f"{what} is text that holds numbers{found}. Convert it with pd.to_numeric. {remedy}"
        )
