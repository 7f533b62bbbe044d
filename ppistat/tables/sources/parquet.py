"""Parquet files, read one at a time, so that memory stays flat and an error can name its file."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...errors import PPIError, show
from ..columns import unique
from ..files.arrow import (
    FieldPath,
    categories,
    declared_columns,
    decoded,
    is_ordered,
    pandas_columns,
    pick,
    plain_type,
    range_indexes,
    struct_fields,
)
from .hive import key_columns
from .listing import TableFile
from .streams import StreamSource, arrow, chunk_rows, reading

if TYPE_CHECKING:
    import pyarrow as pa


@dataclass(frozen=True)
class _Footer:
    """What a file says of itself."""

    #: The rows in each row group.
    groups: list[int]
    schema: pa.Schema
    nested: dict[str, FieldPath]
    indexes: dict[str, range]
    #: The type of each column, nested field and index.
    types: dict[str, pa.DataType]
    #: The columns whose levels have a declared order.
    declared: set[str]

    @property
    def rows(self) -> int:
        return sum(self.groups)

    @classmethod
    def read(cls, path: Path) -> _Footer:
        with reading(str(path)), arrow("pyarrow.parquet").ParquetFile(path) as file:
            schema, rows = file.schema_arrow, file.metadata.num_rows
            groups = [file.metadata.row_group(at).num_rows for at in range(file.num_row_groups)]
            nested, indexes = struct_fields(schema), range_indexes(schema, rows)
            if len(set(schema.names)) < len(schema.names):
                twice = next(name for name in schema.names if schema.names.count(name) > 1)
                raise PPIError(f"{path} has two columns named {show(twice)}. Rename or drop one.")
        types = dict.fromkeys(indexes, arrow().int64())
        types |= {field.name: field.type for field in schema}
        types |= {name: _nested_type(schema, field) for name, field in nested.items()}
        ordered = {name for name, kind in types.items() if is_ordered(kind)}
        return cls(groups, schema, nested, indexes, types, ordered | declared_columns(schema))


def _nested_type(holder: pa.Schema | pa.StructType, path: FieldPath) -> pa.DataType:
    return _nested_type(holder.field(path[0]).type, path[1:]) if path else holder


class ParquetSource(StreamSource):
    def __init__(self, files: Sequence[TableFile], role: str) -> None:
        self._footers = {path: _Footer.read(path) for path in unique(file.path for file in files)}
        # An empty file's types are only guesses.
        self._files = [file for file in files if self._footers[file.path].rows] or [files[0]]
        footers = [self._footers[file.path] for file in self._files]
        self.rows = sum(footer.rows for footer in footers)
        keys = key_columns([file.keys for file in self._files], _noted_types(footers[0].schema))
        self._keys = {name: arrow().array(keys[name], from_pandas=True) for name in keys}
        names = unique(*([*footer.indexes, *footer.schema.names] for footer in footers), self._keys)
        nested = {n: path for each in footers for n, path in each.nested.items() if n not in names}
        super().__init__(role, names, nested)
        self._types: dict[str, pa.DataType] = {}
        self._dtypes: dict[str, pd.CategoricalDtype] = {}

    def _tasks(self, columns: list[str]) -> Iterator[Iterable[pd.DataFrame]]:
        """Row groups of a usual size are decoded by the threads too."""
        size, start = chunk_rows(len(columns)), 0
        groups = [self._footers[file.path].groups for file in self._files]
        counts = [rows for each in groups for rows in each] or [0]
        if np.mean(counts) < size / 4 or max(counts) > 16 * size:
            yield from super()._tasks(columns)
            return
        with reading(f"`{self.role}`"):
            dtypes = {name: self._categories(name) for name in columns}
            types = {name: self._type(name) for name in columns}
        for at, own in enumerate(groups):
            for group, rows in enumerate(own):
                if rows:
                    yield self._as_frames(self._typed(at, types, size, [group]), dtypes, start)
                start += rows

    def _parts(self, columns: list[str], size: int) -> Iterator[pa.Table]:
        types = {name: self._type(name) for name in columns}
        for at in range(len(self._files)):
            yield from self._typed(at, types, size)

    def _typed(
        self, at: int, types: dict[str, pa.DataType], size: int, groups: list[int] | None = None
    ) -> Iterator[pa.Table]:
        with reading(str(self._files[at].path)):
            for part in self._read(at, list(types), size, groups):
                yield arrow().table({name: _cast(part[name], kind) for name, kind in types.items()})

    def _read(
        self, at: int, columns: list[str], size: int, groups: list[int] | None = None
    ) -> Iterator[dict[str, pa.ChunkedArray]]:
        """One file's rows, or those of some of its row groups, in its own types."""
        path = self._files[at].path
        footer = self._footers[path]
        stored = [name for name in columns if name in footer.types and name not in footer.indexes]
        with (
            reading(str(path)),
            arrow("pyarrow.parquet").ParquetFile(path, pre_buffer=False, buffer_size=2**18) as file,
        ):
            if file.metadata.num_rows != footer.rows:
                raise OSError("it changed during the fit.")
            start = sum(footer.groups[: groups[0]]) if groups else 0
            for group in groups or range(file.num_row_groups):
                for batch in file.iter_batches(size, [group], stored, use_threads=False):
                    table = arrow().Table.from_batches([batch])
                    rows = slice(start, start := start + batch.num_rows)
                    yield {
                        name: pick(table, footer.nested.get(name, (name,)))
                        if name in stored
                        else arrow().chunked_array([self._implied(at, name, rows)])
                        for name in columns
                    }

    def _implied(self, at: int, name: str, rows: slice) -> pa.Array:
        """A column that the file does not store."""
        file, count = self._files[at], rows.stop - rows.start
        footer = self._footers[file.path]
        if name in footer.indexes:
            index = footer.indexes[name][rows]
            return arrow().array(np.arange(index.start, index.stop, index.step))
        if name in file.keys:
            return arrow().repeat(self._keys[name][at], count)
        if self._fields[name][0] in footer.types:  # no row of this file has the nested field
            return arrow().nulls(count)
        raise PPIError(f"{file.path} has no column {name!r}, which other files have.")

    def _own_types(self, name: str) -> dict[int, pa.DataType]:
        """A column's type in each file that has it. A stored column comes before a key."""
        found = {}
        for at, file in enumerate(self._files):
            if name in self._footers[file.path].types:
                found[at] = self._footers[file.path].types[name]
            elif name in file.keys:
                found[at] = self._keys[name].type
        return found

    def _type(self, name: str) -> pa.DataType:
        """One type for all files: a column may be integers in one and floats in the next."""
        if name not in self._types:
            own = self._own_types(name)
            kind = _common_type(list(own.values()))
            if kind is None:  # writers give any type to a column without values
                own = {at: own[at] for at in own if self._has_values(at, name)}
                kind = _common_type(list(own.values()) or [arrow().null()])
            if kind is None:
                raise self._conflict(name, own)
            self._types[name] = kind
        return self._types[name]

    def _has_values(self, at: int, name: str) -> bool:
        parts = self._read(at, [name], chunk_rows(1))
        return any(part[name].null_count < len(part[name]) for part in parts)

    def _conflict(self, name: str, own: dict[int, pa.DataType]) -> PPIError:
        first = next(iter(own))
        other = next((at for at in own if _common_type([own[first], own[at]]) is None), max(own))
        return PPIError(
            f"Column {show(name)} is {own[first]} in {self._files[first].path}, but {own[other]} "
            f"in {self._files[other].path}. Write it with one type."
        )

    def _categories(self, name: str) -> pd.CategoricalDtype | None:
        if name not in self._dtypes:
            own = self._own_types(name)
            typed = [at for at in own if not arrow().types.is_null(own[at])]
            if typed and all(name in self._footers[self._files[at].path].declared for at in typed):
                self._type(name)  # refuses levels of different types
                parts = (part for at in typed for part in self._read(at, [name], chunk_rows(1)))
                self._dtypes[name] = categories(part[name] for part in parts)
        return self._dtypes.get(name)


def _noted_types(schema: pa.Schema) -> dict[str, type]:
    """pandas also notes the types of the columns that it moves into the names of folders."""
    kinds = {"unicode": str, "str": str, "string": str, "float32": float, "float64": float}
    return {
        name: kinds[kind]
        for name, noted in pandas_columns(schema).items()
        for kind in (str(noted.get("pandas_type")), str(noted.get("numpy_type")))
        if kind in kinds
    }


def _common_type(kinds: list[pa.DataType]) -> pa.DataType | None:
    if all(kind == kinds[0] for kind in kinds):
        return kinds[0]
    if len({getattr(kind, "tz", None) for kind in kinds} - {None}) > 1:  # the instants agree
        kinds = [arrow().timestamp(k.unit, "UTC") if getattr(k, "tz", None) else k for k in kinds]
    schemas = [arrow().schema({"column": plain_type(kind)}) for kind in kinds]
    try:
        return arrow().unify_schemas(schemas, promote_options="permissive").field(0).type
    except arrow().ArrowException:
        return None


def _cast(column: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray:
    if column.type == kind:
        return column
    if column.null_count == len(column):
        return arrow().chunked_array([arrow().nulls(len(column), kind)])
    return decoded(column).cast(kind)
