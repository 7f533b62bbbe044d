"""A Dask DataFrame, reduced on its workers."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...core.blocks import total
from ..columns import unique
from ..progress import on_terminal, progress_bar
from .base import Columns, Reducer, Source, T
from .streams import chunk_rows, reading

if TYPE_CHECKING:
    import dask.dataframe as dd
    from dask.delayed import Delayed


class DaskSource(Source):
    """Each partition is reduced where it lies, and the sums are added in a tree."""

    local = False

    def __init__(self, frame: dd.DataFrame, role: str) -> None:
        self._frame, self.role, self.columns = frame, role, list(frame.columns)

    def _paths(self) -> list[str]:
        steps = [step for step in self._frame.expr.walk() if "ReadParquet" in type(step).__name__]
        return [str(path) for step in steps for path in np.atleast_1d(step.path)]

    def reduce(self, function: Reducer[T], columns: Columns) -> T:
        from dask import delayed

        frame = self._frame if columns is None else self._frame[unique(columns) or self.columns[:1]]
        with reading(f"`{self.role}`", self._paths):
            # One task holds the function, so that it is sent to each worker once.
            shared = delayed(_Opaque(function), traverse=False)
            parts = [delayed(_apply)(shared, part) for part in frame.to_delayed()]
            parts = _watched(parts, self.role)
            while len(parts) > 1:
                parts = [delayed(_sum)(*parts[at : at + 8]) for at in range(0, len(parts), 8)]
            return parts[0].compute().value


class _Opaque:
    """Keeps Dask from looking inside a value for tasks."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _apply(function: _Opaque, partition: pd.DataFrame) -> _Opaque:
    size = chunk_rows(partition.shape[1])
    starts = range(0, len(partition) or 1, size)
    return _Opaque(total(function.value(partition.iloc[at : at + size]) for at in starts))


def _sum(*parts: _Opaque) -> _Opaque:
    return _Opaque(total(part.value for part in parts))


def _watched(parts: list[Delayed], role: str) -> list[Delayed]:
    """On a terminal and with a client, run the partitions behind a progress bar."""
    distributed = sys.modules.get("distributed")
    if distributed is None or not on_terminal():
        return parts
    try:
        parts = distributed.get_client().persist(parts)
    except ValueError:  # there is no client
        return parts
    with progress_bar(f"Reducing {role}", len(parts), " partitions") as advance:
        for _ in distributed.as_completed(distributed.futures_of(parts)):
            advance(1)
    return parts
