"""Each row's part in the estimating equation, as far as it is known without the row's label."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..core.blocks import Array, Block, Matrix
from ..core.factored import Factored, one_hot
from ..core.linalg import dense, inverse, vstack
from .influence import Influence


@dataclass(frozen=True)
class RowTerms:
    """Splits the equation into m_i = (d_i λŨ_i + x̄_h)/N on all rows, and e_j on the labeled ones.

    x̄_h is the mean of d Δ in the row's stratum, and e_j = (d_j Δ_j - x̄_h)/(N π_j). Taking the
    mean out keeps a predictor's bias out of the sums over clusters. It holds no rows but `errors`,
    since it travels to where the rows are.
    """

    scores: Callable[[Block], Matrix] | None
    means: Matrix
    #: Î⁻¹ e, shape (n, p).
    errors: Matrix
    bread: Matrix
    size: int
    by_domain: bool
    #: The weights are a survey's. Otherwise they only make up for `pool=False`.
    surveyed: bool
    #: The population's size is unknown, and the estimate grows with Σ d.
    expands: bool
    #: The model has many indicators, and the rows' terms are sparse as they are.
    is_sparse: bool

    @classmethod
    def of(cls, influence: Influence) -> RowTerms:
        problem, by_domain = influence.problem, influence.sampling.by_domain
        labeled, weights = problem.labeled, problem.label_weights
        strata = strata_of(
            labeled, by_domain, 1 if labeled.strata is None else labeled.strata.max() + 1
        )
        terms = influence.rectifier * influence.weights[:, None]
        strata = Factored.of(strata) if isinstance(terms, Factored) else strata
        masses = strata.T @ weights
        means = strata.T @ terms / np.where(masses > 0, masses, 1.0)[:, None]
        surveyed = problem.first_phase is not None and problem.first_phase.size is not None
        return cls(
            influence.estimate.proxy_scores,
            means @ inverse(influence.bread).T,
            terms - strata @ means * weights[:, None],
            influence.bread,
            problem.predictions[1].size,
            by_domain,
            surveyed,
            expands=surveyed and problem.family.is_total,
            is_sparse=problem.is_wide or (problem.is_coded and not problem.predicted_exog),
        )

    def pieces(self, block: Block) -> list[Block]:
        return [block] if self.is_sparse else block.split(len(self.bread))

    def __call__(self, block: Block) -> Matrix:
        """N m_i, with d_i as a last column. Sums of these go through `to_parameters`."""
        if self.is_sparse:
            return self._sparse(block)
        values = np.empty((len(block), self.means.shape[1] + 1), order="F")
        values[:, -1] = 1.0 if block.weights is None else block.weights
        means = strata_of(block, self.by_domain, len(self.means)) @ dense(self.means)
        values[:, :-1] = means if self.surveyed else block.weighted(means)
        if self.scores is not None:
            values[:, :-1] += block.weighted(dense(self.scores(block)))
        return values

    def _sparse(self, block: Block) -> Factored:
        """With the row's stratum in the place of that stratum's mean, which is dense."""
        strata = Factored.of(strata_of(block, self.by_domain, len(self.means)))
        parts = [strata if self.surveyed else block.weighted(strata)]
        if self.scores is not None:
            parts.append(block.weighted(Factored.of(self.scores(block))))
        parts.append(Factored.of(block.weighted(np.ones((len(block), 1)))))
        return Factored.of(sparse.hstack([part.tosparse() for part in parts], format="csr"))

    def centering(self, sums: Array) -> Matrix:
        """What takes sums of terms to p centered ones, given their sum over all rows."""
        size = len(self.bread)
        spread = Factored.diagonal_of(np.ones(size)) if self.is_sparse else np.eye(size)
        if self.is_sparse:
            spread = vstack([Factored.of(self.means), *[spread] * (self.scores is not None)])
        center = sums[:-1] @ spread / sums[-1] * (not self.expands)
        return vstack([spread, -center[None]])

    def to_parameters(self, sums: Array) -> Matrix:
        """Likewise, and then to Î⁻¹ m."""
        return self.centering(sums) @ self.bread.T / self.size


def strata_of(block: Block, by_domain: bool, count: int) -> Matrix:
    if by_domain:
        return block.exog
    if block.strata is None:
        return np.ones((len(block), 1))
    return one_hot(np.where(block.strata < count, block.strata, -1), count)
