"""From columns of cells to numbers, booleans, dates and levels.

A cell is text, or a value that a workbook or JSON gave a type. Only text is ever parsed.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial

import numpy as np
import pandas as pd

from ...core.blocks import Array
from ...errors import PPIError, show, warn
from .conventions import QUOTED_NA, Conventions
from .numerals import Numerals, hundredth, numerals
from .spelling import folded, usual_spellings

ANSWERS = {"yes": True, "true": True, "no": False, "false": False}
_TRUTHS = ANSWERS | {"1": True, "0": False}


class Share(float):
    """A number that a workbook shows as a percentage."""


@dataclass
class Cells:
    """A column as its distinct cells, since each need be read only once."""

    name: Hashable
    distinct: Array
    #: The number of rows that have each.
    counts: Array
    #: Among the distinct cells: those that are missing if the column has numbers, and other text.
    missing: Array
    text: Array

    @classmethod
    def of(cls, name: Hashable, distinct: Array, counts: Array, conventions: Conventions) -> Cells:
        missing = np.array([conventions.is_missing(cell) for cell in distinct], bool)
        text = np.array([isinstance(cell, str) for cell in distinct], bool)
        return cls(name, distinct, counts, missing, text & ~missing)

    @property
    def typed(self) -> Array:
        return ~self.missing & ~self.text


def distinct_cells(column: pd.Series, conventions: Conventions) -> tuple[Cells, Array]:
    """The cells, and each row's position among them."""
    codes, distinct = pd.factorize(column.to_numpy(object), use_na_sentinel=False)
    return Cells.of(column.name, distinct, np.bincount(codes), conventions), codes


def spread(values: pd.Series, codes: Array) -> pd.Series:
    """From a value for each distinct cell to one for each row."""
    return pd.Series(values.array.take(codes), dtype=values.dtype, copy=False)


def typed_columns(table: pd.DataFrame, conventions: Conventions) -> pd.DataFrame:
    """Type each column. `table` is indexed by the file's lines."""
    columns = {name: distinct_cells(table[name], conventions) for name in table}
    spelled = {name: as_numerals(cells, conventions) for name, (cells, _) in columns.items()}
    shown = shown_marks(each.marks for each in spelled.values() if each)
    typed = {}
    for name, (cells, codes) in columns.items():
        line = partial(_first_line, table.index, codes)
        values = typed_cells(cells, spelled[name], lambda: shown, line, conventions)
        typed[name] = spread(values, codes)
    return pd.DataFrame(typed)


def _first_line(lines: pd.Index, codes: Array, code: int) -> int:
    return lines[np.argmax(codes == code)]


def shown_marks(columns: Iterable[Sequence[str]]) -> set[str]:
    """The decimal marks of those columns that can be read with only one."""
    return {marks[0] for marks in columns if len(marks) == 1}


def typed_cells(
    cells: Cells,
    found: Numerals | None,
    shown: Callable[[], set[str]],
    line: Callable[[int], int],
    conventions: Conventions,
) -> pd.Series:
    """A value for each distinct cell. `line` tells where one of them first stands."""
    values = _times(cells)
    if found:
        decimal = _decimal_mark(found, cells, line, shown, conventions)
        values = _numbers(cells, found, decimal, conventions)
    return levels(cells, conventions) if values is None else values


def as_numerals(cells: Cells, conventions: Conventions) -> Numerals | None:
    if not all(isinstance(cell, int | float) for cell in cells.distinct[cells.typed]):
        return None
    return numerals(cells.distinct[cells.text].tolist(), conventions.decimal, not cells.typed.any())


def _times(cells: Cells) -> pd.Series | None:
    present = cells.distinct[~cells.missing]
    if len(present) and all(isinstance(cell, datetime | timedelta) for cell in present):
        return pd.Series(pd.Series(cells.distinct, dtype=object).mask(cells.missing, None).tolist())
    return None


def _decimal_mark(
    found: Numerals,
    cells: Cells,
    line: Callable[[int], int],
    others: Callable[[], set[str]],
    conventions: Conventions,
) -> str:
    """That of the column's own cells, or else the one that the file's other columns have shown."""
    doubtful = next((at for at, cell in enumerate(found.bare) if "," in cell or "." in cell), None)
    if len(found.marks) == 1 or doubtful is None:
        return found.marks[0]
    shown = others()
    points_only = not any("," in cell for cell in found.bare)
    # Between commas, one quoted "1,5" is too little to turn 1.234 into 1234.
    if len(shown) == 1 and not (points_only and conventions.sep == "," and "," in shown):
        return next(iter(shown))
    if points_only and conventions.sep != ";" and shown != {","}:
        return "."
    at = np.flatnonzero(cells.text)[doubtful]
    raise PPIError(
        f"Column {show(cells.name)} of {conventions.name} has {show(cells.distinct[at])} in line "
        f"{line(at)}, which is ambiguous: the mark may be a decimal or "
        "separate thousands. Give decimal='.' or decimal=','."
    )


def _numbers(
    cells: Cells, found: Numerals, decimal: str, conventions: Conventions
) -> pd.Series | None:
    """None if the cells are ids, or their numbers are not all on one scale."""
    plain, typed = found.plain(decimal), cells.distinct[cells.typed].tolist()
    whole = all(type(cell) is int for cell in typed) and all(
        cell.lstrip("+-").isdigit() for cell in plain
    )
    if cells.name in conventions.ids and plain and not whole:
        return None
    if whole and _are_ids(plain, typed, conventions):
        return None
    values = np.full(len(cells.distinct), np.nan)
    values[cells.typed] = typed
    values[cells.text] = np.array(plain, object).astype(float)
    marked = np.flatnonzero(cells.text)[found.percent | found.rating]
    if found.percent.any():
        values[marked] = [hundredth(plain[at]) for at in np.flatnonzero(found.percent)]
    if marked.size and not _on_one_scale(cells, values, marked, found.out_of, conventions):
        return None
    values[np.isin(values, conventions.na_numbers)] = np.nan
    exact = whole and len(values) and not found.percent.any() and not np.isnan(values).any()
    return pd.Series(values.astype(np.int64) if exact else values)


def _are_ids(digits: Sequence[str], typed: Sequence[int], conventions: Conventions) -> bool:
    """Whether numbers would round these, merge 007 with 7, or lose zeros that were kept as text."""
    if any(len(cell) > 100 for cell in digits):
        return True
    numbers = set(map(int, digits))
    if max(map(abs, [*numbers, *typed]), default=0) > 2**53:
        return True
    padded = any(re.match(r"0\d", cell) for cell in digits)
    merged = len(numbers) < len({cell.lstrip("+") for cell in digits if cell != "-0"})
    return padded and (merged or not conventions.sample)


def _on_one_scale(
    cells: Cells, values: Array, marked: Array, out_of: int | None, conventions: Conventions
) -> bool:
    """Whether the bare numbers beside percentages or ratings can mean only one thing."""
    bare = np.setdiff1d(np.flatnonzero(~cells.missing & (values != 0)), marked)
    if out_of is None:
        doubtful = [at for at in bare if not isinstance(cells.distinct[at], Share)]
    elif values[marked].max() > out_of:  # a date, or a ratio
        return False
    elif (values[bare] <= 1).all() and (out_of == 2 or (values[bare] < 1).any()):
        doubtful = list(bare)  # 4/5 beside 0.8, or a draw's 1/2 beside a win's 1
    else:
        doubtful = list(bare[values[bare] > out_of])
    if doubtful:
        warn(
            f"Column {show(cells.name)} of {conventions.name} has both "
            f"{show(cells.distinct[marked[0]])} and {show(cells.distinct[doubtful[0]])}, which may "
            "be on different scales, so it was read as text. Write all of it in one way."
        )
    return not doubtful


def levels(cells: Cells, conventions: Conventions) -> pd.Series:
    """Each distinct cell as a boolean, or as text in its usual spelling."""
    if (answers := _answers(cells)) is not None:
        return answers
    blank = conventions.blanks
    texts = [
        None
        if cell != cell or cell in blank or conventions.is_declared(cell)
        else str(cell).replace(QUOTED_NA, "NA")
        for cell in cells.distinct
    ]
    if "NA" in blank and "NA" in cells.distinct:
        announce_na(cells.name, next(filter(None, texts), ""), conventions)
    counts: dict[str, int] = {}
    for text, count in zip(texts, cells.counts.tolist(), strict=True):
        if text is not None:
            counts[text] = counts.get(text, 0) + count
    usual = {} if cells.name in conventions.ids else usual_spellings(counts)
    return pd.Series([text and usual.get(text, text) for text in texts])


def announce_na(name: Hashable, other: str, conventions: Conventions) -> None:
    # R quotes its other text and leaves NA bare, so there the meaning is plain.
    if f'"{other}"' not in conventions.sample or (conventions.sep or ",") in other:
        warn(
            f"Column {show(name)} of {conventions.name} has NA among its text, and that was "
            "read as missing. If NA is a level, give na_values=[]."
        )


def is_word(cell: str, conventions: Conventions) -> bool:
    """Whether this one cell makes its column text, whatever the others are."""
    debit = folded(cell).endswith((")", "-"))
    if debit or conventions.is_missing(cell) or folded(cell) in _TRUTHS:
        return False
    return numerals([cell], None, False) is None


def _answers(cells: Cells) -> pd.Series | None:
    """TRUE and false as booleans, and yes and No in one spelling. None for other text."""
    keys = {}
    for cell in cells.distinct[~cells.missing]:
        keys[cell] = folded(str(cell)) if isinstance(cell, str) else str(cell).removesuffix(".0")
        if keys[cell] not in _TRUTHS:
            return None
    found = set(keys.values())
    if not found or "none" in (str(cell).lower() for cell in cells.distinct):
        return None
    if found <= {"yes", "no"}:
        spelled = {cell: cell for cell in keys} if len(found) == len(keys) else keys
        return pd.Series([spelled.get(cell) for cell in cells.distinct])
    if not found & {"true", "false"}:
        return None
    truths = [_TRUTHS[keys[cell]] if cell in keys else None for cell in cells.distinct]
    return pd.Series(truths, dtype="boolean" if None in truths else bool)
