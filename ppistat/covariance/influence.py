"""The bread, and the scores multiplied through by it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.blocks import Array
from ..core.linalg import gram, row_kron, solve
from ..equation.options import Options
from ..equation.problem import Equation, Estimate
from ..errors import NoRoot
from ..families.descriptive import Quantile

_PAPER_TYPES = ("plugin", "centered", "two-sample")


@dataclass(frozen=True)
class Covariance:
    """`cov`, with its two parts scaled to one row: one more label lowers it by V2/n - V2/(n+1)."""

    cov: Array
    V1: Array
    V2: Array
    #: Each labeled row's share of each variance, up to a factor. Shape (n, p).
    shares: Array
    #: Degrees of freedom, for all parameters or for each; infinite for normal quantiles.
    df: Array | float = np.inf
    design_effect: Array | None = None
    cautions: Sequence[str] = ()


class Influence:
    """Î⁻¹U and Î⁻¹Δ on the labeled rows, so that every meat is a covariance of parameters."""

    def __init__(self, estimate: Estimate, options: Options) -> None:
        self.estimate, self.options, self.problem = estimate, options, estimate.problem
        self.sampling, self.weights = self.problem.sampling, self.problem.sampling.weights
        self.n, self.nobs = len(self.weights), self.problem.nobs
        try:
            inverse = solve(self._information(), np.eye(len(estimate.params)))
        except np.linalg.LinAlgError:
            raise NoRoot(
                "The information matrix is singular at the estimate, so it has no standard "
                "errors. Simplify the model or label more rows."
            ) from None
        self.bread = self.problem.to_user(inverse)
        scores = self.problem.family.scores(estimate.params, self.problem.labeled)
        self._anchor = estimate.params if self.problem.family.anchored else 0.0
        self.score = (scores - self._anchor) @ self.bread.T

    def _information(self) -> Array:
        estimate, family, cov_type = self.estimate, self.problem.family, self.options.cov_type
        if cov_type in _PAPER_TYPES and not (estimate.calibrated or isinstance(family, Quantile)):
            # Algorithm 2 takes the observed Jacobian on the labeled rows.
            return Equation(self.problem, 0.0)(estimate.params, "observed")[1]
        # R's survey takes the expected information. The two differ under non-canonical links.
        return estimate.information("expected" if cov_type == "design" else "observed")

    @cached_property
    def rectifier(self) -> Array:
        """Î⁻¹Δ, shape (n, p)."""
        return self.influence_of(self.estimate.residuals)

    def influence_of(self, residuals: Array) -> Array:
        return row_kron(residuals, self.estimate.loadings) @ self.bread.T

    @cached_property
    def pooling(self) -> Array | float:
        """What `pool=False` takes off the rectifier in the forms that pool.

        Averaging over the unlabeled rows alone is pooling with λ N/(N - n).
        """
        scores = self.estimate.proxy_scores
        if self.options.pool or scores is None:
            return 0.0
        return scores(self.problem.predictions[0]) @ self.bread.T * (self.n / (self.nobs - self.n))

    @property
    def fraction(self) -> float:
        return min(self.n / self.nobs, 1.0) * self.sampling.without_replacement

    @property
    def population_share(self) -> float:
        """The factor on V̂₁: 1/N, or nothing when these N rows are the whole target."""
        return 0.0 if self.options.target == "finite" else 1 / self.nobs

    @cached_property
    def V1(self) -> Array:
        return gram(self.score, self.weights / self.weights.sum())

    def shares(self, rectifier: Array) -> Array:
        weights = self.weights[:, None]
        rectifier = rectifier - self.weights @ rectifier / self.weights.sum()
        own = (1 - self.fraction) * np.square(weights * rectifier)
        return own + self.population_share * weights * np.square(self.score)

    def per_label(self, variance: Array) -> Array:
        """The V̂₂ for which (1/n - 1/N) V̂₂ is this variance."""
        return variance * self.n / (1 - self.fraction or 1.0)
