"""A guard against a query that gives other rows on another pass."""

from __future__ import annotations

from collections import Counter

import numpy as np
import pandas as pd

from ...errors import PPIError, show
from ..columns import Column
from .base import Reducer, T

#: A checksum of each column, and under None the number of rows. Those of chunks add up.
Fingerprint = Counter[Column]


def fingerprinted(function: Reducer[T], frame: pd.DataFrame) -> tuple[T, Fingerprint]:
    found = fingerprint(frame)
    return function(frame), found


def fingerprint(frame: pd.DataFrame) -> Fingerprint:
    # Sums are compared modulo 2**64. Adding that avoids zero, which a Counter drops.
    sums = {name: _checksum(frame[name]) + 2**64 for name in frame.columns}
    return Counter({None: len(frame) + 2**64, **sums})


def _checksum(column: pd.Series) -> int:
    """It depends on neither the order of the rows nor how they are cut into chunks."""
    if column.dtype.kind in "biuf":
        values = column.to_numpy(float, na_value=np.nan)
        # The last bits are rounded off, since parallel sums differ in them.
        bits = (values.view(np.uint64) + np.uint64(2**23)) >> np.uint64(24)
        return int(bits.sum(where=values == values))
    if column.dtype.kind != "M" and not _has_levels(column):
        return 0
    counts = column.value_counts(sort=False)
    hashes = pd.util.hash_pandas_object(counts.index, categorize=False).to_numpy()
    return int((hashes * counts.to_numpy(np.uint64)).sum())


def _has_levels(column: pd.Series) -> bool:
    if column.dtype == object:
        return pd.api.types.infer_dtype(column) == "string"
    return isinstance(column.dtype, pd.CategoricalDtype) or pd.api.types.is_string_dtype(column)


def checksums(found: Fingerprint | None) -> dict[Column, int]:
    return {name: value % 2**64 for name, value in (found or {}).items()}


class Passes:
    """Remembers each column's checksum from the first pass that read it."""

    def __init__(self, role: str, remedy: str) -> None:
        self._role, self._remedy = role, remedy
        self._first: dict[Column, int] = {}

    def check(self, found: Fingerprint) -> None:
        for name, checksum in checksums(found).items():
            if self._first.setdefault(name, checksum) != checksum:
                what = "another number of rows" if name is None else f"other values of {show(name)}"
                raise PPIError(
                    f"`{self._role}` gave {what} on a later pass, so its query is random or its "
                    f"files changed. {self._remedy}"
                )
