"""Rows as arrays, and the one reduction through which all unlabeled rows are seen."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Matrix = Any  # a dense array, a sparse one-hot matrix of domains, or a `Factored` one
Sum = TypeVar("Sum")  # anything that `add` can add

_CACHE_CELLS = 2**16  # with its temporaries, a block of this many numbers stays in the L2 cache


@dataclass(frozen=True)
class Block:
    """Some rows. `endog` holds labels or predictions, with one column for each modelled class.

    Several predictors stand side by side in `endog`, until a method combines them.
    """

    exog: Matrix
    endog: Array
    offset: Array | None = None
    denominator: Array | None = None
    features: Array | None = None
    #: The first phase's weights d, with a mean of 1 over all rows. None if they are equal.
    weights: Array | None = None
    #: Ids, with a column for each way in which the first phase groups the rows.
    groups: Array | None = None
    #: Each row's stratum in the labels' design, where the first phase needs it.
    strata: Array | None = None
    #: The levels of absorbed fixed effects, with a column for each factor.
    levels: Array | None = None

    def __len__(self) -> int:
        return len(self.endog)

    @property
    def ids(self) -> Array:
        assert self.groups is not None
        return self.groups

    @property
    def level_codes(self) -> Array:
        assert self.levels is not None
        return self.levels

    def weighted(self, values: Matrix) -> Matrix:
        """`values`, shape (n, k), times the rows' weights."""
        return values if self.weights is None else values * self.weights[:, None]

    def with_endog(self, endog: Array) -> Block:
        return replace(self, endog=endog)

    def split(self, width: int | None = None) -> list[Block]:
        """Views small enough for the cache, if each row takes `width` numbers."""
        if width is None:
            # Sums by level cost their number for each block, so those had better be large.
            by_level = self.levels is not None or not isinstance(self.exog, np.ndarray)
            width = 1 if by_level else self.exog.shape[1]
        size = max(1024, _CACHE_CELLS // width)
        if len(self) <= size:
            return [self]
        fields = list(vars(self).values())
        return [
            Block(*(None if part is None else part[at : at + size] for part in fields))  # type: ignore[arg-type]
            for at in range(0, len(self), size)
        ]


def add(left: Any, right: Any) -> Any:
    """Add two partial results: tuples by element, sets by union, None as nothing, else by `+`."""
    if left is None or right is None:
        return right if left is None else left
    if isinstance(left, tuple):
        return tuple(map(add, left, right))
    return left | right if isinstance(left, set) else left + right


def total(parts: Iterable[Any]) -> Any:
    return reduce(add, parts, None)


def _negate(part: Any) -> Any:
    if isinstance(part, tuple):
        return tuple(map(_negate, part))
    return None if part is None else -part


class Blocks(Protocol):
    """Rows that can be reduced. They may be in memory, in a file or on other machines."""

    def reduce(self, function: Callable[[Block], Sum]) -> Sum | None: ...

    def map(self, function: Callable[[Block], Block]) -> Blocks: ...


@dataclass(frozen=True)
class HeldBlocks:
    blocks: Sequence[Block]

    def reduce(self, function: Callable[[Block], Sum]) -> Sum:
        return total(map(function, self.blocks))

    def map(self, function: Callable[[Block], Block]) -> HeldBlocks:
        return HeldBlocks([function(block) for block in self.blocks])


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

    def thinned(self) -> Pool | None:
        """A small part of a large pool in memory, whose root is a cheap start for the whole."""
        if not isinstance(self.bulk, HeldBlocks) or len(self.bulk.blocks) < 24:
            return None
        blocks = self.bulk.blocks[::12]
        mass = sum(len(b) if b.weights is None else b.weights.sum() for b in blocks)
        return Pool(HeldBlocks(blocks), max(round(mass), 1))
