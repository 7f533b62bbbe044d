"""`read_table`: one entry for every format."""

from __future__ import annotations

import bz2
import gzip
import io
import json
import lzma
import os
import warnings
import zipfile
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ...errors import PPIError, import_extra, known_keywords, listing, show, suggest
from .cells import Conventions, tidy_text_columns, typed_columns
from .grid import check_unique, split_header
from .locate import as_path, read_bytes
from .text import decode, text_grid

_COMPRESSED = {b"\x1f\x8b": gzip.decompress, b"BZh9": bz2.decompress, b"\xfd7zXZ": lzma.decompress}
_BY_SUFFIX = {
    "excel": (".xlsx", ".xlsm", ".xls"),
    "parquet": (".parquet", ".pq"),
    "json": (".jsonl", ".ndjson", ".json"),
    "stata": (".dta",),
    "spss": (".sav", ".zsav"),
    "rds": (".rds",),
}
_BY_START = {
    b"PK\x03\x04": "excel",
    b"\xd0\xcf\x11\xe0": "excel",
    b"PAR1\x15": "parquet",
    b"<stata_dta>": "stata",
    b"$FL": "spss",
    b"X\n\x00\x00": "rds",
    b'{"': "json",
}


@known_keywords
def read_table(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    names: Sequence[str] | None = None,
    na_values: Sequence[str] | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Read CSV or TSV (also compressed), Excel, Parquet, JSON Lines, Stata, SPSS or RDS.

    What the file itself shows is detected. What it leaves open gets a message that names one of
    these options.

    Args:
        path: The file.
        encoding: Of a text file that is not UTF-8 or UTF-16.
        sep: The character between fields.
        decimal: "." or ",". The other one then separates thousands.
        header: The row that holds the column names, counted from 0.
        names: Column names. Without `header`, the file is taken to have no row of names.
        na_values: What means missing, beside an empty cell. Text columns then lose nothing else.
        sheet: The Excel sheet, by name or counted from 0.
    """
    path = as_path(path)
    if decimal not in (None, ".", ","):
        raise PPIError(f"decimal must be '.' or ',', not {show(decimal)}.")
    if isinstance(header, bool) or not (
        header is None or (isinstance(header, int) and header >= 0)
    ):
        raise PPIError("header must be a row's number, from 0. If there is no header, give names=.")
    missing = [na_values] if isinstance(na_values, str) else na_values
    conventions = Conventions(
        path.name, decimal, None if missing is None else set(map(str, missing))
    )
    content = read_bytes(path)
    try:
        for start, decompress in _COMPRESSED.items():
            content = decompress(content) if content.startswith(start) else content
        content = _only_member(content, path.name) if path.suffix.lower() == ".zip" else content
        kind = _kind(path, content)
        if kind == "text":
            grid = text_grid(decode(content, encoding, path.name), sep, conventions)
        elif kind == "excel":
            grid = _sheet(content, sheet, path.name)
        else:
            frame = _typed(kind, path, content, encoding)
            check_unique(frame.columns.tolist(), path.name)
            return tidy_text_columns(frame, conventions).dropna(how="all").reset_index(drop=True)
    except (PPIError, Warning):
        raise
    except Exception as error:  # each format's library has errors of its own
        raise PPIError(
            f"Cannot read {path}, which may be cut short or hold more than a plain table: {error}"
        ) from error
    return typed_columns(split_header(grid, header, names, conventions), conventions)


def _only_member(content: bytes, name: str) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = [
            m for m in archive.namelist() if not m.endswith("/") and not m.startswith("__MACOSX")
        ]
        if len(members) != 1:
            raise PPIError(f"{name} holds {len(members)} files. Unpack it, and name the table.")
        return archive.read(members[0])


def _kind(path: Path, content: bytes) -> str:
    by_start = [kind for start, kind in _BY_START.items() if content.startswith(start)]
    suffixes = [s for s in map(str.lower, path.suffixes) if s not in (".gz", ".bz2", ".xz", ".zip")]
    by_suffix = [kind for kind, known in _BY_SUFFIX.items() if suffixes and suffixes[-1] in known]
    # Many programs save tab-separated text under the name .xls.
    return (by_start or [kind for kind in by_suffix if kind != "excel"] or ["text"])[0]


def _sheet(content: bytes, sheet: str | int | None, name: str) -> pd.DataFrame:
    engine = "openpyxl" if content.startswith(b"PK") else "xlrd"
    import_extra(engine, "files", "Reading Excel")
    sheets = pd.read_excel(
        io.BytesIO(content), None, header=None, dtype=object, na_filter=False, engine=engine
    )
    if sheet is None:
        filled = [title for title, grid in sheets.items() if grid.size] or list(sheets)[:1]
        if len(filled) > 1:
            raise PPIError(f"{name} has the sheets {listing(filled)}. Choose one with sheet=.")
        sheet = filled[0]
    elif sheet not in sheets and str(sheet).isdigit() and int(sheet) < len(sheets):
        sheet = list(sheets)[int(sheet)]
    if sheet not in sheets:
        raise PPIError(f"{name} has no sheet {show(sheet)}. {suggest(sheet, sheets)}")
    return sheets[sheet].map(str).astype(object)


def _typed(kind: str, path: Path, content: bytes, encoding: str | None) -> pd.DataFrame:
    """The formats that say what type each column has."""
    if kind == "json":
        return _records(decode(content, encoding, path.name), path.name)
    if kind == "stata":
        return pd.read_stata(io.BytesIO(content))
    if kind == "parquet":
        import_extra("pyarrow", "arrow", "Reading Parquet")
        frame = pd.read_parquet(io.BytesIO(content))
        return frame.reset_index() if all(frame.index.names) else frame
    if kind == "spss":
        import_extra("pyreadstat", "files", "Reading SPSS")
        return pd.read_spss(path)
    rdata = import_extra("rdata", "files", "Reading RDS")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Missing constructor for R class")  # such as a tibble's
        frame = rdata.conversion.convert(
            rdata.parser.parse_data(content, extension=".rds"), default_encoding=encoding or "utf8"
        )
    if not isinstance(frame, pd.DataFrame):
        raise PPIError(f"{path.name} holds no data frame. Save one with saveRDS().")
    return frame.set_axis(list(map(str, frame.columns)), axis=1)


def _records(text: str, name: str) -> pd.DataFrame:
    if text.lstrip().startswith("["):
        records = json.loads(text)
    else:
        records = []
        for number, line in enumerate(text.split("\n"), 1):
            try:
                records += [json.loads(line)] if line.strip() else []
            except ValueError as error:
                raise PPIError(
                    f"Line {number} of {name} is not one JSON object: {error}."
                ) from None
    if not records or not all(isinstance(record, dict) for record in records):
        raise PPIError(f"{name} must hold one JSON object for each row.")
    return pd.DataFrame(records)
