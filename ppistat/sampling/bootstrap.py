"""Bootstrap weights that have a design's variance, and rows repeated to stand for their weights."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.blocks import Array
from .stages import Stage

_COPIES = 3  # of a light row. Rounding then adds at most 2% to a variance.
_MOST_COPIES, _MOST_COPIES_OF_MANY, _MANY = 20, 4, 100_000


def with_replacement(unit: Array | None, stratum: Array) -> Stage:
    """Units drawn with replacement. Those that are alone in their stratum count about zero."""
    sizes = np.bincount(stratum)[stratum]
    return Stage(unit, stratum, sizes / np.maximum(sizes - 1, 1), np.zeros(len(stratum)))


@dataclass(frozen=True)
class _Shifts:
    """Random changes to the rows' weights, such that Σ shift_j t_j has the stage's variance."""

    stage: Stage

    @cached_property
    def sizes(self) -> Array:
        return np.bincount(self.stage.stratum)[self.stage.stratum]

    @cached_property
    def centered(self) -> Array:
        return (self.sizes > 1) & self.stage.fixed_size

    @cached_property
    def redrawn(self) -> Array:
        """Where n - 1 of a stratum's n units are drawn (Rao and Wu). Others get Poisson counts."""
        stratum, scale = self.stage.stratum, self.stage.scale
        uneven = ~np.isclose(scale, self._stratum_means(scale))
        return self.centered & (np.bincount(stratum, uneven)[stratum] == 0)

    @cached_property
    def _places(self) -> tuple[Array, Array, Array]:
        """The units in order of stratum; and for each draw, its stratum's start and size."""
        order = np.argsort(self.stage.stratum, kind="stable")
        strata = self.stage.stratum[order]
        starts = np.searchsorted(strata, strata)
        draws = self.redrawn[order] & (starts < np.arange(len(order)))
        return order, starts[draws], self.sizes[order][draws]

    @cached_property
    def _expected(self) -> Array:
        return np.where(self.redrawn, 1 - 1 / self.sizes, 1.0)

    @property
    def deepest(self) -> Array:
        """How far each row's shift goes below zero when its unit is not drawn."""
        return self.stage.of_rows(np.sqrt(self.stage.scale * self._expected))

    def _stratum_means(self, values: Array) -> Array:
        return np.bincount(self.stage.stratum, values)[self.stage.stratum] / self.sizes

    def draw(self, rng: np.random.Generator) -> Array:
        order, starts, sizes = self._places
        drawn = order[starts + (rng.random(len(sizes)) * sizes).astype(int)]
        counts = np.bincount(drawn, minlength=len(order))
        counts[~self.redrawn] = rng.poisson(size=np.count_nonzero(~self.redrawn))
        shifts = (counts - self._expected) * np.sqrt(self.stage.scale / self._expected)
        return self.stage.of_rows(shifts - self._stratum_means(shifts) * self.centered)


class Replicates:
    """Random factors for the rows' weights.

    They are stretched until a unit that is not drawn has no weight left, so that a simple random
    sample gets whole counts. A statistic's variance over them, times `scale`, is the design's.
    """

    def __init__(self, stages: Sequence[Stage]) -> None:
        self._shifts = [_Shifts(stage) for stage in stages]
        self.scale = float(np.max(sum(each.deepest for each in self._shifts))) ** 2

    def draw(self, rng: np.random.Generator) -> Array:
        shifts = np.sum([each.draw(rng) for each in self._shifts], axis=0)
        factors = 1 + shifts / np.sqrt(self.scale or 1.0)
        return np.where(factors > 1e-9, factors, 0.0)


def whole_counts(weights: Array) -> Array | None:
    """The weights as multiples of the least, if they are that and the multiples are few."""
    counts = weights / weights[weights > 0].min()
    whole = np.abs(counts - counts.round()).max() < 1e-6 and counts.sum() <= _most(len(weights))
    return counts.round().astype(int) if whole else None


def _most(rows: int) -> int:
    return max(_MOST_COPIES_OF_MANY * rows, min(_MOST_COPIES * rows, _MANY))


def repeated_size(weights: Array) -> int:
    """How many rows it takes to stand for these weights."""
    light = np.quantile(weights[weights > 0], 0.1)
    return min(round(_COPIES * weights.sum() / light), _most(len(weights)))


def repeated(weights: Array, size: int, start: float) -> Array:
    """Positions of rows, each as often as its weight says.

    Fractions are rounded systematically, which is unbiased if `start` is uniform on 0 to 1.
    """
    counts = whole_counts(weights)
    if counts is None:
        edges = np.floor(np.cumsum(weights) * (size / weights.sum()) + start)
        counts = np.diff(edges, prepend=0).astype(int)
    return np.repeat(np.arange(len(weights)), counts)
