"""Least squares on the indicators of one or more factors, from sums that any chunk can give."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..errors import NoRoot
from .blocks import Array

_TOLERANCE = 1e-13
_ITERATIONS = 20_000
_UNMERGED = 2_000_000  # pairs, below which it is quicker to merge them once at the end


def level_sums(levels: Array, size: int, values: Array) -> Array:
    """D'v, shape (size, k). `levels` has a column for each factor, with codes that none shares."""
    sums = np.zeros((size, values.shape[1]))
    for codes, at in itertools.product(levels.T, range(values.shape[1])):
        sums[:, at] += np.bincount(codes, values[:, at], size)
    return sums


def fitted_effects(levels: Array, effects: Array) -> Array:
    """D a: for each row, the sum of its levels' effects."""
    return sum(
        (effects.take(codes, axis=0) for codes in levels.T[1:]), effects.take(levels[:, 0], axis=0)
    )


@dataclass(frozen=True)
class Pairs:
    """The weight that each two levels share, as (rows, columns, weights) that may repeat."""

    size: int
    parts: Sequence[tuple[Array, Array, Array]]

    @classmethod
    def of(cls, levels: Array, size: int, weights: Array) -> Pairs:
        return cls(size, [(a, b, weights) for a, b in itertools.combinations(levels.T, 2)])

    def matrix(self) -> sparse.csr_array:
        if not self.parts:
            return sparse.csr_array((self.size, self.size))
        rows, columns, weights = map(np.concatenate, zip(*self.parts, strict=True))
        return sparse.csr_array((weights, (rows, columns)), (self.size, self.size))

    def __add__(self, other: Pairs) -> Pairs:
        both = Pairs(self.size, [*self.parts, *other.parts])
        counts = [len(weights) for _, _, weights in both.parts]
        if sum(counts) < _UNMERGED or sum(counts) < 2 * counts[0]:
            return both
        merged = both.matrix().tocoo()
        return Pairs(self.size, [(merged.row, merged.col, merged.data)])

    def __neg__(self) -> Pairs:
        return replace(self, parts=[(a, b, -weights) for a, b, weights in self.parts])


def normal_sums(
    levels: Array, size: int, values: Array, weights: Array
) -> tuple[Array, Pairs, Array]:
    """What `solve_effects` takes: D'WD as its diagonal and the rest, and D'Wv. They add up."""
    sums = level_sums(levels, size, np.vstack([weights, values.T * weights]).T)
    return sums[:, 0], Pairs.of(levels, size, weights), sums[:, 1:]


def solve_effects(masses: Array, pairs: Pairs, sums: Array) -> Array:
    """Effects a with D'WD a = D'Wv, by conjugate gradients. A level without mass gets zero."""
    scale = np.divide(1, masses, out=np.zeros(len(masses)), where=masses > 0)[:, None]
    if not pairs.parts:
        return sums * scale
    shared, effects, residual = pairs.matrix(), np.zeros(sums.shape), sums * (scale > 0)
    direction = residual * scale
    size = _dots(residual, direction)
    enough = _TOLERANCE**2 * size
    for _ in range(_ITERATIONS):
        if not (active := size > enough).any():
            return effects
        image = masses[:, None] * direction + shared @ direction + shared.T @ direction
        length = np.divide(size, _dots(direction, image), out=np.zeros(len(size)), where=active)
        effects += length * direction
        residual -= length * image
        size, before = _dots(residual, residual * scale), size
        direction = residual * scale + direction * np.divide(
            size, before, out=0 * size, where=active
        )
    raise NoRoot(
        "The fixed effects do not settle, since too few rows link their levels. Absorb fewer of "
        "them."
    )


def _dots(left: Array, right: Array) -> Array:
    return np.einsum("ij,ij->j", left, right)
