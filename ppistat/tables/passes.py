"""Passes over the other rows: the first checks them, and keeps their blocks if they are few."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from ..core.blocks import Block, Sum, total
from ..core.pools import Blocks, HeldBlocks, RowSample
from ..errors import PPIError
from .split import Reading, SplitRows

_HELD_BYTES = 256 * 2**20  # a source whose blocks fit in this is read only once
_SAMPLE_STEP = 8  # denser than in memory, since a pass costs more

MakeBlock = Callable[[pd.DataFrame], Block]


@dataclass(frozen=True)
class StreamedBlocks:
    """Blocks that are made again on each pass."""

    tables: SplitRows
    reading: Reading
    make: MakeBlock
    rows: int
    sampled: HeldBlocks | None
    maps: tuple[Callable[[Block], Block], ...] = ()

    def reduce(self, function: Callable[[Block], Sum]) -> Sum | None:
        step = partial(_reduce_chunk, self.make, self.maps, function)
        result, rows, _ = self.tables.scan(step, self.reading)
        if rows != self.rows:
            raise PPIError(
                f"The table had {self.rows:,} rows at first and {rows:,} on a later pass. It must "
                "not change during a fit: write it to a file, or load it into memory."
            )
        return result

    def map(self, function: Callable[[Block], Block]) -> StreamedBlocks:
        return replace(self, maps=(*self.maps, function))

    @cached_property
    def sample(self) -> HeldBlocks | None:
        rows = self.sampled
        for function in self.maps:
            rows = rows and rows.map(function)
        return rows


def _reduce_chunk(
    make: MakeBlock, maps: tuple, function: Callable[[Block], Sum], frame: pd.DataFrame
) -> Sum:
    def mapped(block: Block) -> Sum:
        block = block.assembled()
        for each in maps:
            block = each(block)
        return function(block)

    return total(map(mapped, make(frame).split()))


@dataclass(frozen=True)
class _Held:
    """The blocks so far, or None once they take more than `room`."""

    blocks: list[Block] | None
    nbytes: int
    room: float

    def __add__(self, other: _Held) -> _Held:
        nbytes = self.nbytes + other.nbytes
        if self.blocks is None or other.blocks is None or nbytes > self.room:
            return _Held(None, nbytes, self.room)
        return _Held(self.blocks + other.blocks, nbytes, self.room)


def first_pass(
    tables: SplitRows,
    reading: Reading,
    make: MakeBlock,
    inspect: Callable[[pd.DataFrame, Block], Sum],
    row_bytes: float,
    sampled: bool,
) -> tuple[Blocks, Sum | None, int, Counter]:
    """Check and count every row once. Returns the blocks, the sum of `inspect`, and the counts.

    If `sampled`, a stream leaves some of its rows behind, for Newton's method to start from.
    """
    room, spacing = _room(tables, row_bytes), None
    if sampled and not tables.in_memory:
        spacing = max(_SAMPLE_STEP, RowSample.step_for(row_bytes * _known_rows(tables)))
    step = partial(_visit, make, inspect, room, spacing)
    sums, rows, lost = tables.scan(step, reading)
    found, held, sample = sums or (None, _Held([], 0, room), None)
    if held.blocks is not None:
        return HeldBlocks(held.blocks), found, rows, lost
    few = None if sample is None else sample.held()
    return StreamedBlocks(tables, reading, make, rows, few), found, rows, lost


def _known_rows(tables: SplitRows) -> int:
    return (tables.source and tables.source.rows) or 0


def _room(tables: SplitRows, row_bytes: float) -> float:
    if tables.source is None or tables.in_memory:
        return np.inf
    fits = tables.source.local and row_bytes * _known_rows(tables) < 1.5 * _HELD_BYTES
    return _HELD_BYTES if fits else -1


def _visit(
    make: MakeBlock,
    inspect: Callable[[pd.DataFrame, Block], Sum],
    room: float,
    spacing: int | None,
    frame: pd.DataFrame,
) -> tuple[Sum, _Held, RowSample | None]:
    whole = make(frame)
    held = _Held(whole.split() if whole.nbytes <= room else None, whole.nbytes, room)
    return inspect(frame, whole), held, None if spacing is None else RowSample.of([whole], spacing)
