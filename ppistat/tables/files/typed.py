"""The last step for formats whose columns have types: text stays text, and numbers numbers."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import PPIError, listing
from .blocks import has_arrow
from .cells import Cells, levels, spread
from .conventions import Conventions
from .grid import check_unique
from .shelf import Shelf
from .spelling import trimmed, usual_spellings

_PIECE_ROWS = 2**16


def tidy(frame: pd.DataFrame, conventions: Conventions) -> pd.DataFrame:
    """Apply `na_values`, trim text, and give each level one spelling."""
    check_names(frame.columns.tolist(), conventions)
    frame = frame.reset_index(drop=True)
    return pd.DataFrame({name: tidy_column(frame[name], conventions) for name in frame})


def check_names(own: list[str], conventions: Conventions) -> None:
    check_unique(own, conventions.name)
    if conventions.names is not None and list(conventions.names) != own:
        raise PPIError(
            f"{conventions.name} names its own columns: {listing(own)}. Leave out names=."
        )


def tidy_column(column: pd.Series, conventions: Conventions) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return _categories(column, conventions)
    if pd.api.types.infer_dtype(column) == "string":
        # These formats have a missing value of their own, so NA is a level.
        conventions = replace(conventions, na_values=conventions.na_values or frozenset())
        return _text(column, conventions)
    declared = is_declared(column, conventions)
    return column.mask(declared) if declared.any() else column


def _text(column: pd.Series, conventions: Conventions) -> pd.Series:
    if has_arrow() and len(column):
        from .pieces import tidy_pieces

        with suppress(UnicodeEncodeError):  # Arrow cannot hold half a character
            starts = range(0, len(column), _PIECE_ROWS)
            parts = (column.iloc[start : start + _PIECE_ROWS] for start in starts)
            return tidy_pieces(column.name, parts, conventions, Shelf()).read()
    codes, spelled = pd.factorize(column.fillna(""))
    merged, distinct = pd.factorize(np.array(list(map(trimmed, spelled.tolist())), object))
    cells = Cells.of(column.name, distinct, np.bincount(merged[codes]), conventions)
    return spread(levels(cells, conventions), merged[codes])


def is_declared(column: pd.Series, conventions: Conventions) -> pd.Series:
    """Which values are among `na_values`."""
    if not conventions.na_values or column.dtype.kind in "bMm":
        return pd.Series(False, column.index)
    if column.dtype.kind in "iuf":
        # As a 32-bit float, -99.9 is another number.
        precision = np.float32 if str(column.dtype).lower() == "float32" else np.float64
        return column.isin(np.array(conventions.na_numbers, precision))
    return column.map(
        lambda cell: np.ndim(cell) == 0 and pd.notna(cell) and conventions.is_declared(cell)
    ).astype(bool)


def _categories(column: pd.Series, conventions: Conventions) -> pd.Series:
    own = column.cat.categories.tolist()
    spelled = [trimmed(level) if isinstance(level, str) else level for level in own]
    counts: dict[str, int] = {}
    for level, count in zip(spelled, column.value_counts(sort=False), strict=True):
        if isinstance(level, str):
            counts[level] = counts.get(level, 0) + count
    usual = {} if column.name in conventions.ids else usual_spellings(counts)
    new = [
        None if level == "" or conventions.is_declared(level) else usual.get(level, level)
        for level in spelled
    ]
    if new == own:
        return column
    codes, kept = pd.factorize(np.array([*new, None], object))  # the last is for code -1
    merged = pd.Categorical.from_codes(codes[column.cat.codes], list(kept), column.cat.ordered)
    return pd.Series(merged)
