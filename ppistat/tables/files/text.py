"""Delimited text: what its start shows, and then all of it as a grid of cells."""

from __future__ import annotations

import io
import re
from collections import Counter
from dataclasses import dataclass, replace

import pandas as pd

from ...errors import PPIError, show, warn
from .blocks import Unusual
from .cells import typed_columns
from .conventions import QUOTED_NA, Conventions
from .grid import split_header
from .separator import find_separator, outline, widths

SAMPLE = 300_000


@dataclass(frozen=True)
class Layout:
    """The separator, and the number of fields that it gives each of the first rows."""

    sep: str
    widths: list[int]

    @property
    def usual_width(self) -> int:
        return Counter(self.widths).most_common(1)[0][0]


def read_carefully(text: str, conventions: Conventions) -> pd.DataFrame:
    """Look at every cell. This defines what a file means, and the quick road must agree."""
    text, layout, conventions = sniff(text, conventions)
    check_end(text, layout, conventions.name)
    grid = to_grid(text, layout, conventions.name)
    check_quotes(text, grid, layout, conventions.name)
    return typed_columns(split_header(grid, conventions), conventions)


def sniff(text: str, conventions: Conventions) -> tuple[str, Layout, Conventions]:
    """The text without a declared separator, and what its start shows."""
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's way to say it
        conventions = replace(conventions, sep=conventions.sep or declared[1])
        text = text[declared.end() - 1 :]
    if not text.strip():
        raise PPIError(f"{conventions.name} is empty.")
    sample = text[:SAMPLE]
    layout = find_layout(sample, len(text) <= SAMPLE, conventions)
    return text, layout, replace(conventions, sep=layout.sep, sample=sample)


def find_layout(sample: str, whole: bool, conventions: Conventions) -> Layout:
    """From the file's start alone, which may be the `whole` of it."""
    sep = "\t" if conventions.sep == r"\t" else conventions.sep
    sep = sep or find_separator(sample, whole, conventions.name)
    if not isinstance(sep, str) or len(sep) != 1:
        raise PPIError(f"sep must be one character, not {show(sep)}.")
    return Layout(sep, widths(outline(sample, sep, whole), sep))


def check_end(text: str, layout: Layout, name: str) -> None:
    sep, before = layout.sep, layout.widths[-6:-1]
    last = text[text.rfind("\n") + 1 :]
    regular = len(set(before)) == 1 and sep in last and last.count('"') % 2 == 0
    if regular and widths(outline(last, sep, True), sep)[0] < before[-1]:
        raise PPIError(f"The last line of {name}, {show(last)}, stops short. Was the file cut off?")


def mark_quoted_na(text: str, sep: str) -> str:
    if '"NA"' not in text:
        return text
    edge = re.escape(sep)
    return re.sub(rf'"NA"(?<![^{edge}\n]"NA")(?![^{edge}\n])', QUOTED_NA, text)


def to_grid(text: str, layout: Layout, name: str, **options: object) -> pd.DataFrame:
    """Every line as a row of cells, in the file's own positions. `options` are pandas'."""
    sep = layout.sep
    try:
        grid = pd.read_csv(
            io.StringIO(mark_quoted_na(text, sep)),
            sep=sep,
            header=None,
            names=range(max(layout.widths) + 1),
            index_col=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            **{"dtype": object, "na_filter": False} | options,
        )
    except pd.errors.ParserError as error:
        reason = str(error).rpartition("C error: ")[2].strip()
        raise PPIError(
            f"{name} is not a table with {show(sep)} between fields: {reason}. "
            "Check its quotes, or give sep=."
        ) from None
    return grid if options.get("na_filter") else grid.fillna("")


def block_grid(block: bytes, layout: Layout, **options: object) -> pd.DataFrame | None:
    """`to_grid` of some of a file's lines. None if they end inside a quoted cell."""
    try:
        # pandas does not check the length of a first row.
        return to_grid("\n" + block.decode(), layout, "", **options).iloc[1:]
    except PPIError as error:
        if "EOF inside string" in str(error):
            return None
        raise Unusual from None


def check_quotes(text: str, grid: pd.DataFrame, layout: Layout, name: str) -> None:
    if layout.sep != "," and len(grid) < text.count("\n") and (stray := stray_quote(grid, layout)):
        warn(
            f"A quoted cell in row {stray[0] + 1} of {name} spans lines that look like rows: "
            f"{show(stray[1])}. If its quote is a stray one, rows were lost: remove it."
        )


def stray_quote(grid: pd.DataFrame, layout: Layout) -> tuple[int, str] | None:
    """The row and cell in which a stray quote has swallowed the rows up to the next one."""
    sep = layout.sep
    for row, cells in enumerate(grid.iloc[:, : layout.usual_width].itertuples(index=False)):
        cell = next((cell for cell in cells if "\n" in cell and sep in cell), None)
        if cell and _unfolds_into_rows(cells, sep):
            return row, cell
    return None


def _unfolds_into_rows(cells: tuple[str, ...], sep: str) -> bool:
    """Whether each line has as many fields as this row, and numbers where it has."""
    numeric = [at for at, cell in enumerate(cells) if re.fullmatch(r"-?[\d.,]+", cell)]
    lines = (line.split(sep) for line in sep.join(cells).split("\n"))
    return all(
        len(line) == len(cells) and all(re.fullmatch(r"-?[\d.,]*|NA", line[at]) for at in numeric)
        for line in lines
    )
