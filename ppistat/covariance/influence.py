"""The bread, and the scores multiplied through by it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ..core.blocks import Array
from ..core.linalg import gram, row_kron, solve
from ..equation.options import Options
from ..equation.problem import Equation, Estimate, Problem
from ..errors import NoRoot
from ..sampling.stages import Sampling

#: The bread's Jacobian: Algorithm 2's, observed on the labeled rows; or the whole equation's. R's
#: survey takes the expected one, which differs under non-canonical links.
Information = Literal["labeled", "observed", "expected"]


@dataclass(frozen=True)
class Covariance:
    """`cov`, with its two parts scaled to one row: one more label lowers it by V2/n - V2/(n+1)."""

    cov: Array
    V1: Array
    V2: Array
    #: Each labeled row's share of each variance, up to a factor. Shape (n, p).
    shares: Array
    #: Degrees of freedom, for each parameter; infinite for normal quantiles.
    df: Array
    design_effect: Array | None = None
    cautions: Sequence[str] = ()


@dataclass(frozen=True)
class Variance:
    """What the draw of the labels adds to the covariance."""

    matrix: Array
    #: V̂₂, the same for one label.
    per_label: Array
    #: A row for each independent unit, whose squares make up the matrix or its first stage.
    deviations: Array
    cautions: Sequence[str] = ()


@dataclass(frozen=True)
class Influence:
    """Î⁻¹U and Î⁻¹Δ on the labeled rows, shape (n, p): every meat is then one of parameters."""

    estimate: Estimate
    options: Options
    bread: Array
    score: Array
    rectifier: Array

    @classmethod
    def of(cls, estimate: Estimate, options: Options, kind: Information) -> Influence:
        problem, params = estimate.problem, estimate.params
        if kind == "labeled" and not (estimate.calibrated or estimate.curves):
            information = Equation(problem, 0.0)(params, "observed")[1]
        else:
            information = estimate.information("observed" if kind == "labeled" else kind)
        try:
            bread = problem.to_user(solve(information, np.eye(len(params))))
        except np.linalg.LinAlgError:
            raise NoRoot(
                "The information matrix is singular at the estimate, so it has no standard "
                "errors. Simplify the model or label more rows."
            ) from None
        score = problem.family.scores(params, problem.labeled) - problem.family.is_total * params
        rectifier = row_kron(estimate.residuals, estimate.loadings)
        return cls(estimate, options, bread, score @ bread.T, rectifier @ bread.T)

    @property
    def problem(self) -> Problem:
        return self.estimate.problem

    @property
    def sampling(self) -> Sampling:
        return self.problem.sampling

    @property
    def weights(self) -> Array:
        return self.sampling.weights

    @property
    def n(self) -> int:
        return len(self.weights)

    @cached_property
    def pooling(self) -> Array | float:
        """What `pool=False` takes off the rectifier in the forms that pool.

        Averaging over the unlabeled rows alone is pooling with λ N/(N - n).
        """
        scores = self.estimate.proxy_scores
        if self.options.pool or scores is None:
            return 0.0
        return (
            scores(self.problem.predictions[0])
            @ self.bread.T
            * (self.n / (self.problem.nobs - self.n))
        )

    @property
    def fraction(self) -> float:
        return min(self.n / self.problem.nobs, 1.0) * self.sampling.without_replacement

    @property
    def population_share(self) -> float:
        """The factor on V̂₁: 1/N, or nothing when these N rows are the whole target."""
        return 0.0 if self.options.target == "finite" else 1 / self.problem.nobs

    @cached_property
    def V1(self) -> Array:
        return gram(self.score, self.weights / self.weights.sum())

    @property
    def shares(self) -> Array:
        weights, rectifier = self.weights[:, None], self.rectifier - self.pooling
        rectifier = rectifier - self.weights @ rectifier / self.weights.sum()
        own = (1 - self.fraction) * np.square(weights * rectifier)
        return own + self.population_share * weights * np.square(self.score)

    def per_label(self, variance: Array) -> Array:
        """The V̂₂ for which (1/n - 1/N) V̂₂ is this variance."""
        return variance * self.n / (1 - self.fraction or 1.0)
