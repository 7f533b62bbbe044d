"""The one conversion from Arrow to pandas. It loses nothing, and invents no order of levels."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    import pyarrow as pa

#: A column's name, and then those of the nested fields that lead to a value.
FieldPath = tuple[str, ...]
Kind = TypeVar("Kind")


def to_frame(table: pa.Table) -> pd.DataFrame:
    """A whole table, with pandas' named index and the fields of structs as columns too."""
    import pyarrow as pa

    for name, index in range_indexes(table.schema, table.num_rows).items():
        table = table.add_column(0, name, pa.array(np.arange(index.start, index.stop, index.step)))
    columns = [
        (name, column)
        for name, column in zip(table.column_names, table.columns, strict=True)
        if not is_unnamed_index(name)
    ]
    columns += [(name, pick(table, path)) for name, path in struct_fields(table.schema).items()]
    declared = declared_columns(table.schema)
    series = [
        to_series(column, categories([column]) if name in declared else None).rename(name)
        for name, column in columns
    ]
    # The copy can be written to, unlike Arrow's memory.
    return pd.concat(series, axis=1).copy() if series else pd.DataFrame()


def to_series(column: pa.ChunkedArray, dtype: pd.CategoricalDtype | None = None) -> pd.Series:
    """One column. It is categorical if `dtype` is given, or if it is an ordered dictionary."""
    import pyarrow as pa

    if column.type == pa.float64() and dtype is None:  # the usual case, without pandas' overhead
        return pd.Series(column.to_numpy(), copy=False)
    if dtype is None and not is_ordered(column.type):
        return _values(decoded(column))
    dtype = categories([column]) if dtype is None else dtype
    codes = [np.empty(0, np.int32)]
    for chunk in map(_encoded, column.chunks):
        levels = _values(chunk.dictionary)
        positions = np.append(dtype.categories.get_indexer(levels), -1)
        if (unknown := levels.notna() & (positions[:-1] < 0)).any():
            raise ValueError(f"the level {levels[unknown].iloc[0]!r} was not there at first")
        codes.append(positions[chunk.indices.cast(pa.int64()).fill_null(-1).to_numpy()])
    return pd.Series(pd.Categorical.from_codes(np.concatenate(codes), dtype=dtype))


def is_ordered(kind: pa.DataType) -> bool:
    import pyarrow as pa

    return pa.types.is_dictionary(kind) and kind.ordered


def decoded(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """The same values without the encodings that only save space."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if pa.types.is_run_end_encoded(column.type):
        return decoded(pc.run_end_decode(column))
    kind = plain_type(column.type)
    if pa.types.is_dictionary(column.type):
        chunks = [_as_type(chunk.dictionary, kind).take(chunk.indices) for chunk in column.chunks]
        return pa.chunked_array(chunks, kind)
    return _as_type(column, kind)


def _as_type(column: pa.Array | pa.ChunkedArray, kind: pa.DataType) -> pa.Array | pa.ChunkedArray:
    import pyarrow as pa

    try:
        return column if column.type == kind else column.cast(kind)
    except pa.ArrowNotImplementedError:  # string_view, before pyarrow 18
        array = pa.array(column.to_pylist(), kind)
        return array if isinstance(column, pa.Array) else pa.chunked_array([array])


def plain_type(kind: pa.DataType) -> pa.DataType:
    import pyarrow as pa

    if pa.types.is_dictionary(kind) or pa.types.is_run_end_encoded(kind):
        return plain_type(kind.value_type)
    if pa.types.is_string(kind) or pa.types.is_string_view(kind):
        return pa.large_string()
    if pa.types.is_float16(kind):
        return pa.float32()
    return pa.timestamp("ms") if pa.types.is_date(kind) else kind


def _values(column: pa.Array | pa.ChunkedArray) -> pd.Series:
    import pyarrow as pa

    column = _as_type(column, kind := plain_type(column.type))
    if pa.types.is_null(kind):
        return pd.Series(np.full(len(column), np.nan))
    if pa.types.is_decimal(kind) and kind.scale > 0:
        column = column.cast(pa.string()).cast(pa.float64())  # a direct cast rounds 1.1 badly
    elif pa.types.is_decimal(kind):
        with suppress(pa.ArrowInvalid):  # too large for integers
            column = column.cast(pa.int64())
    nullable = None
    if column.null_count and pa.types.is_boolean(column.type):
        nullable = pd.BooleanDtype()
    elif column.null_count and pa.types.is_integer(column.type):  # floats would round long ids
        nullable = pd.array(np.empty(0, column.type.to_pandas_dtype())).dtype
    # By way of a table, which restores periods and intervals, and does not copy text.
    mapper = None if nullable is None else {column.type: nullable}.get
    table = pa.table({"values": column})
    values = table.to_pandas(types_mapper=mapper, split_blocks=True, use_threads=False)["values"]
    values.name = None
    return values


def _encoded(chunk: pa.Array) -> pa.DictionaryArray:
    import pyarrow as pa

    if pa.types.is_dictionary(chunk.type):
        return chunk
    return decoded(pa.chunked_array([chunk])).combine_chunks().dictionary_encode()


def categories(columns: Iterable[pa.ChunkedArray]) -> pd.CategoricalDtype:
    """The type of one categorical column that comes in parts."""
    import pyarrow as pa

    orders: list[pd.Index] = []
    ordered = False
    for chunk in (chunk for column in columns for chunk in column.chunks):
        order = pd.Index(_values(_encoded(chunk).dictionary)).dropna().unique()
        # Parquet keeps the dictionary of text only, so other levels have lost their order.
        order = order if pa.types.is_dictionary(chunk.type) else order.sort_values()
        if len(order) and not (orders and order.equals(orders[-1])):
            orders.append(order)
        ordered |= is_ordered(chunk.type)
    return pd.CategoricalDtype(merged_levels(orders), ordered)


def merged_levels(orders: Sequence[pd.Index]) -> pd.Index:
    """The order that holds all the others, if one does. Otherwise none was declared: sorted."""
    if not orders:
        return pd.Index([])
    longest = max(orders, key=len)
    if all(longest[longest.isin(order)].tolist() == order.tolist() for order in orders):
        return longest
    return longest.append(list(orders)).unique().sort_values()


def pandas_columns(schema: pa.Schema) -> dict[str, Mapping[str, object]]:
    """What pandas noted of each column, if pandas made the table."""
    noted = (schema.pandas_metadata or {}).get("columns", [])
    return {str(column.get("field_name", column["name"])): column for column in noted}


def declared_columns(schema: pa.Schema) -> set[str]:
    """Those whose levels have an order: ordered dictionaries, Categoricals of pandas, and Enums."""
    noted = pandas_columns(schema)
    return {
        field.name
        for field in schema
        if is_ordered(field.type)
        # Some versions of Polars mark an Enum only so.
        or any(key.startswith(b"_PL_ENUM") for key in field.metadata or ())
    } | {name for name in noted if noted[name].get("pandas_type") == "categorical"}


def is_unnamed_index(name: str) -> bool:
    return re.fullmatch(r"__index_level_\d+__|__null_dask_index__", name) is not None


def range_indexes(schema: pa.Schema, rows: int) -> dict[str, range]:
    """A named index of evenly spaced integers, of which pandas saves only the ends."""
    found = {
        str(index["name"]): range(index["start"], index["stop"], index["step"])
        for index in (schema.pandas_metadata or {}).get("index_columns", [])
        if isinstance(index, dict) and index.get("name") is not None
    }
    return {
        name: index
        for name, index in found.items()
        if len(index) == rows and name not in schema.names and not is_unnamed_index(name)
    }


def struct_fields(schema: pa.Schema) -> dict[str, FieldPath]:
    import pyarrow as pa

    def children(kind: pa.DataType) -> list[tuple[str, pa.DataType]]:
        return [(child.name, child.type) for child in kind] if pa.types.is_struct(kind) else []

    return nested_fields(list(zip(schema.names, schema.types, strict=True)), children)


def nested_fields(
    columns: Sequence[tuple[str, Kind]], children: Callable[[Kind], Sequence[tuple[str, Kind]]]
) -> dict[str, FieldPath]:
    """The values inside nested columns, by dotted name. A column of that name comes first."""

    def leaves(path: FieldPath, kind: Kind) -> Iterator[FieldPath]:
        inner = children(kind)
        for name, child in inner:
            yield from leaves((*path, name), child)
        if not inner and len(path) > 1:
            yield path

    names = [name for name, _ in columns]
    found = {".".join(path): path for name, kind in columns for path in leaves((name,), kind)}
    return {n: path for n, path in found.items() if n not in names and names.count(path[0]) == 1}


def pick(table: pa.Table, path: FieldPath) -> pa.ChunkedArray:
    """A column or a nested field, which is missing wherever a parent is."""
    column = table.column(path[0])
    for name in path[1:]:
        column = column.flatten()[column.type.get_field_index(name)]
    return column
