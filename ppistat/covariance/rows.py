"""Each row's part in the estimating equation, as far as it is known without the row's label."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..core.blocks import Array, Block, Matrix
from ..sampling.groups import one_hot
from .influence import Influence


@dataclass(frozen=True)
class RowTerms:
    """Splits the equation into m_i = (d_i λŨ_i + x̄_h)/N on all rows, and e_j on the labeled ones.

    x̄_h is the mean of d Δ in the row's stratum, and e_j = (d_j Δ_j - x̄_h)/(N π_j). Taking the mean
    out keeps a predictor's bias out of the sums over clusters. It holds no rows but `errors`, since
    it travels to where the rows are.
    """

    scores: Callable[[Block], Array] | None
    means: Array
    #: Î⁻¹ e, shape (n, p).
    errors: Array
    bread: Array
    size: int
    by_domain: bool
    #: The weights are a survey's. Otherwise they only make up for `pool=False`.
    surveyed: bool
    #: The population's size is unknown, and the estimate grows with Σ d.
    expands: bool

    @classmethod
    def of(cls, influence: Influence) -> RowTerms:
        problem, by_domain = influence.problem, influence.sampling.by_domain
        labeled, weights = problem.labeled, problem.label_weights
        strata = _strata(
            labeled, by_domain, 1 if labeled.strata is None else labeled.strata.max() + 1
        )
        terms = influence.rectifier * influence.weights[:, None]
        masses = strata.T @ weights
        means = strata.T @ terms / np.where(masses > 0, masses, 1.0)[:, None]
        surveyed = problem.first_phase is not None and problem.first_phase.size is not None
        return cls(
            influence.estimate.proxy_scores,
            np.linalg.solve(influence.bread, means.T).T,
            terms - strata @ means * weights[:, None],
            influence.bread,
            problem.predictions[1].size,
            by_domain,
            surveyed,
            expands=surveyed and problem.family.is_total,
        )

    def __call__(self, block: Block) -> Array:
        """N m_i, with d_i as a last column. Sums of these go through `to_parameters`."""
        values = np.empty((len(block), self.means.shape[1] + 1), order="F")
        values[:, -1] = 1.0 if block.weights is None else block.weights
        means = _strata(block, self.by_domain, len(self.means)) @ self.means
        values[:, :-1] = means if self.surveyed else block.weighted(means)
        if self.scores is not None:
            values[:, :-1] += block.weighted(self.scores(block))
        return values

    def centering(self, sums: Array) -> Array:
        """The (p + 1, p) matrix that centers sums of terms, given their sum over all rows."""
        center = sums[:-1] / sums[-1] * (not self.expands)
        return np.vstack([np.eye(len(center)), -center])

    def to_parameters(self, sums: Array) -> Array:
        """Likewise, and then to Î⁻¹ m."""
        return self.centering(sums) @ self.bread.T / self.size


def _strata(block: Block, by_domain: bool, count: int) -> Matrix:
    if by_domain:
        return block.exog
    if block.strata is None:
        return np.ones((len(block), 1))
    return one_hot(np.where(block.strata < count, block.strata, -1), count)
