"""Tables of rows, wherever they are. A source can do one thing: reduce its rows in chunks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Protocol, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike, NDArray


class ArrowStream(Protocol):
    """A table of Arrow's, Polars' or DuckDB's."""

    def __arrow_c_stream__(self, requested_schema: object = None) -> object: ...


class LazyTable(Protocol):
    """A Polars LazyFrame, an Arrow dataset, a Dask DataFrame or a data frame of R's."""

    def head(self, n: int, /) -> object: ...


Table: TypeAlias = (
    pd.DataFrame
    | str
    | PathLike[str]
    | Sequence[str | PathLike[str]]
    | Mapping[str, ArrayLike]
    | Sequence[Mapping[str, object]]
    | NDArray
    | ArrowStream
    | LazyTable
)
"""A DataFrame, paths, dicts of columns or of rows, a record array or another library's table."""
