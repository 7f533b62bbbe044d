"""Rows as arrays, and sums of what is made of them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Matrix = Any  # a dense array, a sparse one-hot matrix of domains, or a `Factored` one
Sum = TypeVar("Sum")  # anything that `add` can add

_BLOCK_CELLS = 2**18  # small enough for the cache, and large enough for threads to gain


@dataclass(frozen=True)
class Columns:
    """A matrix as its columns where they lie. Only a block's rows are ever copied together."""

    columns: Sequence[Array]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.columns[0]), len(self.columns)

    @property
    def nbytes(self) -> int:
        return sum(column.nbytes for column in self.columns if column.strides[0])

    def __getitem__(self, rows: slice) -> Columns:
        return Columns([column[rows] for column in self.columns])

    def toarray(self) -> Array:
        return np.concatenate(self.columns).reshape(self.shape[::-1]).T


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
    #: A survey's replicate factors, or the variables that it was calibrated to.
    design: Array | None = None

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

    @property
    def design_columns(self) -> Array:
        assert self.design is not None
        return self.design

    def weighted(self, values: Matrix) -> Matrix:
        """`values`, shape (n, k), times the rows' weights."""
        return values if self.weights is None else values * self.weights[:, None]

    def with_endog(self, endog: Array) -> Block:
        return replace(self, endog=endog)

    @property
    def nbytes(self) -> int:
        parts = (part for part in vars(self).values() if part is not None)
        return sum(getattr(part, "nbytes", 16 * len(self)) for part in parts)

    def __getitem__(self, rows: slice) -> Block:
        return Block(*(None if part is None else part[rows] for part in vars(self).values()))  # type: ignore[arg-type]

    def assembled(self) -> Block:
        return replace(self, exog=self.exog.toarray()) if isinstance(self.exog, Columns) else self

    def split(self, width: int | None = None) -> list[Block]:
        """Views small enough for the cache, if each row takes `width` numbers."""
        if width is None:
            # Sums by level cost their number for each block, so those had better be large.
            plain = self.levels is None and isinstance(self.exog, np.ndarray | Columns)
            width = self.exog.shape[1] if plain else 1
        size = min(max(1024, _BLOCK_CELLS // width), _BLOCK_CELLS // 2)
        if len(self) <= size:
            return [self]
        return [self[at : at + size] for at in range(0, len(self), size)]


def add(left: Any, right: Any) -> Any:
    """Add two partial results: tuples by element, sets by union, None as nothing, else by `+`."""
    if left is None or right is None:
        return right if left is None else left
    if isinstance(left, tuple):
        return tuple(map(add, left, right))
    return left | right if isinstance(left, set) else left + right


def total(parts: Iterable[Any]) -> Any:
    return reduce(add, parts, None)
