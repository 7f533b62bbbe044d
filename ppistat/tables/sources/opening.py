"""A source from whatever was handed in as rows. No library is imported to recognise its type."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ...errors import PPIError
from ..columns import Column, unique
from ..files.blocks import Unusual
from ..files.locate import is_parquet, read_bytes
from .arrow_tables import DatasetSource, TableSource
from .base import FileTable, Source
from .distributed import DaskSource
from .duckdb_relations import DuckDBSource
from .frames import frame_source, from_records
from .listing import list_files
from .loaded import load_files
from .parquet import ParquetSource
from .polars_frames import LazyPolarsSource, PolarsSource
from .text import TextSource

_BY_TYPE = {
    ("dask", "DataFrame"): DaskSource,
    ("dask_expr", "DataFrame"): DaskSource,
    ("polars", "DataFrame"): PolarsSource,
    ("polars", "LazyFrame"): LazyPolarsSource,
    ("duckdb", "DuckDBPyRelation"): DuckDBSource,
}


def as_source(table: Any, role: str, ids: Sequence[Column] = ()) -> Source:
    """In files, no two cells of a column in `ids` are taken for the same."""
    if isinstance(table, FileTable):
        return from_paths(table.paths, role, ids=ids, **table.options)
    if isinstance(table, pd.DataFrame):
        return frame_source(table, role)
    if isinstance(table, str | os.PathLike):
        return from_paths([table], role, ids=ids)
    if _is_list_of(table, (str, os.PathLike)):
        return from_paths(table, role, ids=ids)
    if _is_list_of(table, (pd.DataFrame, str, os.PathLike)):
        return frame_source(pd.concat(as_source(t, role, ids).collect(None) for t in table), role)
    if _is_list_of(table, (Mapping,)):
        return frame_source(from_records(table), role)
    library, kind = type(table).__module__.partition(".")[0].strip("_"), type(table).__name__
    if (library, kind) in _BY_TYPE:
        return _BY_TYPE[library, kind](table, role)
    if not isinstance(table, pd.Series):
        if hasattr(table, "scanner"):
            return DatasetSource(table, role)
        if hasattr(table, "__arrow_c_stream__"):
            return TableSource(table, role)
    if isinstance(table, Mapping) or (isinstance(table, np.ndarray) and table.dtype.names):
        try:
            return frame_source(pd.DataFrame(table), role)
        except ValueError as error:
            raise PPIError(f"`{role}` is not a table: {error}.") from error
    raise PPIError(
        f"`{role}` must be a table with named columns, or a path, not {kind}. "
        "For arrays, use ppistat.PPI."
    )


def _is_list_of(table: object, kinds: tuple[type, ...]) -> bool:
    if not isinstance(table, list | tuple) or not table:
        return False
    return all(isinstance(item, kinds) for item in table)


def from_paths(paths: Sequence[str | os.PathLike[str]], role: str, **options: Any) -> Source:
    """Files, folders or globs as one table. Parquet heeds only the option `na_values`."""
    names = [os.path.expanduser(path) for path in paths]
    if not all(names):  # which would stand for the working folder
        raise PPIError(f"`{role}` is an empty path. Name a file or a folder.")
    if names[0].isidentifier() and not os.path.exists(names[0]):
        raise PPIError(
            f"`{role}` is {names[0]!r}, but there is no file {names[0]}. For a column, use "
            "predictor=."
        )
    files = list_files(names)
    if absent := [file for file in files if not os.path.exists(file.path)]:
        read_bytes(absent[0].path)  # for its message
    parquet = {is_parquet(path): path for path in unique(file.path for file in files)}
    if len(parquet) > 1:
        raise PPIError(
            f"`{role}` has Parquet files, such as {parquet[True]}, and others, such as "
            f"{parquet[False]}. Choose one kind with a glob, as in 'folder/**/*.parquet'."
        )
    if True in parquet and "na_values" not in options:
        return ParquetSource(files, role)
    with suppress(Unusual):
        return TextSource(files, role, options)
    return frame_source(load_files(files, options), role)
