"""The bread, and the scores multiplied through by it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ..core.blocks import Array, Matrix
from ..core.linalg import gram, inverse, rescaled, row_kron, squared, times
from ..core.satterthwaite import Noise, Units
from ..equation.estimate import Estimate
from ..equation.options import Options
from ..equation.problem import Equation, Problem
from ..errors import NoRoot
from ..sampling.stages import Sampling

#: The bread's Jacobian: Algorithm 2's, observed on the labeled rows; or the whole equation's. R's
#: survey takes the expected one, which differs under non-canonical links.
Information = Literal["labeled", "observed", "expected"]


@dataclass(frozen=True)
class Covariance:
    """`cov`, with its two parts scaled to one row: one more label lowers it by V2/n - V2/(n+1)."""

    cov: Matrix
    V1: Matrix
    V2: Matrix
    #: Each labeled row's share of each variance, up to a factor. Shape (n, p).
    shares: Callable[[], Matrix]
    #: Degrees of freedom, for each parameter; infinite for normal quantiles.
    df: Array
    #: The domains whose labels lie in one cluster, and so show nothing of their variance.
    lonely: Array
    design_effect: Array | None = None
    cautions: Sequence[str] = ()
    noise: Noise | None = None


@dataclass(frozen=True)
class Variance:
    """What the draw of the labels adds to the covariance."""

    matrix: Matrix
    #: V̂₂, the same for one label.
    per_label: Matrix
    #: A row for each independent unit, whose squares make up the matrix or its first stage.
    deviations: Matrix
    cautions: Sequence[str] = ()


@dataclass(frozen=True)
class Total:
    """The covariance over both phases."""

    matrix: Matrix
    units: Units


@dataclass(frozen=True)
class Influence:
    """Î⁻¹U and Î⁻¹Δ on the labeled rows, shape (n, p): every meat is then one of parameters."""

    estimate: Estimate
    options: Options
    bread: Matrix
    score: Matrix
    rectifier: Matrix
    #: The factor on a sum over this many clusters.
    cluster_factor: Callable[[int], float] = lambda clusters: 1.0
    #: What deleted residuals vary about: the mean of the plain ones, in each row's class.
    center: Matrix | float = 0.0
    #: The residuals are deleted ones, and the sums over all rows should be corrected likewise.
    deletes: bool = False

    @classmethod
    def of(cls, estimate: Estimate, options: Options, kind: Information) -> Influence:
        problem, params = estimate.problem, estimate.params
        jacobian = problem.family.bread_kind or ("observed" if kind == "labeled" else kind)
        if kind == "labeled" and not (estimate.calibrated or estimate.curves):
            information = Equation(problem, 0.0)(params, jacobian)[1]
        else:
            information = estimate.information(jacobian)
        try:
            bread = problem.to_user(inverse(information))
        except np.linalg.LinAlgError:
            raise NoRoot(
                "The information matrix is singular at the estimate, so it has no standard "
                "errors. Simplify the model or label more rows."
            ) from None
        score = problem.family.scores(params, problem.labeled) - problem.family.is_total * params
        rectifier = row_kron(estimate.residuals, estimate.loadings)
        influence = cls(estimate, options, bread, times(score, bread.T), times(rectifier, bread.T))
        return (
            influence
            if problem.absorbed is None
            else influence.inflated(problem.absorbed.inflation)
        )

    def inflated(self, factors: Array) -> Influence:
        """With a factor on each label's residual."""
        score, rectifier = (each * factors[:, None] for each in (self.score, self.rectifier))
        return replace(self, score=score, rectifier=rectifier)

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
    def pooling(self) -> Matrix | float:
        """What `pool=False` takes off the rectifier in the forms that pool.

        Averaging over the unlabeled rows alone is pooling with λ N/(N - n).
        """
        scores = self.estimate.proxy_scores
        if self.options.pool or scores is None:
            return 0.0
        return (
            scores(self.problem.predictions[0])
            @ self.bread.T
            * (self.fraction / (1 - self.fraction))
        )

    @cached_property
    def fraction(self) -> Array:
        """n/N for each parameter, or 0 if the labels count as drawn with replacement."""
        fraction = (
            np.minimum(np.divide(*self.problem.sizes), 1.0) * self.sampling.without_replacement
        )
        return np.resize(fraction, len(self.bread))

    @property
    def finite(self) -> bool:
        return self.options.target == "finite"

    @property
    def shares_of_rows(self) -> Array:
        """The weights, made to sum to one. Those of domains leave room for rows in none."""
        return self.weights / (1.0 if self.sampling.by_domain else self.weights.sum())

    @cached_property
    def V1(self) -> Matrix:
        return gram(self.score, self.shares_of_rows)

    def shares(self) -> Matrix:
        terms = (self.rectifier - self.pooling) * self.weights[:, None]
        terms = (
            terms - terms.mean(axis=0)
            if self.sampling.classes is None
            else self.sampling.centered(terms)
        )
        second = squared(terms * np.sqrt(1 - self.fraction))
        if self.finite:
            return second
        return second + squared(
            self.score * np.sqrt(np.abs(self.weights) / self.problem.nobs)[:, None]
        )

    def per_label(self, variance: Matrix) -> Matrix:
        """The V̂₂ for which (1/n - 1/N) V̂₂ is this variance."""
        unlabeled = np.sqrt(np.where(self.fraction < 1, 1 - self.fraction, 1.0))
        return rescaled(variance, np.sqrt(self.n) / unlabeled)

    @cached_property
    def clusters_and_df(self) -> tuple[Array, Array]:
        """The labeled clusters that bear on each parameter, and those less their strata."""
        problem, sampling = self.problem, self.sampling
        if not problem.has_domains:
            return np.array([min(each.count for each in sampling.units)]), np.array([sampling.df])
        members, stage = problem.labeled.exog, sampling.stages[0]
        clusters, df = map(problem.by_parameter, sampling.in_domains(members))
        if self.finite:
            # Where no cluster could have been missed, the rows within them are what was sampled.
            labels, rows = problem.sizes
            certain = problem.by_parameter(members.T @ (stage.of_rows(stage.chance) < 1) == 0)
            certain |= sampling.by_domain & (labels == rows)
            df = np.where(certain, np.maximum(df, labels - clusters), df)
            clusters = np.where(certain, np.maximum(labels, 2), clusters)
        return np.resize(clusters, len(self.bread)), np.resize(df, len(self.bread))
