"""Dask calls a column categorical for several reasons, and only some declare levels."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from urllib.parse import unquote

import pandas as pd
from pandas.api.extensions import ExtensionArray

from ...errors import PPIError
from ..columns import Column
from ..files.arrow import merged_levels
from .hive import key_columns
from .listing import list_files

#: Gives a partition's column the type that it has in all partitions.
Recoding = Callable[[pd.Categorical], ExtensionArray]


def of_unknown(dtypes: Sequence[pd.CategoricalDtype]) -> Recoding:
    """Each partition has its own levels, in `dtypes`."""
    levels = merged_levels([dtype.categories for dtype in dtypes if len(dtype.categories)])
    return partial(_with_levels, levels)


def of_known(name: Column, dtype: pd.CategoricalDtype, paths: Sequence[str]) -> Recoding:
    if dtype.ordered:
        return _as_it_is
    if not len(dtype.categories):  # an Arrow dictionary that pandas did not write
        return partial(_decoded, None)
    with suppress(PPIError):  # the files may be on another machine
        if paths and (values := _key_values(name, dtype.categories, paths)) is not None:
            return partial(_decoded, values)
    return _as_it_is


def _key_values(name: Column, levels: pd.Index, paths: Sequence[str]) -> pd.Series | None:
    """What each level means, if the column is a Hive key that is not plain text."""
    keys = [file.keys for file in list_files(paths) if name in file.keys]
    if not keys:
        return None
    texts = pd.Index([unquote(each[str(name)]) for each in keys])
    values = key_columns(keys)[name].set_axis(texts)[~texts.duplicated()]
    if levels.dtype.kind == "i":  # Dask reads 01 as 1
        values.index = pd.to_numeric(values.index, errors="coerce")
    elif pd.api.types.is_string_dtype(values.dtype):
        return None
    values = values[values.index.notna()]
    return values if values.index.is_unique and levels.isin(values.index).all() else None


def _as_it_is(column: pd.Categorical) -> ExtensionArray:
    return column


def _with_levels(levels: pd.Index, column: pd.Categorical) -> ExtensionArray:
    if len(column) and not column.categories.isin(levels).all():
        raise ValueError("its levels changed on a later pass. Hand in its .persist().")
    return column.set_categories(levels)


def _decoded(meanings: pd.Series | None, column: pd.Categorical) -> ExtensionArray:
    values = pd.Series(column.categories) if meanings is None else meanings[column.categories]
    if values.dtype.kind in "bi" and column.isna().any():
        values = values.convert_dtypes()
    return values.array.take(column.codes, allow_fill=True)
