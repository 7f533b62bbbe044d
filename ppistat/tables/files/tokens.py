"""From blocks of delimited text to columns of cells, by Arrow's parser where it agrees."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from ...core.blocks import Array
from ...errors import PPIError
from .blocks import LONGEST_ROW, Unusual, in_threads
from .spelling import trimmed
from .strings import Bytes
from .text import Layout, mark_quoted_na, stray_quote, to_grid


@dataclass(frozen=True)
class Grid:
    """Some of a file's rows, untrimmed, and their positions in it."""

    columns: list[pa.Array]
    lines: Array

    def take(self, rows: Array) -> Grid:
        if len(rows) == len(self.lines):
            return self
        return Grid([column.take(rows) for column in self.columns], self.lines[rows])

    def cells(self) -> Array:
        """Trimmed, in an array of objects."""
        columns = [column.to_numpy(zero_copy_only=False) for column in self.columns]
        return np.frompyfunc(trimmed, 1, 1)(np.column_stack(columns))


def grids(blocks: Iterable[bytes], layout: Layout) -> Iterator[Grid]:
    """The rows of `to_grid`, a block at a time."""
    line, unfinished = 0, b""
    for block, columns in in_threads(lambda block: (block, _columns(block, layout)), blocks):
        if unfinished:  # the last block ended inside a quoted cell
            columns = _columns(block := unfinished + block, layout)
        unfinished = block if columns is None else b""
        if len(unfinished) > LONGEST_ROW:
            raise Unusual
        if columns is not None:
            yield Grid(columns, np.arange(line, line := line + len(columns[0])))
    if unfinished:
        raise Unusual


def _columns(block: bytes, layout: Layout) -> list[pa.Array] | None:
    """None if the block is no whole table."""
    columns = _by_arrow(block, layout) or _by_pandas(block, layout)
    if columns is None:
        return None
    empty = pa.repeat("", len(columns[0]))
    return columns + [empty] * (max(layout.widths) + 1 - len(columns))


def _by_arrow(block: bytes, layout: Layout) -> list[pa.Array] | None:
    """None if rows differ in length, or pandas might read the quotes in another way."""
    sep, names, quoted = layout.sep, list(map(str, range(layout.usual_width))), b'"' in block
    if sep in ' "\n\r\0' or not sep.isascii():
        return None
    if quoted:
        if b'"NA"' in block:
            block = mark_quoted_na(block.decode(), sep).encode()
        # An open quote would swallow this last row, which no file has.
        block = block.removesuffix(b"\n") + b"\n" + sep.join("\0" * len(names)).encode() + b"\n"
    try:
        table = csv.read_csv(
            pa.BufferReader(block),
            csv.ReadOptions(use_threads=False, block_size=len(block) + 1, column_names=names),
            csv.ParseOptions(delimiter=sep, newlines_in_values=quoted, ignore_empty_lines=False),
            csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    columns = [c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in table.columns]
    if not quoted:
        return columns
    if columns[0][-1].as_py() != "\0" or any(_has_odd_quote(c, sep) for c in columns):
        return None
    return [column[:-1] for column in columns]


def _has_odd_quote(cells: pa.Array, sep: str) -> bool:
    """One after a space opens a cell only for pandas. One around whole rows may be a stray."""
    raw = Bytes(cells)
    spaced = cells.filter(raw.first() == ord(" "))
    if len(spaced) and pc.any(pc.starts_with(pc.ascii_ltrim(spaced, " "), '"')).as_py():
        return True
    return sep != "," and raw.has("\n") and raw.has(sep)


def _by_pandas(block: bytes, layout: Layout) -> list[pa.Array] | None:
    try:
        # pandas does not check the length of a first row.
        grid = to_grid("\n" + block.decode(), layout, "").iloc[1:]
    except PPIError as error:
        if "EOF inside string" in str(error):
            return None
        raise Unusual from None
    if layout.sep != "," and len(grid) <= block.count(b"\n") and stray_quote(grid, layout):
        raise Unusual
    return [pa.array(grid[at].to_numpy(object), pa.string()) for at in grid]
