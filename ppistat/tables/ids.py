"""The ids of clusters and strata as integers, so that chunks can be summed by them anywhere."""

from __future__ import annotations

import re
from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd

from ..core.blocks import Array
from ..errors import PPIError, show
from .columns import Column, is_missing, plain, where

_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,17}")


def group_ids(column: pd.Series) -> Array:
    """An integer for each value, the same in every chunk and whatever type holds it."""
    if (missing := is_missing(column)).any():
        raise PPIError(
            f"The cluster or stratum {show(column.name)} is missing in "
            f"{where(column.index, missing)}. Every row needs one."
        )
    codes, distinct = pd.factorize(plain(column))
    values = np.asarray(distinct)
    if values.dtype.kind in "biuf":
        return _number_ids(values)[codes]
    values = np.fromiter(distinct, object)
    ids = pd.util.hash_array(np.fromiter(map(str, values), object)).view(np.int64)
    # One table may hold as text what another holds as a number.
    digits = np.array(
        [isinstance(value, str) and bool(_WHOLE.fullmatch(value)) for value in values], bool
    )
    ids[digits] = values[digits].astype(np.int64)
    numeric = np.array([isinstance(value, Real) for value in values], bool)
    ids[numeric] = _number_ids(values[numeric].astype(float))
    return ids[codes]


def _number_ids(values: Array) -> Array:
    if values.dtype.kind != "f":
        return values.astype(np.int64)
    values = values.astype(float)
    whole = (values == np.floor(values)) & (np.abs(values) < 2.0**63)
    return np.where(whole, np.where(whole, values, 0).astype(np.int64), values.view(np.int64))


def joint_ids(frame: pd.DataFrame, columns: Sequence[Column]) -> Array:
    """An id for each combination of the columns' values: a 64-bit hash, if there are several."""
    if not columns:
        return np.zeros(len(frame), np.int64)
    ids = group_ids(frame[columns[0]])
    for name in columns[1:]:
        ids = pd.util.hash_array(ids).view(np.int64) + group_ids(frame[name])
    return ids


def positions(ids: Array, known: Array) -> Array:
    """Each id's position among the sorted `known` ones, or -1."""
    at = np.searchsorted(known, ids).clip(max=len(known) - 1)
    return np.where(known[at] == ids, at, -1)
