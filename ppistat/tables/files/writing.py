"""A table for a spreadsheet, in which the user's text stays text."""

from __future__ import annotations

import io
import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import PPIError, import_extra
from .locate import write_whole


def inert(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    if text.lstrip()[:1] not in ("=", "+", "-", "@") and text[:1] not in ("\t", "\r"):
        return text
    try:
        float(text)
    except ValueError:
        return f"'{text}"
    return text


def unquoted(frame: pd.DataFrame) -> pd.DataFrame:
    """Without the quotes that `inert` put in, so that ids and levels match those of all rows."""

    def plain(cell: object) -> object:
        return (
            cell[1:]
            if isinstance(cell, str) and cell[:1] == "'" and inert(cell[1:]) == cell
            else cell
        )

    result = frame.copy(deep=False)
    for name in frame.select_dtypes(["object", "string"]):
        result[name] = frame[name].map(plain, na_action="ignore").astype(frame[name].dtype)
    return result


def write_table(frame: pd.DataFrame, path: Path, notes: Sequence[str] = ()) -> None:
    """In a workbook, `notes` get a sheet of their own."""
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".xlsx"):
        raise PPIError(f"Cannot write a {suffix or 'nameless'} file. Name it .csv or .xlsx.")
    # Without the mark, Excel takes a CSV file for one in the system's code page.
    write_whole(
        path, _workbook(frame, notes) if suffix == ".xlsx" else as_csv(frame).encode("utf-8-sig")
    )


def as_csv(frame: pd.DataFrame) -> str:
    cells = _cells(frame).map(lambda cell: inert(cell) if isinstance(cell, str) else cell)
    return cells.to_csv(
        index=False, header=[inert(str(name)) for name in frame], lineterminator="\n"
    )


def _cells(frame: pd.DataFrame) -> pd.DataFrame:
    def cell(value: object) -> object:
        if isinstance(value, list | dict | np.ndarray):
            listed = value.tolist() if isinstance(value, np.ndarray) else value
            return json.dumps(listed, ensure_ascii=False, default=str)
        return None if pd.isna(value) else value

    return pd.DataFrame(
        [list(map(cell, row)) for row in frame.astype(object).to_numpy()],
        None,
        frame.columns,
        object,
    )


def _workbook(frame: pd.DataFrame, notes: Sequence[str]) -> bytes:
    book, content = import_extra("openpyxl", "files", "Writing Excel").Workbook(), io.BytesIO()
    for row in [frame.columns.tolist(), *_cells(frame).to_numpy().tolist()]:
        book.active.append(list(map(_for_excel, row)))
    if notes:
        sheet = book.create_sheet("Notes")
        for note in notes:
            sheet.append([_for_excel(note)])
    for cell in (cell for sheet in book for row in sheet.iter_rows() for cell in row):
        if isinstance(cell.value, str):
            cell.data_type = "s"  # or what starts with = would be a formula
    book.active.freeze_panes = "A2"
    book.save(content)
    return content.getvalue()


def _for_excel(value: object) -> object:
    """Excel rounds long numbers, and knows neither time zones nor control characters."""
    if isinstance(value, int) and abs(value) >= 10**15 or getattr(value, "tzinfo", None):
        return str(value)
    if isinstance(value, float) and np.isinf(value):
        return str(value)
    if value is None or isinstance(value, int | float | pd.Timestamp):
        return value
    return "".join(c if c >= " " or c in "\t\n\r" else "\ufffd" for c in str(value))
