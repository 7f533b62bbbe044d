"""Chunks of a table as blocks, and large sources as blocks that are made again on each pass."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np
import pandas as pd

from ..core.blocks import Array, Block, Blocks, HeldBlocks, Matrix, Sum, total
from ..errors import PPIError, show
from .columns import Column, numbers, where
from .ids import joint_ids
from .sources.base import Columns
from .split import SplitRows

_HELD_BYTES = 256 * 2**20  # a source whose blocks fit in this is read only once

MakeBlock = Callable[[pd.DataFrame], Block]


def log_exposure(values: pd.Series | Array, what: str, index: pd.Index) -> Array:
    exposure = numbers(values, what, index)
    if (bad := exposure <= 0).any():
        raise PPIError(
            f"{what} is {exposure[bad][0]:g} in {where(index, bad)}. It must be above 0."
        )
    return np.log(exposure)


class Layout(Protocol):
    """The model's columns: a formula's, or the domains of `by`."""

    def matrix(self, frame: pd.DataFrame) -> Matrix: ...

    def coded(self, frame: pd.DataFrame) -> Matrix: ...


@dataclass(frozen=True)
class BlockReader:
    """Reads all that a block holds but the outcome."""

    layout: Layout
    offset: Column = None
    exposure: Column = None
    denominator: Column = None
    #: Adds what the first phase needs: weights, and the ids of clusters and strata.
    phase: Callable[[pd.DataFrame, Block], Block] | None = None
    #: The columns of each factor whose effects are absorbed.
    absorbed: Sequence[Sequence[Column]] = ()

    def __call__(self, frame: pd.DataFrame, endog: Array, coded: bool = False) -> Block:
        """`coded` keeps a formula's large factors as codes."""
        offset = denominator = None
        if self.offset is not None:
            offset = numbers(frame[self.offset], f"The offset {show(self.offset)}", frame.index)
        if self.exposure is not None:
            what = f"The exposure {show(self.exposure)}"
            offset = total([offset, log_exposure(frame[self.exposure], what, frame.index)])
        if self.denominator is not None:
            what = f"The denominator {show(self.denominator)}"
            denominator = numbers(frame[self.denominator], what, frame.index)
        block = Block(
            (self.layout.coded if coded else self.layout.matrix)(frame), endog, offset, denominator
        )
        if self.absorbed:
            block = replace(block, levels=np.array([joint_ids(frame, k) for k in self.absorbed]).T)
        return block if self.phase is None else self.phase(frame, block)


@dataclass(frozen=True)
class StreamedBlocks:
    tables: SplitRows
    columns: Columns
    make: MakeBlock
    rows: int
    maps: tuple[Callable[[Block], Block], ...] = ()

    def reduce(self, function: Callable[[Block], Sum]) -> Sum | None:
        step = partial(_reduce_chunk, self.make, self.maps, function)
        result, rows, _ = self.tables.scan(step, self.columns)
        if rows != self.rows:
            raise PPIError(
                f"The table had {self.rows:,} rows at first and {rows:,} on a later pass. It must "
                "not change during a fit: write it to a file, or load it into memory."
            )
        return result

    def map(self, function: Callable[[Block], Block]) -> StreamedBlocks:
        return replace(self, maps=(*self.maps, function))


def _reduce_chunk(
    make: MakeBlock, maps: tuple, function: Callable[[Block], Sum], frame: pd.DataFrame
) -> Sum:
    def mapped(block: Block) -> Sum:
        for each in maps:
            block = each(block)
        return function(block)

    return total(map(mapped, make(frame).split()))


def first_pass(
    tables: SplitRows,
    columns: Columns,
    make: MakeBlock,
    inspect: Callable[[pd.DataFrame, list[Block]], Sum],
) -> tuple[Blocks, Sum | None, int, Counter]:
    """Check and count every row once. Returns the blocks, the sum of `inspect`, and the counts."""
    held: list[Block] = []
    room = (
        np.inf if tables.in_memory else _HELD_BYTES if tables.source and tables.source.local else -1
    )

    def visit(frame: pd.DataFrame) -> Sum:
        nonlocal room
        whole = make(frame)
        blocks = whole.split()
        room -= sum(
            getattr(part, "nbytes", 16 * len(whole))
            for part in vars(whole).values()
            if part is not None
        )
        if room >= 0:
            held.extend(blocks)
        else:
            held.clear()
        return inspect(frame, blocks)

    found, rows, lost = tables.scan(visit, columns)
    return (
        HeldBlocks(held) if room >= 0 else StreamedBlocks(tables, columns, make, rows),
        found,
        rows,
        lost,
    )
