"""The columns that are written in the names of folders, as in year=2020/part-0.parquet."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from urllib.parse import unquote

import pandas as pd

#: A file's keys, with their values as the folders spell them.
Keys = Mapping[str, str]

_MISSING = "__HIVE_DEFAULT_PARTITION__"
_DUCKDB_MISSING = "NULL"

# Only what a writer makes of a value of each type. 01, 1.10 and 1e5 were text.
_INTEGER = r"(?!-0)-?(?:0|[1-9]\d*)"
_DECIMAL = r"-?(?:0|[1-9]\d{0,15})(?:\.0|\.\d*[1-9])?"
_SCIENTIFIC = r"-?\d(?:\.\d+[eE][-+]?|[eE][-+])\d+"
_DATE = r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[-+]\d\d(?::?\d\d)?)?)?"


def _integers(texts: list[str]) -> pd.Series:
    return pd.Series([int(text) for text in texts], dtype="Int64")


def _floats(texts: list[str]) -> pd.Series:
    return pd.Series([float(text) for text in texts], dtype=float)


def _booleans(texts: list[str]) -> pd.Series:
    return pd.Series([text.lower() == "true" for text in texts], dtype="boolean")


def _dates(texts: list[str]) -> pd.Series:
    stamps = [pd.Timestamp(text) for text in texts]
    return pd.Series(pd.to_datetime(stamps, utc=any(stamp.tzinfo for stamp in stamps)))


_TYPES: dict[str, Callable[[list[str]], pd.Series]] = {
    _INTEGER: _integers,
    f"{_DECIMAL}|{_SCIENTIFIC}": _floats,
    "true|false|True|False": _booleans,
    _DATE: _dates,
}


def is_partition(folder: str) -> bool:
    return "=" in folder[1:]


def folder_keys(folders: Iterable[str]) -> Keys:
    pairs = (folder.split("=", 1) for folder in folders if is_partition(folder))
    return {unquote(key): spelled for key, spelled in pairs}


def key_columns(keys: Sequence[Keys], noted: Mapping[str, type] | None = None) -> pd.DataFrame:
    """One row for each file. `noted` has the keys that are known to be str or float."""
    names = dict.fromkeys(name for each in keys for name in each)
    columns = {n: _column([each.get(n) for each in keys], (noted or {}).get(n)) for n in names}
    return pd.DataFrame(columns, pd.RangeIndex(len(keys)))


def _column(spelled: list[str | None], kind: type | None) -> pd.Series:
    missing = _MISSING if kind is str or _MISSING in spelled else _DUCKDB_MISSING
    texts = [None if each is None or each == missing else unquote(each) for each in spelled]
    codes, distinct = pd.factorize(pd.Series(texts, dtype=object))
    values = pd.Series(list(distinct)) if kind is str else _typed(list(distinct))
    if kind is float and values.dtype.kind == "i":
        values = values.astype(float)
    column = values.reindex(codes).reset_index(drop=True)
    plain = getattr(column.dtype, "numpy_dtype", column.dtype)
    return column if column.hasnans else column.astype(plain)


def _typed(texts: list[str]) -> pd.Series:
    """Numbers, booleans or dates if all are, and if no two texts become one value."""
    for pattern, convert in _TYPES.items():
        if all(re.fullmatch(pattern, text, re.ASCII) for text in texts):
            with suppress(ValueError, TypeError, OverflowError):
                if (values := convert(texts)).is_unique:
                    return values
            break
    return pd.Series(texts)
