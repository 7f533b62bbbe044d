"""Data frames between R and pandas. Each column travels as doubles, so that NA is always NaN."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..core.blocks import Array
from ..tables.columns import Column, codes_of, levels_of, plain


def as_list(value: object) -> list[Any]:
    """R has no scalars, so a vector of one arrives as one."""
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def decode_frame(encoded: dict[str, Any]) -> pd.DataFrame:
    """The inverse of `encode_frame` in exchange.R. Rows are numbered from 1, as in R."""
    columns = [_decode(column) for column in encoded["columns"]]
    frame = pd.DataFrame(dict(enumerate(columns)), pd.RangeIndex(int(encoded["rows"])))
    frame.columns = [column["name"] for column in encoded["columns"]]
    return frame.set_axis(frame.index + 1)


def _decode(column: dict[str, Any]) -> Array | pd.api.extensions.ExtensionArray | pd.DatetimeIndex:
    values, kind = np.frombuffer(column["values"]).copy(), column["kind"]
    missing = np.isnan(values)
    values[missing] = np.nan  # R's NA is a signalling NaN, which numpy warns of
    if kind in ("factor", "character"):
        codes = np.where(missing, 0, values).astype(int) - 1
        factor = pd.Categorical.from_codes(codes, as_list(column["levels"]))
        return factor if kind == "factor" else np.asarray(factor, object)
    if kind == "logical":
        return pd.array(values, "boolean") if missing.any() else values.astype(bool)
    if kind == "integer":
        return pd.array(values, "Int64") if missing.any() else values.astype(np.int64)
    return pd.to_datetime(values, unit="s") if kind == "time" else values


def encode_frame(frame: pd.DataFrame) -> dict[str, object]:
    """What `decode_frame` in exchange.R takes."""
    return {"rows": len(frame), "columns": [_encode(name, frame[name]) for name in frame.columns]}


def _encode(name: Column, column: pd.Series) -> dict[str, object]:
    logical, levels = column.dtype.kind == "b", None
    column = plain(column)
    if column.dtype.kind in "biuf":
        kind = "logical" if logical or column.dtype.kind == "b" else "double"
        values = column.to_numpy(float)
    elif column.dtype.kind == "M":
        kind = "time"
        values = (column - pd.Timestamp(0, tz=column.dt.tz)).dt.total_seconds().to_numpy()
    else:
        declared = isinstance(column.dtype, pd.CategoricalDtype)
        kind = "factor" if declared else "character"
        levels = column.cat.categories.tolist() if declared else levels_of(column)
        codes = codes_of(column, levels)
        values, levels = np.where(codes < 0, np.nan, codes + 1.0), list(map(str, levels))
    return {"name": str(name), "kind": kind, "values": values.tobytes(), "levels": levels}
