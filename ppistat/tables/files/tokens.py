"""From blocks of delimited text to columns of cells, by Arrow's parser where it agrees."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from ...core.blocks import Array
from ...core.threads import in_threads
from .blocks import LONGEST_ROW, Unusual, with_inner
from .conventions import NULLS
from .spelling import trimmed
from .strings import Bytes, is_parsed, may_be
from .text import Layout, block_grid, mark_quoted_na, stray_quote


@dataclass(frozen=True)
class Grid:
    """Some of a file's rows, as untrimmed text or floats, and their positions in it."""

    columns: list[pa.Array]
    lines: Array

    @property
    def is_text(self) -> bool:
        return not any(map(is_parsed, self.columns))

    def take(self, rows: Array) -> Grid:
        """`rows` are in order."""
        if len(rows) and rows[-1] - rows[0] + 1 == len(rows):
            run = slice(rows[0], rows[-1] + 1)
            return Grid([column[run] for column in self.columns], self.lines[run])
        return Grid([column.take(rows) for column in self.columns], self.lines[rows])

    def cells(self) -> Array:
        """Trimmed, in an array of objects."""
        columns = [column.to_numpy(zero_copy_only=False) for column in self.columns]
        return np.frompyfunc(trimmed, 1, 1)(np.column_stack(columns))


@dataclass(frozen=True)
class Floats:
    """The columns to parse as floats at once, in blocks whose rows are all plainly data."""

    positions: Collection[int] = ()
    mark: str = "."
    titles: Sequence[str] = ()


def doubtful_rows(columns: Sequence[pa.Array], titles: Iterable[str]) -> Array:
    """Those that may be empty, NA throughout, or the header again."""
    rows = np.arange(len(columns[0]))
    for column, title in zip(columns, titles, strict=False):
        if rows.size:
            cells = column if len(rows) == len(column) else column.take(rows)
            rows = rows[may_be(cells, ("NA", title))]
    return rows


def grids(blocks: Iterable[bytes], layout: Layout, floats: Floats) -> Iterator[Grid]:
    """The rows of `to_grid`, a block at a time. The first and the last rows are text."""

    def parse(job: tuple[bytes, bool]) -> tuple[bytes, list[pa.Array] | None]:
        block, inner = job
        return block, _columns(block, layout, floats if inner else Floats())

    line, unfinished = 0, b""
    for block, columns in in_threads(parse, with_inner(blocks)):
        if unfinished:  # the last block ended inside a quoted cell
            columns = _columns(block := unfinished + block, layout, Floats())
        unfinished = block if columns is None else b""
        if len(unfinished) > LONGEST_ROW:
            raise Unusual
        if columns is not None:
            yield Grid(columns, np.arange(line, line := line + len(columns[0])))
    if unfinished:
        raise Unusual


def _columns(block: bytes, layout: Layout, floats: Floats) -> list[pa.Array] | None:
    """None if the block ends inside a quoted cell."""
    columns = _with_floats(block, layout, floats) if floats.positions else None
    columns = columns or _by_arrow(block, layout, Floats()) or _by_pandas(block, layout)
    if columns is None:
        return None
    empty = pa.repeat("", len(columns[0]))
    return columns + [empty] * (max(layout.widths) + 1 - len(columns))


def _with_floats(block: bytes, layout: Layout, floats: Floats) -> list[pa.Array] | None:
    columns = _by_arrow(block, layout, floats)
    if columns is None or doubtful_rows(columns, floats.titles).size:
        return None
    # To Arrow, -nan and nan(1) are numbers.
    strange = (pc.is_nan(column).true_count for column in filter(is_parsed, columns))
    return None if any(strange) else columns


def _by_arrow(block: bytes, layout: Layout, floats: Floats) -> list[pa.Array] | None:
    """None if rows differ in length, or pandas might read the quotes in another way."""
    sep, names, quoted = layout.sep, list(map(str, range(layout.usual_width))), b'"' in block
    if sep in ' "\n\r\0' or not sep.isascii():
        return None
    ends = ["" if at in floats.positions else "\0" for at in range(len(names))]
    kinds = [pa.string() if end else pa.float64() for end in ends]
    if quoted:
        if b'"NA"' in block:
            block = mark_quoted_na(block.decode(), sep).encode()
        # An open quote would swallow this last row, which no file has.
        block += b"\n" * (not block.endswith(b"\n")) + sep.join(ends).encode() + b"\n"
    try:
        table = csv.read_csv(
            pa.BufferReader(block),
            csv.ReadOptions(use_threads=False, block_size=len(block) + 1, column_names=names),
            csv.ParseOptions(delimiter=sep, newlines_in_values=quoted, ignore_empty_lines=False),
            csv.ConvertOptions(
                check_utf8=False,
                column_types=dict(zip(names, kinds, strict=True)),
                null_values=NULLS,
                decimal_point=floats.mark,
            ),
        )
    except pa.ArrowInvalid:
        return None
    columns = [c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in table.columns]
    if not quoted:
        return columns
    texts = [column for column in columns if not is_parsed(column)]
    if any(cells[-1].as_py() != "\0" or _has_odd_quote(cells, sep) for cells in texts):
        return None
    return [column[:-1] for column in columns]


def _has_odd_quote(cells: pa.Array, sep: str) -> bool:
    """One after a space opens a cell only for pandas. One around whole rows may be a stray."""
    raw = Bytes(cells)
    if (raw.first() == ord(" ")).any() and pc.starts_with(
        pc.ascii_ltrim(cells, " "), '"'
    ).true_count:
        return True
    return sep != "," and raw.has("\n") and raw.has(sep)


def _by_pandas(block: bytes, layout: Layout) -> list[pa.Array] | None:
    if (grid := block_grid(block, layout)) is None:
        return None
    if layout.sep != "," and len(grid) <= block.count(b"\n") and stray_quote(grid, layout):
        raise Unusual
    return [pa.array(grid[at].to_numpy(object), pa.string()) for at in grid]
