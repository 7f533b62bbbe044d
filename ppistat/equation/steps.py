"""The equation of a quantile: the rectified distribution function, and where it crosses a level."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..core.blocks import Array, Block
from ..core.pools import Blocks
from ..core.selection import OrderStatistics
from .estimate import Estimate
from .problem import Problem

_SLACK = 1e-12  # a cumulative sum that should equal q must count as reaching it


@dataclass(frozen=True)
class Curve:
    """The equation's left side as a step function of θ.

    It jumps either way at `cuts`, the labeled rows' values. Between cuts it only rises, by `rate`
    at each prediction in the bulk of the pool. So a crossing is a cut or an order statistic.
    """

    cuts: Array
    steps: Array  # the labeled rows' part: before the first cut, then from each cut on
    rate: float = 0.0
    bulk: OrderStatistics | None = None

    def _pieces(self) -> tuple[Array, Array]:
        """How many bulk predictions have been passed at the start and at the end of each piece."""
        if self.bulk is None:
            return np.zeros(len(self.steps), int), np.zeros(len(self.steps), int)
        return np.append(0, self.bulk.up_to), np.append(self.bulk.below, self.bulk.size)

    def crossings(self, rising: Array, falling: Array) -> tuple[Array, Array]:
        """The first θ at which the curve reaches each of `rising`, and the last θ just before
        which it is at most each of `falling`. Both stay within the values seen.
        """
        start, end = self._pieces()
        tops = np.maximum.accumulate(self.steps + self.rate * end)
        bottoms = np.minimum.accumulate((self.steps + self.rate * start)[::-1])[::-1]
        last = len(self.cuts)
        first_piece = np.minimum(np.searchsorted(tops, rising - _SLACK), last)
        last_piece = np.maximum(np.searchsorted(bottoms, falling + _SLACK, "right") - 1, 0)
        found = self.cuts[np.clip(np.append(first_piece - 1, last_piece), 0, last - 1)]
        if self.bulk is not None and self.bulk.size:
            piece = np.append(first_piece, last_piece)
            needed = (np.append(rising - _SLACK, falling + _SLACK) - self.steps[piece]) / self.rate
            ranks = np.clip(needed, (piece == 0) * _SLACK, self.bulk.size + (piece < last))
            inside = (ranks > start[piece]) & (ranks <= end[piece])
            found[inside] = self.bulk.select(ranks[inside])
        return found[: len(rising)], found[len(rising) :]


def curve_of(points: Sequence[tuple[Array, Array]], q: float, bulk_mass: float = 0.0) -> Curve:
    values, masses = (np.concatenate(part) for part in zip(*points, strict=True))
    order = np.argsort(values)
    values = values[order]
    last = np.append(values[1:] != values[:-1], True)
    steps = np.append(0.0, np.cumsum(masses[order])[last])
    return Curve(values[last], steps - q * (masses.sum() + bulk_mass))


def rectified_curves(problem: Problem, lams: Array) -> list[Curve]:
    labels = (problem.labeled.endog[:, 0], problem.sampling.weights)
    curves, bulk = [], None
    for q, lam in zip(problem.family.q, lams, strict=True):
        if not lam:
            curves.append(curve_of([labels], q))
            continue
        proxy, pool = problem.predictions
        rate, count = lam / pool.size, float(pool.size)
        points = [labels, (proxy.endog[:, 0], -lam * problem.sampling.weights)]
        for sign, block in pool.edits():
            masses = sign * block.weighted(np.ones((len(block), 1)))[:, 0]
            points.append((block.endog[:, 0], rate * masses))
            count -= masses.sum()
        curve = curve_of(points, q, rate * count)
        bulk = bulk or OrderStatistics(
            partial(_reduce_predictions, pool.bulk.map(_sorted)), curve.cuts
        )
        curves.append(replace(curve, rate=rate, bulk=bulk))
    return curves


def _sorted(block: Block) -> Block:
    if block.weights is None:
        return Block(block.exog, np.sort(block.endog[:, 0])[:, None])
    order = np.argsort(block.endog[:, 0])
    return Block(block.exog, block.endog[order, :1], weights=block.weights[order])


def _reduce_predictions(blocks: Blocks, function: Callable[..., object]) -> object:
    return blocks.reduce(lambda block: function(block.endog[:, 0], block.weights))


def thresholds(curves: Sequence[Curve]) -> Array:
    """Each estimate, then the number just below each: with ties the two sides differ."""
    roots = np.concatenate([curve.crossings(np.zeros(1), np.empty(0))[0] for curve in curves])
    return np.append(roots, np.nextafter(roots, -np.inf))


def step_estimate(
    problem: Problem, curves: Sequence[Curve], params: Array, lams: Array, residuals: Array
) -> Estimate:
    """An estimate whose covariance is that of the curves' heights at their `thresholds`."""
    ones, identity = np.ones((len(residuals), 1)), np.eye(len(params))
    return Estimate(problem, params, lams, residuals, ones, lambda kind: identity, curves=curves)
