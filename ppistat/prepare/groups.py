"""`cov_kwds["groups"]` as columns of the tables, one for each way of clustering."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..errors import PPIError
from ..tables.alignment import by_index
from ..tables.columns import Column
from ..tables.inputs import InputTables

_MOST_WAYS = 4


def group_columns(
    groups: object, inputs: InputTables, targets: list[Column]
) -> tuple[InputTables, list[Column]]:
    """Arrays become hidden columns, so the tables are handed back too."""
    names = []
    for way in split_ways(groups, inputs):
        if not isinstance(way, str | int):
            inputs, (way,) = inputs.attach(_aligned(way, inputs), "cov_kwds['groups']", targets)
        names.append(way)
    if not 0 < len(names) <= _MOST_WAYS:
        raise PPIError(
            f"cov_kwds['groups'] takes from 1 to {_MOST_WAYS} columns, not {len(names)}."
        )
    return inputs, list(dict.fromkeys(names))


def split_ways(groups: Any, inputs: InputTables) -> list[Any]:
    if isinstance(groups, str | int):
        return [groups]
    if isinstance(groups, list | tuple):
        if all(isinstance(each, str) for each in groups) and len(groups) <= _MOST_WAYS:
            return list(groups)
        if len(groups) == 2 and all(map(np.ndim, groups)) and _is_pair(groups, inputs):
            return list(zip(*map(columns_of, groups), strict=True))
        if any(map(np.ndim, groups[:_MOST_WAYS])) and len(groups) <= _MOST_WAYS:
            return list(groups)
    return columns_of(groups)


def columns_of(values: Any) -> list[Any]:
    if isinstance(values, pd.DataFrame):
        return [column for _, column in values.items()]
    values = values if isinstance(values, pd.Series) else np.asarray(values)
    if values.ndim not in (1, 2):
        raise PPIError("cov_kwds['groups'] takes a column's name, a Series or an array; or a list.")
    return [values] if values.ndim == 1 else list(values.T)


def _is_pair(groups: Any, inputs: InputTables) -> bool:
    """Whether two arrays are for the labeled and the other rows, and not two ways."""
    if len(groups[0]) != len(groups[1]):
        return True
    if inputs.labeled is None or inputs.rest is None or inputs.on:
        return False
    return len(groups[0]) == len(inputs.labeled.collect(inputs.labeled.columns[:1]))


def _aligned(values: Any, inputs: InputTables) -> Any:
    """One array for each table. A Series goes by its index where that tells the rows apart."""
    if isinstance(values, tuple):
        return values
    frames = [source.collect(None) for source in inputs.carriers]
    overlapping = len(frames) == 2 and inputs.carriers[1].role == "population"
    if isinstance(values, pd.Series):
        name = values.name
        if name in inputs.shared and any(values.equals(frame[name]) for frame in frames):
            return tuple(frame[name].to_numpy() for frame in frames)
        if parts := by_index(values, frames, overlapping):
            return tuple(part.to_numpy() for part in parts)
    sizes = [len(frame) for frame in frames]
    if overlapping or len(values) != sum(sizes):
        raise PPIError(
            f"cov_kwds['groups'] has {len(values):,} values, which cannot be matched to tables of "
            f"{' and '.join(f'{size:,}' for size in sizes)} rows. Make it a column of all rows, "
            "and give its name."
        )
    return tuple(np.split(np.asarray(values), np.cumsum(sizes)[:-1]))
