"""A Dask DataFrame, reduced on its workers."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...core.blocks import total
from ..columns import Column, unique
from ..files.arrow import FieldPath
from ..progress import on_terminal, progress_bar
from .base import Columns, Reducer, Source, T
from .dask_categories import Recoding, of_known, of_unknown
from .fingerprints import Passes, fingerprinted
from .frames import field_columns, frame_fields, without_arrow_types
from .streams import chunk_rows, reading

if TYPE_CHECKING:
    import dask.dataframe as dd
    from dask.delayed import Delayed


class DaskSource(Source):
    """Each partition is reduced where it lies, and the sums are added in a tree."""

    local = False

    def __init__(self, frame: dd.DataFrame, role: str) -> None:
        self._frame, self.role = frame, role
        self._passes = Passes(role, "Hand in its .persist(), or save it with .to_parquet().")
        self._recodings: dict[Column, Recoding] = {}
        self._nested = self._nested_fields()
        self.columns = [*frame.columns, *self._nested]

    def _nested_fields(self) -> dict[str, FieldPath]:
        """Dask does not know what dicts hold, so the first partition has to show it."""
        dtypes = self._frame.dtypes
        empty = pd.DataFrame({name: pd.Series(dtype=dtype) for name, dtype in dtypes.items()})
        found = frame_fields(empty)
        if objects := [name for name in empty if pd.api.types.is_object_dtype(empty[name])]:
            with reading(f"`{self.role}`", self._paths):
                found |= self._total(frame_fields, self._frame[objects].partitions[0])
        return {name: path for name, path in found.items() if name not in dtypes}

    def _paths(self) -> list[str]:
        """The Parquet files that it reads. None are found if Dask's expressions change."""
        with suppress(Exception):
            steps = [s for s in self._frame.expr.walk() if "ReadParquet" in type(s).__name__]
            return [str(path) for step in steps for path in np.atleast_1d(step.path)]
        return []

    def reduce(self, function: Reducer[T], columns: Columns) -> T:
        names = self.columns if columns is None else unique(columns) or self.columns[:1]
        nested = {name: path for name, path in self._nested.items() if name in names}
        stored = unique((n for n in names if n not in nested), (p[0] for p in nested.values()))
        with reading(f"`{self.role}`", self._paths):
            recodings = {name: self._recoding(name) for name in stored if self._is_coded(name)}
            step = partial(_apply, partial(fingerprinted, function), nested, recodings)
            result, found = self._total(step, self._frame[stored])
        self._passes.check(found)
        return result

    def _is_coded(self, name: Column) -> bool:
        return isinstance(self._frame.dtypes[name], pd.CategoricalDtype)

    def _recoding(self, name: Column) -> Recoding:
        if name not in self._recodings:
            column = self._frame[name]
            if column.cat.known:
                self._recodings[name] = of_known(name, column.dtype, self._paths())
            else:
                self._recodings[name] = of_unknown(self._total(_dtypes, self._frame[[name]]))
        return self._recodings[name]

    def _total(self, function: Reducer[T], frame: dd.DataFrame) -> T:
        from dask import delayed

        # One task holds the function, so that it is sent to each worker once.
        shared = delayed(_Opaque(function), traverse=False)
        parts = _watched([delayed(_call)(shared, part) for part in frame.to_delayed()], self.role)
        while len(parts) > 1:
            parts = [delayed(_sum)(*parts[at : at + 8]) for at in range(0, len(parts), 8)]
        return parts[0].compute().value


class _Opaque:
    """Keeps Dask from looking inside a value for tasks."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _call(function: _Opaque, partition: pd.DataFrame) -> _Opaque:
    return _Opaque(function.value(partition))


def _dtypes(partition: pd.DataFrame) -> list[pd.CategoricalDtype]:
    return list(partition.astype("category").dtypes) if len(partition) else []


def _apply(
    function: Reducer[T],
    nested: Mapping[str, FieldPath],
    recodings: Mapping[Column, Recoding],
    partition: pd.DataFrame,
) -> T:
    partition = without_arrow_types(partition)
    if nested:
        partition = pd.concat([partition, field_columns(partition, nested)], axis=1)
    for name, recode in recodings.items():
        partition[name] = recode(partition[name].astype("category").array)
    size = chunk_rows(partition.shape[1])
    starts = range(0, len(partition) or 1, size)
    return total(function(partition.iloc[at : at + size]) for at in starts)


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
