"""Finding the table in a grid of cells: its header, and the rows that are data."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...core.blocks import Array
from ...errors import PPIError, listing, show, warn
from .conventions import MISSING, QUOTED_NA, Conventions
from .spelling import trimmed

_NUMBER = re.compile(r"[-+−$€£]*\d*[.,]?\d[\d.,' \xa0\u202f]*([eE][-+]?\d+)?(\s?[%€]|/\d+)?")
LOOKED_AT = 200
#: So many first rows hold all that are looked at, unless most are empty.
HEAD = 3 * LOOKED_AT

Tell = Callable[[str], None]


def check_unique(names: Sequence[Hashable], file: str, remedy: str = "Rename one.") -> None:
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise PPIError(f"{file} has duplicate column names: {listing(twice)}. {remedy}")


def split_header(grid: pd.DataFrame, conventions: Conventions) -> pd.DataFrame:
    """The data rows under their column names. Titles, notes and empty rows and columns go."""
    return find_table(grid, conventions)[0]


def find_table(grid: pd.DataFrame, conventions: Conventions) -> tuple[pd.DataFrame, Array]:
    """The table of `split_header`, and where its columns are in the grid."""
    if conventions.sample:  # all text
        values = cells = _all_trimmed(grid)
    else:
        values = _each(lambda c: trimmed(c) if isinstance(c, str) else c, grid.to_numpy())
        cells = _each(str, values)
    filled = cells != ""
    header, titles, lines = find_start(cells, conventions, warn)

    def occurs(word: str, column: int, line: int) -> bool:
        return word in cells[lines[lines < line], column]

    usual = usual_fill(cells, lines)
    lines = without_footer(cells, lines, usual, occurs, conventions.name, warn)

    used = filled[lines].any(axis=0)
    if header is not None:
        titles = _align(titles, cells, filled, lines, conventions)
    columns = np.flatnonzero(used | (titles != ""))
    names = column_names(titles, columns, header, conventions)
    if len(columns) > 1:  # R writes an empty row as NA throughout
        lines = _unlike(cells, lines, dict.fromkeys(columns, "NA"))
    return pd.DataFrame(values[np.ix_(lines, columns)], lines + 1, names, dtype=object), columns


def find_start(
    cells: Array, conventions: Conventions, tell: Tell
) -> tuple[int | None, Array, Array]:
    """The header's line and its cells, and the lines of data below it."""
    file, header = conventions.name, conventions.header
    lines = _unlike(cells, np.arange(len(cells)), dict.fromkeys(range(cells.shape[1]), ""))
    if not lines.size:
        raise PPIError(f"{file} is empty.")
    if header is None and conventions.names is None:
        header = _find_header(cells, lines[:LOOKED_AT], file)
    elif header is None:
        return None, np.full(cells.shape[1], "", object), lines
    elif header not in lines:
        raise PPIError(f"header={header}, but that row of {file} is empty. Rows count from 0.")
    lines = lines[lines > header]
    lines = _unlike(cells, lines, dict(enumerate(cells[header])))  # joined files repeat it
    return header, cells[header], _without_units(cells, lines, file, tell)


def column_names(
    titles: Array, columns: Array, header: int | None, conventions: Conventions
) -> list[str]:
    file, names = conventions.name, conventions.names
    if names is None:
        names = [titles[at].replace(QUOTED_NA, "NA") or f"Unnamed: {at}" for at in columns]
    elif isinstance(names, str) or len(names) != len(columns):
        raise PPIError(f"names= must list {len(columns)} names, one for each column of {file}.")
    check_unique(names, file, f"Rename one, or give names= with header={header}.")
    return list(names)


def _all_trimmed(grid: pd.DataFrame) -> Array:
    cells = np.empty(grid.shape, object, order="F")
    for at, (_, column) in enumerate(grid.items()):
        texts = column.to_numpy()
        cells[:, at] = _each(str.strip if "".join(texts.tolist()).isascii() else trimmed, texts)
    return cells


def _unlike(cells: Array, lines: Array, row: Mapping[int, str]) -> Array:
    """The lines that differ from these cells. The first column settles it for most."""
    same = lines
    for at, cell in row.items():
        same = same[cells[same, at] == cell]
    return np.setdiff1d(lines, same, assume_unique=True)


def _each(function: Callable[[Any], object], cells: Array) -> Array:
    return np.frompyfunc(function, 1, 1)(cells)


def _numbers_and_words(cells: Array) -> tuple[Array, Array]:
    number = _each(_NUMBER.fullmatch, cells).astype(bool)
    return number, ~number & _each(lambda cell: cell.lower() not in MISSING, cells).astype(bool)


def _find_header(cells: Array, lines: Array, file: str) -> int:
    """The fullest row near the top that has words where the rows below have numbers."""
    top = cells[lines]
    filled = top != ""
    number, word = _numbers_and_words(top)
    numeric = number.sum(axis=0) > word[len(top) // 2 :].sum(axis=0) * 2
    fill, early = filled.sum(axis=1), np.arange(len(top)) < 40
    usual = np.median(fill)
    if numeric.any():
        candidates = np.flatnonzero(early & (word[:, numeric].sum(axis=1) > 0))
        # Rows of data above it show that the word is a stray value, not a name.
        data = np.cumsum((fill >= usual) & ~word[:, numeric].any(axis=1))
        candidates = candidates[(data[candidates] < 3) & (fill[candidates] >= 0.5 * usual)]
    else:
        candidates = np.flatnonzero(fill >= usual)[:1]
        recurs = (top[candidates[0] + 1 :] == top[candidates[0]]).any(axis=0)
        if recurs[filled[candidates[0]]].all():
            candidates = candidates[:0]
    if not candidates.size:
        first = int(np.argmax(fill >= usual))
        raise PPIError(
            f"{file} seems to have no header: line {lines[first] + 1} starts "
            f"{listing(top[first][filled[first]], 3)}. Name its columns with names=[...]; or, if "
            f"those are the names, give header={lines[first]}."
        )
    named = (word | number)[candidates].sum(axis=1) + word[candidates][:, numeric].sum(axis=1)
    candidates = candidates[named == named.max()]
    if fill.max() <= 3:
        # So narrow a table is as wide as a title with a comma, but the title has more words.
        wordy = np.array([len(" ".join(top[at]).split()) for at in candidates])
        candidates = candidates[wordy == wordy.min()]
    best = lines[candidates]
    # Among equals, take the first of the last run: an empty line sets a title apart.
    runs = np.flatnonzero(np.diff(best) > 1)
    return int(best[runs[-1] + 1] if runs.size and best[runs[-1] + 1] - 1 not in lines else best[0])


def _without_units(cells: Array, lines: Array, file: str, tell: Tell) -> Array:
    """Drop a row or two of units or questions below the header, and say so."""
    if len(lines) < 5:
        return lines
    top = cells[lines[:LOOKED_AT]]
    number, word = _numbers_and_words(top)
    numeric = number[2:].any(axis=0) & ~word[2:].any(axis=0)
    count = 0
    while count < 2 and not number[count].any():
        units = top[count, numeric & word[count]]
        if len(units) < 2 and not any(re.fullmatch(r"\(.+\)|\[.+\]", unit) for unit in units):
            break
        tell(
            f"Line {lines[count] + 1} of {file} has {listing(units, 3)} above columns of numbers, "
            "and was left out as part of the header."
        )
        count += 1
    return lines[count:]


def usual_fill(cells: Array, lines: Array) -> float:
    """How many cells of a row have content."""
    return float(np.median((cells[lines[:LOOKED_AT]] != "").sum(axis=1))) if len(lines) else 0


def without_footer(
    cells: Array | Mapping[int, Array],
    lines: Array,
    usual: float,
    occurs: Callable[[str, int, int], bool],
    file: str,
    tell: Tell,
) -> Array:
    """Drop closing notes and a row of totals, and say so.

    `occurs` tells whether a word is in a column of the data, above a line.
    """
    kept, first = len(lines), ""
    while kept > 1:
        row = cells[lines[kept - 1]]
        words = row[row != ""]
        note = len(words) == 1 < usual and re.search(r"[^\W\d].*\s|^[#*(]|^[-`]{3}", words[0])
        totals = re.fullmatch(r"(grand )?(totals?|sum)\s*:?", words[0].lower())
        if not (note or totals) or occurs(words[0], (row != "").argmax(), lines[kept - 1]):
            break
        kept, first = kept - 1, words[0]
    if kept < len(lines):
        tell(
            f"Line {lines[kept] + 1} of {file} ({show(first)}) and any after it were left out "
            "as a note or total."
        )
    return lines[:kept]


def _align(
    titles: Array, cells: Array, filled: Array, lines: Array, conventions: Conventions
) -> Array:
    """Values right of the last name mean R's unnamed row names, or a line with too many fields."""
    width = np.flatnonzero(titles != "")[-1] + 1
    beyond = filled[lines, width:].any(axis=1)
    if not beyond.any():
        return titles
    row_names = cells[lines, 0]
    one_more = not filled[lines, width + 1 :].any() and beyond.mean() > 0.5
    # Unquoted and before a comma, the first field may be the whole part of a decimal.
    quoted = f'\n"{row_names[0]}"{conventions.sep}' in conventions.sample
    whole_field = quoted or conventions.sep in (" ", "\t")
    if one_more and titles[0] and whole_field and len(set(row_names)) == len(lines):
        return np.roll(titles, 1)
    raise PPIError(
        f"Line {lines[beyond][0] + 1} of {conventions.name} has more fields than the header's "
        f"{width}. Is a separator, or a decimal comma, left unquoted? "
        "Correct it, or give sep= or names=."
    )
