"""Which row each value belongs to, when a function returns a Series with an index of its own."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..core.blocks import Array
from .fitted.setting import attempt

Values: TypeAlias = pd.Series | pd.DataFrame


def in_row_order(
    values: Values, frame: pd.DataFrame, function: Callable[[pd.DataFrame], object]
) -> Values:
    """The values in the order of the frame's rows.

    Their index may hold the frame's labels, positions from a `reset_index`, or the keys of a
    lookup. Where more than one reading is possible, a call on a single row tells them apart.
    """
    own, index = values.index, frame.index
    if own.equals(index):
        return values
    if not index.is_unique and len(own) == len(index) and own.isin(index).all():
        renumbered = frame.reset_index(drop=True)
        again = function(renumbered) if attempt(function, renumbered[:1]) is not None else None
        if isinstance(again, Values) and len(again) == len(frame):
            return in_row_order(again, renumbered, function)
    positions = pd.RangeIndex(len(index))
    by_label, by_position = (_reordered(values, keys) for keys in (index, positions))
    readings = [values, by_label] if own.equals(positions) else [by_label, values, by_position]
    first, *others = (each for each in readings if each is not None)
    for other in others:
        rows = np.flatnonzero(~_same(first, other))[:1]
        alone = attempt(function, frame.iloc[rows]) if len(rows) else None
        if alone is not None and alone.size == other.iloc[rows].size:
            first = other if _same(alone, other.iloc[rows]).all() else first
    return first


def _reordered(values: Values, keys: pd.Index) -> Values | None:
    if not (values.index.is_unique and keys.is_unique) or values.index.nlevels != keys.nlevels:
        return None
    found = values.index.get_indexer(keys)
    return values.iloc[found] if (found >= 0).all() else None


def _same(left: Values, right: Values) -> Array:
    """For each row, whether the two agree."""
    a, b = (pd.DataFrame(each).to_numpy() for each in (left, right))
    if a.dtype.kind in "biuf" and b.dtype.kind in "biuf":
        return np.isclose(a, b, rtol=1e-6, atol=0, equal_nan=True).all(axis=1)
    return (a.astype(str) == b.astype(str)).all(axis=1)
