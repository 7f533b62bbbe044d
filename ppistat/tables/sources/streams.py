"""What all sources share that are read in chunks, by way of Arrow."""

from __future__ import annotations

import glob
import os
from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from types import ModuleType
from typing import TYPE_CHECKING, Any

import pandas as pd

from ...core.blocks import add, total
from ...core.threads import in_threads
from ...errors import PPIError, import_extra
from ..columns import unique
from ..files.arrow import FieldPath, is_unnamed_index, to_series
from ..progress import progress_bar
from .base import Columns, Reducer, Source, T

if TYPE_CHECKING:
    import pyarrow as pa

_CHUNK_CELLS = 2**21


def chunk_rows(columns: int) -> int:
    return max(_CHUNK_CELLS // max(columns, 8), 1024)


def arrow(module: str = "pyarrow") -> ModuleType:
    return import_extra(module, "arrow", "Reading Parquet, Arrow, Polars or DuckDB rows")


@contextmanager
def reading(what: str, paths: Callable[[], list[str]] = list) -> Iterator[None]:
    """Name what could not be read. Each library has its own errors, hence the wide net.

    Polars and Dask do not say which file failed, so it is looked for among `paths()`. That is a
    guess from their plans: if it fails, the error only goes without the file's name.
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
    for file in sorted(filter(os.path.isfile, glob.glob(pattern, recursive=True))):
        try:
            arrow("pyarrow.parquet").ParquetFile(file).scan_contents()
        except (OSError, ValueError):
            return file
    return None


def with_enums(table: pa.Table) -> pa.Table:
    """Mark each dictionary as ordered, for a library that gives one only for an enum."""
    pyarrow = arrow()
    for at, field in enumerate(table.schema):
        if pyarrow.types.is_dictionary(field.type) and table[at].num_chunks:
            chunks = [
                pyarrow.DictionaryArray.from_arrays(chunk.indices, chunk.dictionary, ordered=True)
                for chunk in table[at].chunks
            ]
            table = table.set_column(at, field.name, pyarrow.chunked_array(chunks))
    return table


class StreamSource(Source):
    """A table that gives its rows as small Arrow tables, again on each pass."""

    def __init__(self, role: str, names: Iterable[str], nested: Mapping[str, FieldPath]) -> None:
        names = [name for name in names if not is_unnamed_index(name)]
        self.role, self.columns = role, [*names, *nested]
        self._fields = {name: (name,) for name in names} | dict(nested)

    @abstractmethod
    def _parts(self, columns: list[str], size: int) -> Iterator[pa.Table]:
        """Up to `size` rows at a time. A column has one type, and nested ones their dotted name."""

    def _categories(self, name: str) -> pd.CategoricalDtype | None:
        """The declared levels of a column, where one part cannot be trusted to show them."""
        return None

    def _paths(self) -> list[str]:
        """Where its files are, if its errors do not say."""
        return []

    def _tasks(self, columns: list[str]) -> Iterator[Iterable[pd.DataFrame]]:
        """Runs of chunks, in order. Their frames are made by whichever thread takes them."""
        size, start = chunk_rows(len(columns)), 0
        with reading(f"`{self.role}`", self._paths):
            dtypes = {name: self._categories(name) for name in columns}
            for table in _joined(self._parts(columns, size), size // 4):
                yield self._as_frames([table], dtypes, start)
                start += len(table)
            if self.rows not in (None, start):
                raise OSError(
                    f"it gave {start:,} of its {self.rows:,} rows, or changed on a later pass. "
                    "Write it to a file, or load it into memory."
                )
        if not start:
            yield [pd.DataFrame(columns=columns, dtype=float)]

    def _as_frames(
        self, tables: Iterable[pa.Table], dtypes: dict[str, pd.CategoricalDtype | None], start: int
    ) -> Iterator[pd.DataFrame]:
        with reading(f"`{self.role}`", self._paths):
            for table in tables:
                series = {name: to_series(table[name], dtype) for name, dtype in dtypes.items()}
                frame = pd.DataFrame(series, copy=False)
                frame.index = pd.RangeIndex(start, start := start + len(frame))
                yield frame

    def _names(self, columns: Columns) -> list[str]:
        """What to read for a pass. One that only counts rows still needs a column."""
        single = [name for name, count in Counter(self.columns).items() if count == 1]
        return list(map(str, single if columns is None else unique(columns) or single[:1]))

    def reduce(self, function: Reducer[T], columns: Columns) -> T:
        def step(frames: Iterable[pd.DataFrame]) -> tuple[T, int]:
            return total((function(frame), len(frame)) for frame in frames)

        result: Any = None
        with progress_bar(f"Reading {self.role}", self.rows, " rows") as advance:
            for part, rows in in_threads(step, self._tasks(self._names(columns))):
                result = add(result, part)
                advance(rows)
        return result


def _joined(parts: Iterable[pa.Table], least: int) -> Iterator[pa.Table]:
    """Small parts are joined, since each chunk has a fixed cost."""
    waiting: list[pa.Table] = []
    count = 0
    for part in filter(len, parts):
        waiting.append(part)
        count += len(part)
        if count > least:
            yield arrow().concat_tables(waiting)
            waiting, count = [], 0
    if waiting:
        yield arrow().concat_tables(waiting)
