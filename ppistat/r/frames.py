"""Data frames between R and pandas. Each column travels as doubles, so that NA is always NaN."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..core.blocks import Array
from ..tables.columns import Column, codes_of, levels_of, plain

#: The key in a frame's `attrs` for what R knew of its columns: `column_traits` in exchange.R.
TRAITS = "r_traits"
_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}


def as_list(value: object) -> list[Any]:
    """R has no scalars, so a vector of one arrives as one."""
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def decode_frame(encoded: dict[str, Any]) -> pd.DataFrame:
    """The inverse of `encode_frame` in exchange.R. Rows are numbered from 1, as in R."""
    columns = [_decode(column) for column in encoded["columns"]]
    frame = pd.DataFrame(dict(enumerate(columns)), pd.RangeIndex(int(encoded["rows"])))
    frame.columns = [column["name"] for column in encoded["columns"]]
    numbers = encoded.get("numbers")
    frame.index = frame.index + 1 if numbers is None else np.frombuffer(numbers).astype(int)
    if traits := {
        each["name"]: each["traits"] for each in encoded["columns"] if each.get("traits")
    }:
        frame.attrs[TRAITS] = traits
    return frame


def in_same_units(tables: dict[str, Any]) -> dict[str, Any]:
    """A difftime arrives as a number, so each table must count in the units of the first."""
    units: dict[str, str] = {}
    tables = dict(tables)
    for role, frame in tables.items():
        traits = frame.attrs.get(TRAITS, {}) if isinstance(frame, pd.DataFrame) else {}
        for name, own in (
            (name, each["units"]) for name, each in traits.items() if "units" in each
        ):
            if name in frame and units.setdefault(name, own) != own:
                values = frame[name] * _SECONDS[own] / _SECONDS[units[name]]
                tables[role] = frame = frame.assign(**{name: values})
                frame.attrs = {TRAITS: frame.attrs[TRAITS] | {name: {"units": units[name]}}}
    return tables


def _decode(column: dict[str, Any]) -> Array | pd.api.extensions.ExtensionArray | pd.DatetimeIndex:
    values, kind = np.frombuffer(column["values"]).copy(), column["kind"]
    if kind == "integer64":
        whole = values.view(np.int64)
        missing = whole == np.iinfo(np.int64).min
        return pd.arrays.IntegerArray(whole, missing) if missing.any() else whole
    missing = np.isnan(values)
    values[missing] = np.nan  # R's NA is a signalling NaN, which numpy warns of
    if kind in ("factor", "character"):
        codes = np.where(missing, 0, values).astype(int) - 1
        factor = pd.Categorical.from_codes(codes, as_list(column["levels"]), column.get("ordered"))
        return factor if kind == "factor" else np.asarray(factor, object)
    if kind == "logical":
        return pd.array(values, "boolean") if missing.any() else values.astype(bool)
    if kind == "integer":
        return pd.array(values, "Int64") if missing.any() else values.astype(np.int64)
    return pd.to_datetime(values, unit="s") if kind == "time" else values


def encode_frame(frame: pd.DataFrame) -> dict[str, object]:
    """What `decode_frame` in exchange.R takes."""
    traits = frame.attrs.get(TRAITS, {})
    columns = [_encode(name, frame[name], traits.get(name)) for name in frame.columns]
    return {"rows": len(frame), "columns": columns}


def _encode(name: Column, column: pd.Series, traits: dict[str, Any] | None) -> dict[str, object]:
    logical, levels, ordered = column.dtype.kind == "b", None, False
    column = plain(column)
    if column.dtype == object and pd.api.types.infer_dtype(column) == "date":
        column, traits = pd.to_datetime(column), {"date": True}
    if column.dtype.kind in "biuf":
        kind = "logical" if logical or column.dtype.kind == "b" else "double"
        values = column.to_numpy(float)
    elif column.dtype.kind == "M":
        kind, zone = "time", column.dt.tz
        values = (column - pd.Timestamp(0, tz=zone)).dt.total_seconds().to_numpy()
        if "/" in str(zone):  # a name that R knows too
            traits = {"zone": str(zone)}
    elif column.dtype.kind == "m":
        kind, traits = "double", {"units": "secs"}
        values = column.dt.total_seconds().to_numpy(float, na_value=np.nan)
    else:
        declared = isinstance(column.dtype, pd.CategoricalDtype)
        kind, ordered = ("factor", bool(column.cat.ordered)) if declared else ("character", False)
        levels = column.cat.categories.tolist() if declared else levels_of(column)
        codes = codes_of(column, levels)
        values, levels = np.where(codes < 0, np.nan, codes + 1.0), list(map(str, levels))
    encoded = {"name": str(name), "kind": kind, "values": values.tobytes(), "levels": levels}
    return encoded | {"ordered": ordered, "traits": traits}
