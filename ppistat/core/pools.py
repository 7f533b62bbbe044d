"""Many rows, and the one reduction through which they are seen."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from .blocks import Block, Matrix, Sum, total
from .factored import Factored
from .threads import in_threads

_RUN_ROWS = 2**16  # the work that a thread takes at a time
_SAMPLE_STEP = 32
_SAMPLE_FROM, _MOST_SAMPLED = 2**17, 2**25  # rows, and bytes


class Blocks(Protocol):
    """Rows that can be reduced. They may be in memory, in a file or on other machines."""

    def reduce(self, function: Callable[[Block], Sum]) -> Sum | None: ...

    def map(self, function: Callable[[Block], Block]) -> Blocks: ...

    @property
    def sample(self) -> HeldBlocks | None:
        """Some rows from all over, in memory."""


@dataclass(frozen=True)
class HeldBlocks:
    blocks: Sequence[Block]

    def reduce(self, function: Callable[[Block], Sum]) -> Sum:
        return total(in_threads(partial(_reduced, function), self._runs))

    def map(self, function: Callable[[Block], Block]) -> HeldBlocks:
        runs = in_threads(lambda run: [_mapped(function, block) for block in run], self._runs)
        return HeldBlocks([block for run in runs for block in run])

    @property
    def _runs(self) -> list[Sequence[Block]]:
        size = max(_RUN_ROWS // max(len(self.blocks[0]), 1), 1) if self.blocks else 1
        return [self.blocks[at : at + size] for at in range(0, len(self.blocks), size)]

    @cached_property
    def sample(self) -> HeldBlocks | None:
        if not self.blocks:
            return None
        return RowSample.of(self.blocks).held()


def _reduced(function: Callable[[Block], Sum], blocks: Sequence[Block]) -> Sum:
    return total(function(block.assembled()) for block in blocks)


def _mapped(function: Callable[[Block], Block], block: Block) -> Block:
    result = function(whole := block.assembled())
    return replace(result, exog=block.exog) if result.exog is whole.exog else result


def joined(blocks: Sequence[Block]) -> Block:
    """A copy of these rows as one block."""
    fields = zip(*(vars(block.assembled()).values() for block in blocks), strict=True)
    return Block(*(None if parts[0] is None else _joined(parts) for parts in fields))  # type: ignore[arg-type]


def _joined(parts: Sequence[Matrix]) -> Matrix:
    if isinstance(parts[0], np.ndarray):
        return np.concatenate([part.T for part in parts], axis=-1).T
    if not isinstance(parts[0], Factored):
        return sparse.csr_array(sparse.vstack(parts, format="csr"))
    terms = zip(*(part.terms for part in parts), strict=True)  # the same contrasts in each
    shape = sum(map(len, parts)), parts[0].shape[1]
    return Factored(shape, None, [(_joined([left for left, _ in t]), t[0][1]) for t in terms])


@dataclass(frozen=True)
class RowSample:
    """Every `step`th row. Adding thins it further, once it has grown large."""

    blocks: list[Block]
    step: int

    @classmethod
    def of(cls, blocks: Sequence[Block], step: int = _SAMPLE_STEP) -> RowSample:
        return cls([joined([block[::step] for block in blocks])], step)

    @staticmethod
    def step_for(nbytes: float) -> int:
        """The power of two at which rows of this size need no thinning."""
        return 2 ** math.ceil(math.log2(max(nbytes / _MOST_SAMPLED, 1)))

    def thinned(self, step: int) -> RowSample:
        return (
            self
            if step == self.step
            else replace(self.of(self.blocks, step // self.step), step=step)
        )

    def __add__(self, other: RowSample) -> RowSample:
        step = max(self.step, other.step)
        both = RowSample(self.thinned(step).blocks + other.thinned(step).blocks, step)
        large = sum(block.nbytes for block in both.blocks) > _MOST_SAMPLED
        return both.thinned(2 * step) if large else both

    def held(self) -> HeldBlocks:
        return HeldBlocks(joined(self.blocks).split())


@dataclass(frozen=True)
class Pool:
    """The rows that predictions are averaged over: `bulk`, plus `added`, less `removed`.

    Both are the labeled rows. `removed` takes them out of a bulk that includes them, so that no row
    ever has to be matched, and `added` puts them in as the method wants them.
    """

    bulk: Blocks
    size: int
    added: Block | None = None
    removed: Block | None = None

    def edits(self) -> list[tuple[int, Block]]:
        """The blocks to add or subtract, with their signs."""
        signed = ((1, self.added), (-1, self.removed))
        return [(sign, b) for sign, b in signed if b is not None and self.added is not self.removed]

    def sum(self, function: Callable[[Block], Sum]) -> Sum:
        parts = [function(b) if sign > 0 else _negate(function(b)) for sign, b in self.edits()]
        return total([self.bulk.reduce(function), *parts])

    def map(self, function: Callable[[Block], Block]) -> Pool:
        added, removed = (None if b is None else function(b) for b in (self.added, self.removed))
        removed = added if self.added is self.removed else removed
        return Pool(self.bulk.map(function), self.size, added, removed)

    def unlabeled(self) -> Pool:
        assert self.added is not None
        return Pool(self.bulk, self.size - len(self.added), None, self.removed)

    @property
    def sample(self) -> Pool | None:
        """A small part of a large pool, which tells cheaply where a root is."""
        if self.size < _SAMPLE_FROM or (rows := self.bulk.sample) is None:
            return None
        mass = sum(len(b) if b.weights is None else b.weights.sum() for b in rows.blocks)
        return Pool(rows, max(round(mass), 1))


def _negate(part: Any) -> Any:
    if isinstance(part, tuple):
        return tuple(map(_negate, part))
    return None if part is None else -part
