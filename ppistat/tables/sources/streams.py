"""Sources that are read in chunks: Arrow, Parquet, Polars and DuckDB."""

from __future__ import annotations

import glob
import itertools
import os
import re
import sys
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import ModuleType
from typing import TYPE_CHECKING, Any

import pandas as pd

from ...core.blocks import add
from ...errors import PPIError, import_extra
from ..columns import unique
from ..progress import progress_bar
from .base import Columns, Reducer, Source, T

if TYPE_CHECKING:
    import polars as pl
    import pyarrow as pa
    from duckdb import DuckDBPyRelation

_CHUNK_CELLS = 2**21


def chunk_rows(columns: int) -> int:
    return max(_CHUNK_CELLS // max(columns, 8), 1024)


def _arrow(module: str = "pyarrow") -> ModuleType:
    return import_extra(module, "arrow", "Reading Parquet, Arrow, Polars or DuckDB rows")


@contextmanager
def reading(what: str, paths: Callable[[], list[str]] = list) -> Iterator[None]:
    """Name what could not be read. Each library has its own errors, hence the wide net.

    Polars and Dask do not say which file failed, so it is looked for among `paths()`.
    """
    try:
        yield
    except PPIError:
        raise
    except Exception as error:
        with suppress(Exception):
            what = next(filter(None, map(_damaged_file, paths())), what)
        raise PPIError(
            f"Cannot read {what}: {str(error).strip() or type(error).__name__}"
        ) from error


def _damaged_file(path: str) -> str | None:
    pattern = os.path.join(glob.escape(path), "**", "*.parquet") if os.path.isdir(path) else path
    for file in sorted(glob.glob(pattern, recursive=True)):
        try:
            _arrow("pyarrow.parquet").ParquetFile(file).scan_contents()
        except (OSError, ValueError):
            return file
    return None


class StreamSource(Source):
    """A table that gives Arrow record batches, again on each pass."""

    #: The number of rows, if it is known without a pass.
    rows: int | None = None

    @abstractmethod
    def _batches(self, columns: list[str], size: int) -> Iterator[pa.RecordBatch]: ...

    def _paths(self) -> list[str]:
        """Where its files are, if its errors do not say."""
        return []

    def _frames(self, columns: list[str]) -> Iterator[pd.DataFrame]:
        arrow, size, start = _arrow(), chunk_rows(len(columns)), 0
        with reading(f"`{self.role}`", self._paths):
            # Small row groups are joined, since each chunk has a fixed cost.
            waiting: list[pa.RecordBatch] = []
            count = 0
            for batch in itertools.chain(self._batches(columns, size), [None]):
                if batch is not None:
                    waiting.append(batch)
                    count += batch.num_rows
                if count and (batch is None or count > size // 4):
                    frame = arrow.Table.from_batches(waiting).to_pandas(
                        split_blocks=True, ignore_metadata=True, use_threads=False
                    )
                    frame.index = pd.RangeIndex(start, start + count)
                    waiting, start, count = [], start + count, 0
                    yield frame
            if self.rows not in (None, start):
                raise OSError(
                    f"it gave {start:,} of its {self.rows:,} rows, or changed on a later pass"
                )
        if not start:
            yield pd.DataFrame(columns=columns, dtype=float)

    def reduce(self, function: Reducer[T], columns: Columns) -> T:
        names = self.columns if columns is None else unique(columns) or self.columns[:1]
        result: Any = None
        with progress_bar(f"Reading {self.role}", self.rows, " rows") as advance:
            for frame in self._frames(list(map(str, names))):
                result = add(result, function(frame))
                advance(len(frame))
        return result


class ArrowSource(StreamSource):
    """An Arrow table or dataset, or anything that offers Arrow's stream interface."""

    def __init__(self, table: Any, role: str) -> None:
        self.role = role
        with reading(f"`{role}`"):
            if not hasattr(table, "scanner"):
                table = _arrow().table(table)  # a stream can be read only once, so it is kept
                self.rows = table.num_rows
                table = _arrow("pyarrow.dataset").dataset(table)
        self._dataset, self.columns = table, list(table.schema.names)

    def _batches(self, columns: list[str], size: int) -> Iterator[pa.RecordBatch]:
        return self._dataset.to_batches(
            columns=columns, batch_size=size, batch_readahead=1, fragment_readahead=1
        )


class ParquetSource(ArrowSource):
    """Files, read one at a time, so that memory stays flat and an error can name its file."""

    @classmethod
    def open(cls, path: str, files: list[str] | None, role: str) -> ParquetSource:
        """The folder `path`, or the `files` that match it."""
        datasets = _arrow("pyarrow.dataset")
        base = path if files is None else os.path.dirname(re.split(r"[*?[]", path)[0])
        partitioned = files is None or glob.has_magic(path)
        options = {"partitioning": "hive", "partition_base_dir": base} if partitioned else {}
        with reading(path):
            dataset = datasets.dataset(files or path, format="parquet", **options)
        if not dataset.files:
            raise PPIError(f"The folder {path} has no Parquet file.")
        schemas, rows = [dataset.schema], 0
        for fragment in dataset.get_fragments():
            with reading(fragment.path):
                schemas.append(fragment.physical_schema)
                rows += fragment.metadata.num_rows
        # A column may be integers in one file and floats in the next, or all null in the first.
        with reading(f"the files of {path} as one table"):
            schema = _arrow().unify_schemas(schemas, promote_options="permissive")
            source = cls(datasets.dataset(files or path, schema, format="parquet", **options), role)
        source.rows = rows
        return source

    def _batches(self, columns: list[str], size: int) -> Iterator[pa.RecordBatch]:
        datasets, dataset = _arrow("pyarrow.dataset"), self._dataset
        if getattr(dataset, "_scan_options", {}).get("filter") is not None:
            yield from super()._batches(columns, size)  # only the dataset's own scan filters
            return
        for fragment in dataset.get_fragments():
            with reading(fragment.path):
                given = {
                    *fragment.physical_schema.names,
                    *datasets.get_partition_keys(fragment.partition_expression),
                }
                if absent := [name for name in columns if name not in given]:
                    raise PPIError(
                        f"{fragment.path} has no column {absent[0]!r}, which other files have."
                    )
                parquet = isinstance(fragment, datasets.ParquetFileFragment)
                # A scan reads ahead without bound, so each gets a single row group.
                for part in fragment.split_by_row_group() if parquet else [fragment]:
                    yield from part.to_batches(
                        dataset.schema, columns, batch_size=size, batch_readahead=1
                    )


class PolarsSource(StreamSource):
    def __init__(self, frame: pl.DataFrame | pl.LazyFrame, role: str) -> None:
        self._frame, self.role = frame, role
        with reading(f"`{role}`", self._paths):
            self._schema = frame.collect_schema()
            # Some versions end a stream in silence on an error. Only a count can tell.
            self.rows = frame.lazy().select(sys.modules["polars"].len()).collect().item()
        self.columns = list(self._schema.names())

    def _paths(self) -> list[str]:
        plan = self._frame.lazy().explain(optimized=False)
        scans = re.findall(r"Parquet SCAN \[(.+?)(, .*)?\]", plan)
        return [os.path.dirname(first) or "." if more else first for first, more in scans]

    def _batches(self, columns: list[str], size: int) -> Iterator[pa.RecordBatch]:
        import polars as pl

        # Only an Enum's levels have an order. A Categorical's are in order of appearance.
        unordered = [name for name in columns if self._schema[name] == pl.Categorical]
        frame = self._frame.select(pl.selectors.by_name(columns))
        frame = frame.cast(dict.fromkeys(unordered, pl.String))
        if isinstance(frame, pl.DataFrame):
            chunks = frame.iter_slices(size)
        else:
            chunks = frame.collect_batches(chunk_size=size)
        for chunk in chunks:
            yield from chunk.to_arrow().to_batches()


class DuckDBSource(StreamSource):
    def __init__(self, relation: DuckDBPyRelation, role: str) -> None:
        self._relation, self.role, self.columns = relation, role, list(relation.columns)

    def _batches(self, columns: list[str], size: int) -> Iterator[pa.RecordBatch]:
        quoted = ", ".join('"' + name.replace('"', '""') + '"' for name in columns)
        relation = self._relation.select(quoted)
        if hasattr(type(relation), "to_arrow_reader"):
            return iter(relation.to_arrow_reader(size))
        return iter(relation.fetch_arrow_reader(size))
