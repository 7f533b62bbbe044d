"""Delimited text without pyarrow. pandas parses the columns of fractions, and the careful road
sees one stand-in for all their numbers.
"""

from __future__ import annotations

import io
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd

from ...core.blocks import Array
from ...errors import PPIError
from .blocks import LONGEST_ROW, Unusual, text_blocks, with_inner
from .cells import typed_columns
from .conventions import NULLS, Conventions
from .grid import HEAD, find_start, find_table
from .numerals import numerals
from .spelling import trimmed
from .text import Layout, block_grid, check_end, check_quotes, sniff, to_grid

_PLAIN = {mark: re.compile(rf"[-+]?\d+([{mark}]\d*)?([eE][-+]?\d+)?", re.A) for mark in ".,"}
# Since 3.1 pandas rounds correctly by itself, and warns of the option.
_VERSION = tuple(map(int, re.findall(r"\d+", pd.__version__)[:2]))
_ROUNDING = {} if _VERSION >= (3, 1) else {"float_precision": "round_trip"}


def read_with_stand_ins(text: str, conventions: Conventions) -> pd.DataFrame:
    """What `read_carefully` gives. Raises `Unusual`, before any warning, if that is in doubt."""
    text, layout, conventions = sniff(text, conventions)
    check_end(text, layout, conventions.name)
    try:
        titles, mark, floats = _fractions(to_grid(text, layout, "", nrows=HEAD), conventions)
        parts = list(_parts(text, layout, mark, floats))
    except PPIError:
        raise Unusual from None
    grid = pd.DataFrame(np.vstack([cells for cells, _ in parts]), dtype=object, copy=False)
    numbers = dict(zip(floats, np.vstack([values for _, values in parts]).T, strict=True))
    del parts
    if any(titles) and (grid.iloc[:, np.flatnonzero(titles)[-1] + 1 :].to_numpy() != "").any():
        raise Unusual  # R's row names, or too many fields
    check_quotes(text, grid, layout, conventions.name)
    table, positions = find_table(grid, conventions)

    rows, parsed, whole = table.index.to_numpy() - 1, {}, None
    for name, at in zip(table.columns.tolist(), positions, strict=True):
        if at in floats and _are_plain(table[name].unique(), mark, conventions):
            parsed[name] = numbers[at][rows]
        elif at in floats:  # what else it holds decides what its numbers mean
            whole = to_grid(text, layout, conventions.name) if whole is None else whole
            table[name] = pd.Series(map(trimmed, whole[at].to_numpy()[rows]), table.index, object)
    frame = typed_columns(table, conventions)
    for name, values in parsed.items():
        frame[name] = np.where(np.isnan(values), frame[name], values)
    return frame


def _are_plain(cells: Collection[str], mark: str, conventions: Conventions) -> bool:
    return all(_PLAIN[mark].fullmatch(cell) or conventions.is_missing(cell) for cell in cells)


def _fractions(head: pd.DataFrame, conventions: Conventions) -> tuple[Array, str, list[int]]:
    """The header, the commoner decimal mark, and the columns whose first cells prove it."""
    cells = np.frompyfunc(trimmed, 1, 1)(head.to_numpy())
    _, titles, lines = find_start(cells, conventions, lambda _: None)
    if conventions.na_values or len(lines) < HEAD / 2:
        raise Unusual
    shown: dict[str, list[int]] = {".": [], ",": []}
    for at, title in enumerate(titles):
        present = [cell for cell in cells[lines[:-1], at] if not conventions.is_missing(cell)]
        found = numerals(present, conventions.decimal, True)
        if found and len(found.marks) == 1 and not numerals([title], None, False):
            mark = found.marks[0]
            if _are_plain(present, mark, conventions) and mark in "".join(present):
                shown[mark].append(at)
    mark = max(shown, key=lambda mark: len(shown[mark]))
    if not shown[mark]:
        raise Unusual
    return titles, mark, shown[mark]


def _parts(
    text: str, layout: Layout, mark: str, floats: list[int]
) -> Iterator[tuple[Array, Array]]:
    """Each block's cells, and the numbers that its stand-ins stand for."""
    # Small blocks, since the first and the last are read cell by cell.
    blocks = text_blocks(
        partial(io.BytesIO, text.encode()), Conventions(""), quotes=True, share=1 / 4
    )
    rows, unfinished = 0, b""
    for block, inner in with_inner(blocks):
        block, unfinished = unfinished + block, b""
        part = _with_floats(block, layout, mark, floats) if inner and rows > HEAD else None
        if part is None and (grid := block_grid(block, layout)) is not None:
            part = grid.to_numpy(), np.full((len(grid), len(floats)), np.nan)
        if part is None:
            unfinished = block
        else:
            rows += len(part[0])
            yield part
        if len(unfinished) > LONGEST_ROW:
            break
    if unfinished:
        raise Unusual


def _with_floats(
    block: bytes, layout: Layout, mark: str, floats: list[int]
) -> tuple[Array, Array] | None:
    """None unless these columns hold only numbers, and every row is plainly one of data."""
    if mark == "," and b"." in block:  # some versions of pandas take either mark
        return None
    others = [at for at in range(max(layout.widths) + 1) if at not in floats]
    with suppress(OverflowError):
        grid = block_grid(
            block,
            layout,
            dtype=dict.fromkeys(others, object),
            na_filter=True,
            keep_default_na=False,
            na_values=dict.fromkeys(floats, NULLS),
            low_memory=False,
            decimal=mark,
            **_ROUNDING,
        )
        if grid is None:
            return None
        may_stray = layout.sep != "," and len(grid) < block.count(b"\n")
        if may_stray or any(grid[at].dtype != np.float64 for at in floats):
            return None
        numbers = grid[floats].to_numpy()
        if (gaps := np.isnan(numbers)).all(axis=1).any():
            return None
        cells = np.empty(grid.shape, object, order="F")
        cells[:, others] = grid[others].fillna("").to_numpy()
        cells[:, floats] = np.array([f"0{mark}5", ""], object)[gaps.astype(int)]
        return cells, numbers
    return None
