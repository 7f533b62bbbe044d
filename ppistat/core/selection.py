"""Exact order statistics of values that can only be reduced, in bounded memory."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .blocks import Array

#: Applies a function to each piece of the values, sorted, and adds the results. If the values have
#: weights, it passes those too.
Reduce = Callable[[Callable[..., Any]], Any]

_GATHER = 500_000  # the most values that are ever brought together
_NEW_CUTS = 60_000


class OrderStatistics:
    """Counts of the values at a growing set of cuts, refined until each wanted rank is found.

    The first cuts must be finite, distinct and in order. A value with a weight counts that often.
    """

    def __init__(self, reduce: Reduce, cuts: Array, budget: int = _GATHER) -> None:
        self._reduce, self._budget = reduce, budget
        self._count(np.concatenate([[-np.inf], cuts, [np.inf]]))
        #: How many values are below, and at or below, each of the first cuts.
        self.below, self.up_to = self._below[1:-1], self._up_to[1:-1]
        self.size = self._up_to[-1].item()

    def _count(self, cuts: Array) -> None:
        self._cuts = cuts
        found = self._reduce(partial(_counts, cuts)) or (np.zeros((2, len(cuts)), int), None)
        self._rows: Array = found[0]
        masses: Array = found[0] if found[1] is None else found[1]
        self._below: Array = masses[0]
        self._up_to: Array = masses[1]

    def select(self, ranks: Array) -> Array:
        """The first values at which the count reaches each of `ranks`."""
        while True:
            at = np.searchsorted(self._up_to, np.minimum(ranks, self._up_to[-1]))
            between = (ranks <= self._below[at]) & (self._rows[0, at] > self._rows[1, at - 1])
            bins = np.unique(at[between])
            sizes = self._rows[0, bins] - self._rows[1, bins - 1]
            low, high = self._cuts[bins - 1], self._cuts[bins]
            if sizes.sum() <= self._budget:
                break
            self._count(np.union1d(self._cuts, _subdivide(low, high)))
        found = self._cuts[at]
        if bins.size:
            values, weights = self._reduce(partial(_inside, low, high))
            which = np.searchsorted(bins, at[between])
            stop, passed = np.cumsum(sizes)[which], ranks[between] - self._up_to[at[between] - 1]
            found[between] = _reaching(
                np.concatenate(values), weights, stop - sizes[which], stop, passed
            )
        return found


def _reaching(
    values: Array, weights: list[Array], start: Array, stop: Array, passed: Array
) -> Array:
    """For each run of the sorted values, the first at which the run's count reaches `passed`."""
    if not weights:
        return np.sort(values)[start + np.ceil(passed).astype(int) - 1]
    order = np.argsort(values)
    counts = np.append(0, np.cumsum(np.concatenate(weights)[order]))
    return values[
        order[(np.searchsorted(counts, counts[start] + passed) - 1).clip(start, stop - 1)]
    ]


def _counts(
    cuts: Array, ordered: Array, weights: Array | None = None
) -> tuple[Array, Array | None]:
    counts = np.tile(np.searchsorted(ordered, cuts), (2, 1))
    if len(ordered):
        tied = ordered.take(counts[0], mode="clip") == cuts
        counts[1, tied] = np.searchsorted(ordered, cuts[tied], "right")
    return counts, None if weights is None else np.append(0.0, np.cumsum(weights))[counts]


def _inside(
    low: Array, high: Array, ordered: Array, weights: Array | None = None
) -> tuple[list[Array], list[Array]]:
    starts, stops = np.searchsorted(ordered, low, "right"), np.searchsorted(ordered, high)
    sizes = stops - starts
    rows = np.repeat(stops - np.cumsum(sizes), sizes) + np.arange(sizes.sum())
    return [ordered[rows]], [] if weights is None else [weights[rows]]


def _subdivide(low: Array, high: Array) -> Array:
    """Cuts that split each interval evenly in the order of floats, so that any range ends soon."""
    parts = max(8, _NEW_CUTS // len(low))
    start, stop = (_flip(edge.view(np.int64))[:, None] for edge in (low, high))
    stride = np.maximum(stop // parts - start // parts, 1)
    # Going out from the middle keeps the integers from overflowing.
    middle = start // 2 + stop // 2
    steps = np.arange(1 - parts // 2, parts // 2)
    return _flip(np.clip(middle + stride * steps, start, stop).ravel()).view(np.float64)


def _flip(bits: Array) -> Array:
    """Maps the bits of floats to integers in the same order, and back."""
    return np.where(bits < 0, bits ^ np.int64(2**63 - 1), bits)
