"""Delimited text: what its start shows, and then all of it as a grid of cells."""

from __future__ import annotations

import io
import re
from collections import Counter
from dataclasses import dataclass, replace

import pandas as pd

from ...errors import PPIError, show, warn
from .cells import typed_columns
from .conventions import QUOTED_NA, Conventions
from .encoding import decode
from .grid import split_header
from .separator import find_separator, outline, widths

_SAMPLE = 300_000


@dataclass(frozen=True)
class Layout:
    """The separator, and the number of fields that it gives each of the first rows."""

    sep: str
    widths: list[int]


def read_text(content: bytes, conventions: Conventions) -> pd.DataFrame:
    text = decode(content, conventions)
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's way to say it
        conventions = replace(conventions, sep=conventions.sep or declared[1])
        text = text[declared.end() - 1 :]
    if not text.strip():
        raise PPIError(f"{conventions.name} is empty.")
    sample = text[:_SAMPLE]
    layout = find_layout(sample, len(text) <= _SAMPLE, conventions)
    conventions = replace(conventions, sep=layout.sep, sample=sample)
    _check_end(text, layout, conventions.name)
    grid = _grid(text, layout, conventions.name)
    return typed_columns(split_header(grid, conventions), conventions)


def find_layout(sample: str, whole: bool, conventions: Conventions) -> Layout:
    """From the file's start alone, which may be the `whole` of it."""
    sep = "\t" if conventions.sep == r"\t" else conventions.sep
    sep = sep or find_separator(sample, whole, conventions.name)
    if not isinstance(sep, str) or len(sep) != 1:
        raise PPIError(f"sep must be one character, not {show(sep)}.")
    return Layout(sep, widths(outline(sample, sep, whole), sep))


def _check_end(text: str, layout: Layout, name: str) -> None:
    sep, before = layout.sep, layout.widths[-6:-1]
    last = text[text.rfind("\n") + 1 :]
    regular = len(set(before)) == 1 and sep in last and last.count('"') % 2 == 0
    if regular and widths(outline(last, sep, True), sep)[0] < before[-1]:
        raise PPIError(f"The last line of {name}, {show(last)}, stops short. Was the file cut off?")


def _grid(text: str, layout: Layout, name: str) -> pd.DataFrame:
    """Every line as a row of cells, in the file's own positions."""
    sep = layout.sep
    edge = re.escape(sep)
    text = re.sub(rf'"NA"(?<![^{edge}\n]"NA")(?![^{edge}\n])', QUOTED_NA, text)
    try:
        grid = pd.read_csv(
            io.StringIO(text),
            sep=sep,
            header=None,
            names=range(max(layout.widths) + 1),
            index_col=False,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        ).fillna("")
    except pd.errors.ParserError as error:
        reason = str(error).rpartition("C error: ")[2].strip()
        raise PPIError(
            f"{name} is not a table with {show(sep)} between fields: {reason}. "
            "Check its quotes, or give sep=."
        ) from None
    if sep != "," and len(grid) < text.count("\n"):
        _check_quotes(grid, sep, Counter(layout.widths).most_common(1)[0][0], name)
    return grid


def _check_quotes(grid: pd.DataFrame, sep: str, width: int, name: str) -> None:
    """A stray quote swallows the rows up to the next one, which then sit inside one cell."""
    for row, cells in enumerate(grid.iloc[:, :width].itertuples(index=False)):
        cell = next((cell for cell in cells if "\n" in cell and sep in cell), None)
        if cell and _unfolds_into_rows(cells, sep):
            warn(
                f"A quoted cell in row {row + 1} of {name} spans lines that look like rows: "
                f"{show(cell)}. If its quote is a stray one, rows were lost: remove it."
            )
            return


def _unfolds_into_rows(cells: tuple[str, ...], sep: str) -> bool:
    """Whether each line has as many fields as this row, and numbers where it has."""
    numeric = [at for at, cell in enumerate(cells) if re.fullmatch(r"-?[\d.,]+", cell)]
    lines = (line.split(sep) for line in sep.join(cells).split("\n"))
    return all(
        len(line) == len(cells) and all(re.fullmatch(r"-?[\d.,]*|NA", line[at]) for at in numeric)
        for line in lines
    )
