"""Single columns: finding them, and turning them into numbers or codes, with clear errors."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..core.blocks import Array
from ..errors import PPIError, show, suggest
from .files.cells import ANSWERS
from .files.numerals import hundredth, numerals
from .files.spelling import folded

#: A column's name, and one of a categorical column's values.
Column = Hashable
Level = Hashable
T = TypeVar("T")

_NUMERIC_OBJECTS = ("floating", "integer", "mixed-integer-float", "decimal")
_NOT_NUMBERS = "Correct such cells; if they mean missing, use pd.to_numeric(..., errors='coerce')."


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


def any_missing(frame: pd.DataFrame, columns: Sequence[Column]) -> Array:
    missing = np.zeros(len(frame), bool)
    for name in columns:
        missing |= is_missing(frame[name])
    return missing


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
                f"{where(index, rows)}. {_NOT_NUMBERS}"
            )
        array = parsed.to_numpy(float, na_value=np.nan).reshape(array.shape)
    array = array.astype(float, copy=False)
    if not np.isfinite(array).all():
        bad = ~np.isfinite(array)
        state = "missing" if np.isnan(array[bad][0]) else "infinite"
        rows = bad.reshape(len(array), -1).any(axis=1)
        raise PPIError(f"{what} is {state} in {where(index, rows)}. {remedy}")
    return array


def as_floats(column: pd.Series) -> pd.Series:
    """Each cell's number, also from "77.6%", "4/5" or "0,5". NaN where it has none."""
    if column.dtype == np.float64:
        return column
    if (column := plain(column)).dtype.kind in "biuf":
        return column.astype(float)
    codes, distinct = pd.factorize(column)
    cells = np.asarray(distinct, object)
    values = (
        pd.to_numeric(pd.Series(cells), errors="coerce").to_numpy(float, na_value=np.nan).copy()
    )
    for at in np.flatnonzero(np.isnan(values)):
        if found := numerals([str(cells[at]).strip()], None, False):
            text = found.plain(found.marks[0])[0]
            values[at] = hundredth(text) if found.percent[0] else float(text)
    return pd.Series(np.append(values, np.nan)[codes], column.index)


def sorted_levels(values: Collection[Any]) -> list[Level]:
    values = [value.item() if isinstance(value, np.generic) else value for value in values]
    try:
        return sorted(values)
    except TypeError:
        return sorted(values, key=_mixed_order)


def _mixed_order(value: object) -> tuple[str, float, str]:
    """Numbers before text, as patsy has them."""
    return (
        ("", value, "") if isinstance(value, int | float) else (type(value).__name__, 0, str(value))
    )


def levels_of(column: pd.Series) -> list[Level]:
    """The values that occur: in their declared order if there is one, else sorted."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = np.unique(column.cat.codes)
        return column.cat.categories[codes[codes >= 0]].tolist()
    return sorted_levels(column.dropna().unique().tolist())


def codes_of(column: pd.Series, levels: Sequence[Level], loosely: bool = False) -> Array:
    """Each value's position among `levels`, or -1. Only distinct values are looked up.

    `loosely`, a value that is no level may be one in another spelling or as text.
    """
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, distinct = column.cat.codes.to_numpy(), column.cat.categories
    else:
        codes, distinct = pd.factorize(column)
    position = {level: at for at, level in enumerate(levels)}
    found = [position.get(value, -1) for value in distinct.tolist()]
    if -1 in found:
        # Files spell yes and no in many ways, and each file in its own.
        key = _spelling if loosely else _answer
        near = {key(level): at for level, at in position.items() if loosely or len(levels) == 2}
        near.pop(None, None)
        found = [near.get(key(distinct[i]), -1) if at < 0 else at for i, at in enumerate(found)]
    return np.array([*found, -1])[codes]


def _spelling(value: Level) -> str | bool:
    text = folded(f"{value:.15g}" if isinstance(value, float) else str(value))
    return ANSWERS.get(text, text)


def _answer(value: Level) -> bool | None:
    return ANSWERS.get(folded(str(value)))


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
        cure = _NOT_NUMBERS if stray.any() else "Convert it with pd.to_numeric."
        raise PPIError(f"{what} is text that holds numbers{found}. {cure} {remedy}".strip())
