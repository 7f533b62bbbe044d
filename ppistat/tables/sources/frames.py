"""pandas frames that hold dicts, or columns in Arrow's types."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from copy import copy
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
        super().__init__(frame.copy(deep=False), role)
        self._given, self._nested = frame, nested
        self._maps: list[Reducer[pd.DataFrame]] = []
        self.columns += list(nested)

    def reduce(self, function: Reducer[T], columns: Columns) -> T:
        wanted = self._nested if columns is None else [n for n in columns if n in self._nested]
        if new := {name: self._nested[name] for name in map(str, wanted) if name not in self.frame}:
            self._add(field_columns(self._given, new))
        return function(self.frame)

    def _add(self, fields: pd.DataFrame) -> None:
        for function in self._maps:
            fields = function(fields)
        # In place, since a caller may hold the frame already.
        with warnings.catch_warnings(action="ignore", category=pd.errors.PerformanceWarning):
            for name in fields:
                self.frame[name] = fields[name].array

    def map(self, function: Reducer[pd.DataFrame]) -> FrameSource:
        mapped = copy(self)
        mapped.frame, mapped._maps = function(self.frame).copy(deep=False), [*self._maps, function]
        return mapped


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
            found |= nested_fields([(str(name), _present(frame.iloc[:, at]))], _children)
    names = frame.columns.tolist()
    return {n: path for n, path in found.items() if n not in names and names.count(path[0]) == 1}


def _present(column: pd.Series) -> Iterable[object]:
    values = column.to_numpy()
    return values[pd.notna(values)] if len(values) and _is_null(values[0]) else values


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


def field_columns(frame: pd.DataFrame, fields: Mapping[str, FieldPath]) -> pd.DataFrame:
    columns = {name: _field(frame[path[0]], path).array for name, path in fields.items()}
    return pd.DataFrame(columns, frame.index)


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
