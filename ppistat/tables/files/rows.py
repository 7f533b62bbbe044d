"""The quick road through a delimited file: the rows of `split_header`, found block by block."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.blocks import Array
from ...errors import PPIError, warn
from .blocks import Opener, Unusual, text_blocks
from .conventions import Conventions
from .grid import HEAD, LOOKED_AT, column_names, find_start, usual_fill, without_footer
from .numerals import numerals
from .pieces import TextColumn, TextNeeded, TypedColumn
from .plain_numbers import proven_mark
from .shelf import Shelf
from .spelling import trimmed
from .strings import Bytes, Pieces, all_trimmed, is_parsed, may_be
from .text import SAMPLE, check_end, sniff
from .tokens import Floats, Grid, doubtful_rows, grids

_TAIL = 50


class DelimitedFile:
    """Its start is read at once, and the rest when columns are asked for. May raise `Unusual`."""

    def __init__(self, opener: Opener, conventions: Conventions, shelf: Shelf) -> None:
        self._opener, self._shelf, self._given = opener, shelf, conventions
        self._warnings: list[str] = []
        self._texts: dict[int, Pieces] = {}
        self._columns: dict[int, TextColumn] = {}
        #: The lines of data in each block, once the file has been gone through.
        self._lines: list[Sequence[int]] = []
        self._end: float = np.inf
        try:
            self._sniff()
            self._read_head()
        except PPIError:  # the careful road may meet another fault first
            raise Unusual from None

    def columns(self, names: Sequence[str]) -> dict[str, TypedColumn]:
        positions = [self._positions[name] for name in names]
        self._load(positions)
        while self._warnings:
            warn(self._warnings.pop(0))
        return {
            name: self._columns[at].typed(self._all_columns, self._line)
            for name, at in zip(names, positions, strict=True)
        }

    @property
    def sizes(self) -> list[int]:
        """The number of rows in each piece of a column."""
        return list(map(len, self._lines))

    def _sniff(self) -> None:
        start = ""
        for block in text_blocks(self._opener, self._given, quotes=False):
            if len(start := start + block.decode()) > 2 * SAMPLE:
                break
        text, self._layout, self._conventions = sniff(start, self._given)
        self._skipped = len(start[: len(start) - len(text)].encode())

    def _grids(self, floats: Floats) -> Iterator[Grid]:
        last = b""

        def blocks() -> Iterator[bytes]:
            nonlocal last
            for block in text_blocks(self._opener, self._given, quotes=True):
                if last := block if last else block[self._skipped :]:
                    yield last

        yield from grids(blocks(), self._layout, floats)
        check_end(last[last.rfind(b"\n") + 1 :].decode(), self._layout, self._given.name)

    def _read_head(self) -> None:
        size, parts = HEAD + (self._given.header or 0), []
        for grid in self._grids(Floats()):
            parts.append(grid.take(np.flatnonzero(grid.lines < size)).cells())
            if grid.lines[-1] >= size:
                break
        cells = np.vstack(parts)
        header, self._titles, lines = find_start(cells, self._conventions, self._warnings.append)
        if len(lines) < (LOOKED_AT if len(cells) == size else 1):
            raise Unusual
        self._first, self._usual = lines[0], usual_fill(cells, lines)
        named, filled = self._titles != "", cells[lines] != ""
        self._used = named | filled.any(axis=0)
        if header is not None and not named[np.flatnonzero(self._used)[-1]]:
            raise Unusual  # R's row names, or too many fields
        #: A column without a name is one only if it has content above the footer.
        self._settled = lines[filled[:, self._used & ~named].argmax(axis=0).max(initial=0)]
        positions = np.flatnonzero(self._used)
        self.names = column_names(self._titles, positions, header, self._conventions)
        self._positions = dict(zip(self.names, positions.tolist(), strict=True))
        self._head = cells[lines]

    def _floats(self, positions: Sequence[int]) -> Floats:
        """Those of the columns whose first cells are fractions, with the commoner decimal mark."""
        marks = {
            at: proven_mark(pa.array(self._head[:, at], pa.string()), self._conventions)
            for at in positions
            # A header that comes again must not pass for numbers.
            if not self._given.na_values
            and not numerals([self._titles[at]], None, False)
            and self._titles[at] not in self._given.ids
        }
        mark = max(".,", key=list(marks.values()).count)
        return Floats({at for at in marks if marks[at] == mark}, mark, self._titles.tolist())

    def _data(self, floats: Floats) -> Iterator[tuple[Grid, Grid]]:
        """Each block's rows below the header, with and without those that are NA throughout."""
        for grid in self._grids(floats):
            grid = grid.take(np.flatnonzero((grid.lines >= self._first) & (grid.lines < self._end)))
            for at in np.flatnonzero(~self._used):
                cells = grid.columns[at]
                if Bytes(cells).data.size and Bytes(all_trimmed(cells)).data.size:
                    raise Unusual
            content, data = np.ones((2, len(grid.lines)), bool)
            if (rows := doubtful_rows(grid.columns, self._titles)).size:
                cells = grid.take(rows).cells()
                content[rows] = (cells != "").any(axis=1) & (cells != self._titles).any(axis=1)
                data[rows] = (cells[:, self._used] != "NA").any(axis=1) | (len(self.names) == 1)
            yield grid.take(np.flatnonzero(content)), grid.take(np.flatnonzero(content & data))

    def _load(self, positions: Sequence[int]) -> None:
        """Go through the file, if any of these columns is not yet at hand."""
        new = [at for at in positions if at not in self._columns]
        floats = self._floats(new)
        while new:
            self._scan(new, floats)
            for name, at in self._positions.items():
                if at in self._texts:
                    with suppress(TextNeeded):
                        self._columns[at] = TextColumn(
                            name, self._texts.pop(at), self._conventions, self._shelf, floats.mark
                        )
            new, floats = [at for at in new if at not in self._columns], Floats()

    def _scan(self, positions: Sequence[int], floats: Floats) -> None:
        self._texts = {at: [] for at in positions}
        before, self._lines = self.sizes, []
        tail: list[Grid] = []
        for content, data in self._data(floats):
            if not content.is_text or len(content.lines) >= _TAIL:
                tail.clear()
            if content.is_text:
                tail.append(content)
            if len(data.lines):
                self._lines.append(_compact(data.lines))
                for at in positions:
                    self._texts[at].append(self._shelf.put(data.columns[at]))
        if not before:
            self._drop_footer(tail)
        elif self.sizes != before:
            raise PPIError(f"{self._given.name} changed while it was being read.")

    def _drop_footer(self, tail: list[Grid]) -> None:
        rows: dict[int, Array] = {}
        while tail and len(rows) < _TAIL:
            grid = tail.pop()
            grid = grid.take(np.arange(len(grid.lines))[-_TAIL:])
            rows |= zip(grid.lines.tolist(), grid.cells(), strict=True)
        lines, name = np.array(sorted(rows))[-_TAIL:], self._given.name
        kept = without_footer(rows, lines, self._usual, self._occurs, name, self._warnings.append)
        if len(kept) <= 1 and self._first not in kept:  # the footer may start further up
            raise Unusual
        if len(kept) < len(lines):
            self._end = lines[len(kept)]
            if self._end <= self._settled:
                raise Unusual
            self._cut()
        if not self._lines:
            raise Unusual

    def _cut(self) -> None:
        while self._lines and self._lines[-1][-1] >= self._end:
            lines = [line for line in self._lines.pop() if line < self._end]
            for pieces in self._texts.values():
                cells = pieces.pop()()
                pieces += [self._shelf.put(cells[: len(lines)])] if lines else []
            self._lines += [lines] if lines else []

    def _occurs(self, word: str, at: int, line: int) -> bool:
        parts = (
            ((fetch(), lines) for fetch, lines in zip(self._texts[at], self._lines, strict=True))
            if at in self._texts
            else (
                (data.columns[at], data.lines)
                for _, data in self._data(Floats())
                if len(data.lines)
            )
        )
        for cells, lines in parts:
            if is_parsed(cells):
                continue
            likely = pc.filter(cells, may_be(cells, [word]) & (np.asarray(lines) < line))
            if word in map(trimmed, likely.unique().to_pylist()):
                return True
        return False

    def _all_columns(self) -> list[TextColumn]:
        self._load(list(self._positions.values()))
        return list(self._columns.values())

    def _line(self, row: int) -> int:
        """As an editor counts."""
        return next(line for at, line in enumerate(chain(*self._lines)) if at == row) + 1


def _compact(lines: Array) -> Sequence[int]:
    whole = range(lines[0], lines[-1] + 1)
    return whole if len(whole) == len(lines) else lines  # type: ignore[return-value]
