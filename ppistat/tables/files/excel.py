"""Workbooks. A cell keeps the value that Excel holds, whatever it shows."""

from __future__ import annotations

import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import pandas as pd

from ...errors import PPIError, import_extra, show
from .cells import Share, typed_columns
from .choice import choose
from .conventions import Conventions
from .grid import split_header

Rows = list[list[object]]
#: A merged range: its first row, the row after its last, and likewise its columns. From 0.
Span = tuple[int, int, int, int]

_UNCOMPUTED = "\ue001"
_LONGEST_NOTES = 30


@dataclass
class _Sheet:
    title: str
    visible: bool
    top: Rows


def read_excel(content: bytes, conventions: Conventions) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles and rules that it skips
        rows, merged = (_xlsx if content.startswith(b"PK") else _xls)(content, conventions)
    width = max(map(len, rows), default=0)
    rows = [row + [""] * (width - len(row)) for row in rows]
    for top, bottom, left, right in merged:
        # A group's name holds for each of its rows. What is merged across columns is a title.
        if right - left == 1 and top < len(rows) and left < width:
            for cells in rows[top:bottom]:
                cells[left] = rows[top][left]
    conventions = replace(conventions, sep=None)
    table = split_header(pd.DataFrame(rows, dtype=object), conventions)
    _check_computed(table, conventions.name)
    return typed_columns(table, conventions)


def _check_computed(table: pd.DataFrame, file: str) -> None:
    for name, column in table.items():
        if (pending := column == _UNCOMPUTED).any():
            raise PPIError(
                f"Column {show(name)} of {file} has a formula in row {pending.idxmax()} whose "
                "value was never computed. Open the workbook in a spreadsheet program, and save it."
            )


def _chosen(sheets: list[_Sheet], conventions: Conventions) -> str:
    """Without `sheet=`, sheets that are hidden, empty or a few lines of notes are passed over."""
    filled = [sheet for sheet in sheets if sheet.top]
    visible = [sheet for sheet in filled if sheet.visible] or filled or sheets[:1]
    likely = [sheet for sheet in visible if not _is_notes(sheet.top)] or visible
    titles = [sheet.title for sheet in sheets]
    return choose(titles, conventions, "sheet", [sheet.title for sheet in likely])


def _top(rows: Iterable[Iterable[object]]) -> Rows:
    """The first rows that have content, without their empty cells."""
    filled = ([cell for cell in row if cell not in ("", None)] for row in rows)
    return list(islice(filter(None, filled), _LONGEST_NOTES + 1))


def _is_notes(top: Rows) -> bool:
    lines = [row[0] for row in top if len(row) == 1 and isinstance(row[0], str)]
    return len(lines) == len(top) <= _LONGEST_NOTES and any(" " in line for line in lines)


def _value(value: object, number_format: str = "") -> object:
    if value is None or isinstance(value, bool):  # as text, True is not taken for 1
        return "" if value is None else str(value)
    if isinstance(value, int | float) and "%" in number_format:
        return Share(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _xlsx(content: bytes, conventions: Conventions) -> tuple[Rows, list[Span]]:
    openpyxl = import_extra("openpyxl", "files", "Reading Excel")

    def load(**options: bool) -> Any:
        return closing(openpyxl.load_workbook(io.BytesIO(content), keep_links=False, **options))

    with load(read_only=True, data_only=True) as book:
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
        sheets = [
            _Sheet(sheet.title, sheet.sheet_state == "visible", _top(sheet.values))
            for sheet in book.worksheets
        ]
        title = _chosen(sheets, conventions)
        cells = [list(row) for row in book[title].iter_rows()]
    rows: Rows = [
        [math.nan if c.data_type == "e" else _value(c.value, c.number_format or "") for c in row]
        for row in cells
    ]
    # Each of these takes another pass, which most workbooks are spared.
    if _mentions(content, rb"<(\w+:)?f[ >/]"):
        with load(read_only=True) as book:
            book[title].reset_dimensions()
            formulas = [c for row in book[title].iter_rows() for c in row if c.data_type == "f"]
        results = [cells[cell.row - 1][cell.column - 1] for cell in formulas]
        for cell in _uncomputed(results, content):
            rows[cell.row - 1][cell.column - 1] = _UNCOMPUTED
    if not _mentions(content, rb"<(\w+:)?mergeCell "):
        return rows, []
    with load(data_only=True) as book:
        ranges = book[title].merged_cells.ranges
        return rows, [(r.min_row - 1, r.max_row, r.min_col - 1, r.max_col) for r in ranges]


def _mentions(content: bytes, pattern: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = [name for name in archive.namelist() if re.search("worksheets/|workbook", name)]
        return any(re.search(pattern, archive.read(name)) for name in parts)


def _uncomputed(results: list[Any], content: bytes) -> Iterator[Any]:
    """A program that computes nothing saves no value, or saves 0 and asks Excel to compute."""
    zeros = all(cell.value == 0 for cell in results)
    placeholders = zeros and _mentions(content, rb'fullCalcOnLoad="(1|true)"')
    return (c for c in results if placeholders or (c.value is None and c.data_type == "n"))


def _xls(content: bytes, conventions: Conventions) -> tuple[Rows, list[Span]]:
    xlrd = import_extra("xlrd", "files", "Reading Excel")
    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return math.nan
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return _value(bool(cell.value))
        shown = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _value(cell.value, getattr(shown, "format_str", None) or "")

    sheets = [
        _Sheet(sheet.name, not sheet.visibility, _top(map(sheet.row_values, range(sheet.nrows))))
        for sheet in book.sheets()
    ]
    sheet = book.sheet_by_name(_chosen(sheets, conventions))
    return [list(map(value, row)) for row in sheet.get_rows()], sheet.merged_cells
