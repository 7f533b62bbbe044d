"""pandas frames that hold dicts, or columns in Arrow's types."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import chain

import pandas as pd

from ..files.arrow import FieldPath, nested_fields, pick, struct_fields, to_series
from .base import Columns, FrameSource, Reducer, T

_MOST_FIELDS = 1000  # dicts with more keys than this are look-up tables, not records
_NULLABLE = {"integer": "Int64", "boolean": "boolean"}


def frame_source(frame: pd.DataFrame, role: str) -> FrameSource:
    frame = without_arrow_types(frame)
    nested = frame_fields(frame)
    return NestedFrameSource(frame, nested, role) if nested else FrameSource(frame, role)


class NestedFrameSource(FrameSource):
    """A nested field becomes a column of the source's own frame when it is first read."""

    def __init__(self, frame: pd.DataFrame, nested: Mapping[str, FieldPath], role: str) -> None:
        super().__init__(frame, role)
        self._nested = nested
        self.columns += list(nested)

    def reduce(self, function: Reducer[T], columns: Columns) -> T:
        wanted = {n: path for n, path in self._nested.items() if columns is None or n in columns}
        self.frame = with_fields(self.frame, wanted)
        return function(self.frame)


def without_arrow_types(frame: pd.DataFrame) -> pd.DataFrame:
    """A shallow copy, whose dates, decimals and dictionaries are as any Arrow table gives them."""
    frame = frame.copy(deep=False)
    for at, dtype in enumerate(frame.dtypes):
        if isinstance(dtype, pd.ArrowDtype) and _is_foreign(dtype):
            import pyarrow as pa

            column = pa.table({"values": frame.iloc[:, at]})["values"]
            frame.isetitem(at, to_series(column).array)
    return frame


def _is_foreign(dtype: pd.ArrowDtype) -> bool:
    kinds = ("date", "timestamp", "decimal", "dictionary", "halffloat", "null", "string_view")
    return str(dtype.pyarrow_dtype).startswith(kinds)


def frame_fields(frame: pd.DataFrame) -> dict[str, FieldPath]:
    """The values inside columns of dicts or of Arrow's structs, by dotted name."""
    found: dict[str, FieldPath] = {}
    for at, (name, dtype) in enumerate(frame.dtypes.items()):
        if isinstance(dtype, pd.ArrowDtype):
            import pyarrow as pa

            found |= struct_fields(pa.schema({str(name): dtype.pyarrow_dtype}))
        elif pd.api.types.is_object_dtype(dtype):
            found |= nested_fields([(str(name), frame.iloc[:, at].to_numpy())], _children)
    names = frame.columns.tolist()
    return {n: path for n, path in found.items() if n not in names and names.count(path[0]) == 1}


def _children(values: Iterable[object]) -> list[tuple[str, Iterable[object]]]:
    """Each key of a column of dicts, and its values. Those are gone through only if nested."""
    values = iter(values)
    first = next((value for value in values if not _is_null(value)), None)
    if not isinstance(first, dict):
        return []
    records = [first, *(value for value in values if isinstance(value, dict))]
    keys = dict.fromkeys(chain.from_iterable(records))
    if len(keys) > _MOST_FIELDS:
        return []
    return [(key, _values_of(key, records)) for key in keys if isinstance(key, str)]


def _values_of(key: str, records: Sequence[dict]) -> Iterable[object]:
    return (record.get(key) for record in records)


def _is_null(value: object) -> bool:
    return value is None or value is pd.NA or (isinstance(value, float) and value != value)


def with_fields(frame: pd.DataFrame, fields: Mapping[str, FieldPath]) -> pd.DataFrame:
    new = {n: _field(frame[path[0]], path).array for n, path in fields.items() if n not in frame}
    if not new:
        return frame
    return pd.concat([frame, pd.DataFrame(new, frame.index)], axis=1)


def _field(column: pd.Series, path: FieldPath) -> pd.Series:
    if isinstance(column.dtype, pd.ArrowDtype):
        import pyarrow as pa

        return to_series(pick(pa.table({path[0]: column}), path))
    values = column.tolist()
    for key in path[1:]:
        values = [value.get(key) if isinstance(value, dict) else None for value in values]
    return _typed(values)


def from_records(records: Sequence[Mapping]) -> pd.DataFrame:
    names = dict.fromkeys(name for record in records for name in record)
    return pd.DataFrame({name: _typed([record.get(name) for record in records]) for name in names})


def _typed(values: list[object]) -> pd.Series:
    """Beside a missing value, integers are not rounded and booleans stay booleans."""
    objects = pd.Series(values, dtype=object)
    nullable = _NULLABLE.get(pd.api.types.infer_dtype(objects))
    if nullable and objects.hasnans:
        with suppress(OverflowError, TypeError):  # too long for 64 bits
            return objects.astype(nullable)
    return objects.infer_objects()
