"""A source from whatever was handed in as rows. No library is imported to recognise its type."""

from __future__ import annotations

import glob
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import PPIError, show
from ..files import read_table
from ..files.locate import is_parquet
from .base import FrameSource, Source
from .distributed import DaskSource
from .streams import ArrowSource, DuckDBSource, ParquetSource, PolarsSource


def as_source(table: Any, role: str) -> Source:
    if isinstance(table, pd.DataFrame):
        return FrameSource(table.copy(deep=False), role)
    if isinstance(table, str | os.PathLike):
        return _from_path(os.path.expanduser(table), role)
    library, kind = type(table).__module__.partition(".")[0].strip("_"), type(table).__name__
    if library in ("dask", "dask_expr") and kind == "DataFrame":
        return DaskSource(table, role)
    if library == "polars" and kind in ("DataFrame", "LazyFrame"):
        return PolarsSource(table, role)
    if library == "duckdb" and kind == "DuckDBPyRelation":
        return DuckDBSource(table, role)
    if library == "pyarrow" and kind == "FileSystemDataset":
        return ParquetSource(table, role)
    if not isinstance(table, pd.Series) and (
        hasattr(table, "__arrow_c_stream__") or hasattr(table, "scanner")
    ):
        return ArrowSource(table, role)
    if isinstance(table, Mapping) or (isinstance(table, np.ndarray) and table.dtype.names):
        try:
            return FrameSource(pd.DataFrame(table), role)
        except ValueError as error:
            raise PPIError(f"`{role}` is not a table: {error}.") from error
    raise PPIError(
        f"`{role}` must be a table with named columns, or a path, not {kind}. "
        "For arrays, use ppistat.PPI."
    )


def _from_path(path: str, role: str) -> Source:
    if os.path.isdir(path):
        return ParquetSource.open(path, None, role)
    files = [path]
    if not os.path.exists(path) and glob.has_magic(path):
        files = sorted(filter(os.path.isfile, glob.glob(path, recursive=True)))
        if not files:
            raise PPIError(f"No file matches {show(path)}.")
    if not os.path.exists(path) and path.isidentifier():
        raise PPIError(
            f"`{role}` is {path!r}, but there is no file {path}. For a column, use predictor=."
        )
    if any(is_parquet(Path(file)) for file in files[:3]):
        return ParquetSource.open(path, files, role)
    frames = [read_table(file) for file in files]
    for file, frame in zip(files, frames, strict=True):
        if set(frame.columns) != set(frames[0].columns):
            raise PPIError(f"{file} has other columns than {files[0]}, so they are not one table.")
    return FrameSource(pd.concat(frames, ignore_index=True), role)
