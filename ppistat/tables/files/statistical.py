"""The files of SPSS, Stata and SAS."""

from __future__ import annotations

import io
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import import_extra
from .conventions import Conventions
from .labelled import Coding, decoded
from .typed import tidy


def read_spss(content: bytes, conventions: Conventions) -> pd.DataFrame:
    options = {"user_missing": True, "encoding": conventions.encoding}
    return _table(*_readstat("read_sav", content, "SPSS", **options), conventions)


def read_spss_portable(content: bytes, conventions: Conventions) -> pd.DataFrame:
    return _table(*_readstat("read_por", content, "SPSS"), conventions)


def read_sas(content: bytes, conventions: Conventions) -> pd.DataFrame:
    reader = "read_xport" if content.startswith(b"HEADER RECORD") else "read_sas7bdat"
    return _table(*_readstat(reader, content, "SAS", encoding=conventions.encoding), conventions)


def read_stata(content: bytes, conventions: Conventions) -> pd.DataFrame:
    """With pandas, so that it needs no extra."""
    frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    try:
        named = pd.read_stata(io.BytesIO(content)).select_dtypes("category")
        codings = {name: _coding(frame[name], named[name]) for name in named}
    except ValueError:  # pandas refuses two codes with one label
        purpose = "Stata with repeated value labels"
        codings = _readstat("read_dta", content, purpose, metadataonly=True)[1]
    return _table(frame, codings, conventions)


def _coding(codes: pd.Series, names: pd.Series) -> Coding:
    first = ~codes.duplicated()
    pairs = zip(codes[first].tolist(), names[first].tolist(), strict=True)
    return Coding({code: name for code, name in pairs if isinstance(name, str)})


def _readstat(
    reader: str, content: bytes, program: str, **options: Any
) -> tuple[pd.DataFrame, dict[str, Coding]]:
    pyreadstat = import_extra("pyreadstat", "files", f"Reading {program}")
    with tempfile.TemporaryDirectory() as folder:  # older versions take only a path
        path = Path(folder, "table")
        path.write_bytes(content)
        frame, meta = getattr(pyreadstat, reader)(
            str(path), dates_as_pandas_datetime=True, **options
        )
    codings = {}
    for name in meta.column_names:
        labels = meta.variable_value_labels.get(name, {})
        missing = [(each["lo"], each["hi"]) for each in meta.missing_ranges.get(name, ())]
        if labels or missing:
            codings[name] = Coding(labels, missing)
    return frame, codings


def _table(
    frame: pd.DataFrame, codings: dict[str, Coding], conventions: Conventions
) -> pd.DataFrame:
    # These programs' editors leave empty rows, as a spreadsheet does.
    if frame.shape[1] > 1:
        frame = frame[(frame.notna() & ~frame.isin([""])).any(axis=1)]
    return tidy(decoded(frame, codings, conventions), conventions)
