"""Weights and the variance of a weighted sum over the labeled rows, on arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.blocks import Array
from .groups import group_sums


@dataclass(frozen=True)
class Stage:
    """One stage of sampling. It adds Σ_h scale_h Σ_u (t_u - t̄_h)(t_u - t̄_h)' to a variance.

    t_u is the total of unit u. Units whose rows were all dropped stay, with a total of zero.
    """

    unit: Array | None  # for each row; None where every row is its own unit
    stratum: Array  # for each unit
    scale: Array  # for each stratum

    def totals(self, values: Array) -> Array:
        return values if self.unit is None else group_sums(values, self.unit, len(self.stratum))

    def deviations(self, values: Array) -> Array:
        totals = self.totals(values)
        counts = np.bincount(self.stratum)
        means = group_sums(totals, self.stratum, len(counts)) / counts[:, None]
        means[counts == 1] = 0.0  # a lonely unit has no stratum mean to deviate from
        return (totals - means[self.stratum]) * np.sqrt(self.scale)[self.stratum, None]


@dataclass(frozen=True)
class Sampling:
    """w_j = 1/(N π_j), and the stages that give the variance of Σ w_j v_j."""

    weights: Array
    stages: tuple[Stage, ...]
    df: int
    #: The user described a design. Otherwise the labels are a simple random sample.
    designed: bool = False
    #: The weights sum to one by construction, so their sum adds no variance.
    normalized: bool = True
    #: The variance vanishes as n reaches N. Without an fpc, it does not.
    without_replacement: bool = True

    @classmethod
    def simple(cls, n: int, nobs: float) -> Sampling:
        """Simple random sampling without replacement."""
        scale = np.array([(1 - n / nobs) * n / (n - 1)])
        return cls(np.full(n, 1 / n), (Stage(None, np.zeros(n, int), scale),), n - 1)

    @classmethod
    def clustered(cls, codes: Array) -> Sampling:
        """Equal weights on rows that are correlated within groups."""
        groups = int(codes.max()) + 1
        stage = Stage(codes, np.zeros(groups, int), np.array([groups / (groups - 1)]))
        return cls(np.full(len(codes), 1 / len(codes)), (stage,), groups - 1)

    @property
    def clusters(self) -> Array | None:
        """Each row's first-stage unit, or None if no two rows share one."""
        unit = self.stages[0].unit
        return None if unit is None or np.bincount(unit).max() == 1 else unit

    @property
    def strata(self) -> Array | None:
        """Each row's stratum, or None if there is but one."""
        first = self.stages[0]
        if len(first.scale) == 1:
            return None
        return first.stratum if first.unit is None else first.stratum[first.unit]

    def deviations(self, values: Array) -> list[Array]:
        """For each stage D, such that the variance of Σ w_j v_j is the sum of the D'D."""
        if self.normalized:
            values = values - self.weights @ values / self.weights.sum()
        weighted = values * self.weights[:, None]
        return [stage.deviations(weighted) for stage in self.stages]

    def variance(self, values: Array) -> Array:
        stacked = np.vstack(self.deviations(values))
        return stacked.T @ stacked
