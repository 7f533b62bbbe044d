"""Which rows are in a resample. Pickers that share `Replicates` and a seed resample together."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.blocks import Array
from ...sampling.bootstrap import Replicates, repeated, repeated_size


@dataclass(frozen=True)
class Reweighted:
    """Every row, repeated by its weight times its random factor."""

    replicates: Replicates
    weights: Array
    #: Each row's place among the factors, if they are those of clusters.
    clusters: Array | None = None
    #: Classes of rows whose weights keep their sum.
    classes: Array | None = None

    @cached_property
    def size(self) -> int:
        return repeated_size(self.weights)

    def __call__(self, rng: np.random.Generator) -> Array:
        factors = self.replicates.draw(rng)
        weights = self.weights * (factors if self.clusters is None else factors[self.clusters])
        if not weights.any():
            return np.zeros(0, int)
        if self.classes is not None:
            before, after = (np.bincount(self.classes, each) for each in (self.weights, weights))
            weights = weights * (before / np.where(after > 0, after, 1.0))[self.classes]
        return repeated(weights, self.size, rng.random())


class Thinned:
    """`size` independent draws from a resample of the clusters, or else from the rows themselves.

    Its time does not grow with the number of rows in a cluster.
    """

    def __init__(
        self, replicates: Replicates | None, weights: Array, clusters: Array, size: int
    ) -> None:
        self._replicates, self._size = replicates, size
        self._order = np.argsort(clusters, kind="stable")
        self._edges = np.cumsum(weights[self._order])
        self._masses = np.bincount(clusters, weights)
        self._starts = np.cumsum(self._masses) - self._masses

    def __call__(self, rng: np.random.Generator) -> Array:
        masses = self._masses
        if self._replicates is not None:
            masses = masses * self._replicates.draw(rng)[: len(masses)]
        drawn = np.repeat(
            np.arange(len(masses)), rng.multinomial(self._size, masses / masses.sum())
        )
        places = self._starts[drawn] + rng.random(self._size) * self._masses[drawn]
        return self._order[np.searchsorted(self._edges, places).clip(max=len(self._order) - 1)]


@dataclass(frozen=True)
class Doubled:
    """The same resample with each row twice."""

    once: Reweighted

    def __call__(self, rng: np.random.Generator) -> Array:
        return np.repeat(self.once(rng), 2)
