"""Polars' frames, eager and lazy."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from functools import reduce
from typing import TYPE_CHECKING

from ..files.arrow import FieldPath, nested_fields
from .queries import QuerySource
from .spool import Spool
from .streams import StreamSource, arrow, chunk_rows, reading, with_enums

if TYPE_CHECKING:
    import polars as pl
    import pyarrow as pa

# The text of a plan may change. Then only the other tests for a random query are left.
_VARYING = re.compile(
    r"^\s*(AGGREGATE|UNIQUE|SLICE)\b|\.(sample\w*|shuffle|random|unique|rank)\(", re.MULTILINE
)


class PolarsSource(StreamSource):
    def __init__(self, frame: pl.DataFrame, role: str) -> None:
        super().__init__(role, frame.columns, _struct_fields(frame.schema))
        self._frame, self.rows = frame, len(frame)

    def _parts(self, columns: list[str], size: int) -> Iterator[pa.Table]:
        arrow()
        frame = _select(self._frame.lazy(), {name: self._fields[name] for name in columns})
        return (_to_arrow(part) for part in frame.collect().iter_slices(size))


class LazyPolarsSource(QuerySource):
    def __init__(self, frame: pl.LazyFrame, role: str) -> None:
        arrow()
        self._frame = frame
        with reading(f"`{role}`", self._paths):
            schema = frame.collect_schema()
        remedy = "Hand in its .collect(), or save it with .sink_parquet() and give the path."
        super().__init__(role, schema.names(), _struct_fields(schema), remedy)

    def _select(self, columns: list[str]) -> pl.LazyFrame:
        return _select(self._frame, {name: self._fields[name] for name in columns})

    def _run(self, columns: list[str], size: int, head: bool = False) -> Iterator[pa.Table]:
        query = self._select(columns).head(size) if head else self._select(columns)
        return (_to_arrow(part) for part in query.collect_batches(chunk_size=size))

    def _fill(self, spool: Spool, columns: list[str]) -> None:
        # In some versions `collect_batches` ends in silence on an error. A sink does not.
        self._select(columns).sink_batches(
            lambda part: spool.add(_to_arrow(part)),
            chunk_size=chunk_rows(len(columns)),
            lazy=False,
        )

    def _count(self) -> int:
        import polars as pl

        return self._frame.select(pl.len()).collect(engine="streaming").item()

    def _may_vary(self, columns: list[str]) -> bool:
        return _VARYING.search(self._select(columns).explain()) is not None

    def _paths(self) -> list[str]:
        scans = re.findall(r"Parquet SCAN \[(.+?)(, .*)?\]", self._frame.explain(optimized=False))
        return [os.path.dirname(first) or "." if more else first for first, more in scans]


def _to_arrow(part: pl.DataFrame) -> pa.Table:
    return with_enums(part.rechunk().to_arrow())  # some versions garble a struct in pieces


def _struct_fields(schema: pl.Schema) -> dict[str, FieldPath]:
    def children(kind: pl.DataType) -> list[tuple[str, pl.DataType]]:
        return [(field.name, field.dtype) for field in getattr(kind, "fields", ())]

    return nested_fields(list(schema.items()), children)


def _select(frame: pl.LazyFrame, fields: Mapping[str, FieldPath]) -> pl.LazyFrame:
    import polars as pl

    def field(path: FieldPath) -> pl.Expr:
        column = pl.selectors.by_name(path[0]).as_expr()
        return reduce(lambda parent, name: parent.struct.field(name), path[1:], column)

    frame = frame.select(field(path).alias(name) for name, path in fields.items())
    # A Categorical brings the levels of all other Categoricals along. Arrow has no Int128.
    return frame.cast({pl.Categorical: pl.String, pl.Int128: pl.Int64})
