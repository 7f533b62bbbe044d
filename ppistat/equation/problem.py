"""The estimating equation, and all that it is made of, on arrays."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from ..core.blocks import Array, Block, Matrix
from ..core.factored import WIDE, Factored
from ..core.pools import Pool
from ..core.solver import Diverged, Jacobian, climb, linear_root, newton, rough_root
from ..errors import NoRoot, PPIError, listing
from ..families.base import Family
from ..sampling.first_phase import FirstPhase
from ..sampling.stages import Sampling

_EXACT = 1e-10  # the relative error that an information matrix may have


class Smoother(Protocol):
    """A predictor that is a weighted sum of the labels, with weights s(x)."""

    def residual_moments(self) -> tuple[float, float]: ...

    def weight_sums(self, inputs: Array) -> tuple[Array, float]: ...


@dataclass(frozen=True)
class Absorbed:
    """What fixed effects did to each label's residual, before they were taken out."""

    #: The leverage that they would have if every row were labeled. Corrections may undo it.
    leverage: Array
    #: The factor that makes up for their further leverage among few labels.
    inflation: Array


@dataclass(frozen=True)
class Problem:
    """What a method works from. Nothing here knows of frames or files."""

    family: Family
    labeled: Block
    sampling: Sampling
    nobs: int
    names: list[str]
    #: The labeled rows with predictions in place of labels, and the pool of all rows likewise.
    proxy: Block | None = None
    pool: Pool | None = None
    predictors: list[str] = field(default_factory=list)
    #: For each predictor: its number of levels if it is categorical, and its columns hold codes.
    levels: Mapping[int, int] = field(default_factory=dict)
    #: The predictions were learned from these labels.
    learned: bool = False
    #: Covariates are predicted too, so `proxy.exog` differs from `labeled.exog`.
    predicted_exog: bool = False
    #: Only covariates are predicted: every row has its outcome.
    outcome_known: bool = False
    #: The labeled rows with a wrong class for each discrete covariate that is predicted.
    misclassified: Block | None = None
    #: The user's parameters are `transform @ params`, when the columns had to be conditioned.
    transform: Array | None = None
    #: The linear smoother behind the predictions, for the variance correction.
    smoother: Smoother | None = None
    #: None where the N rows are independent and of equal weight.
    first_phase: FirstPhase | None = None
    #: The other rows keep a large factor as codes, so their `exog` is `Factored`.
    is_coded: bool = False
    absorbed: Absorbed | None = None
    #: The pool only stands in for known totals, so nothing but its linear sums means anything.
    totals_only: bool = False
    #: The problem of the labels alone, if it is another than this one with λ = 0.
    alone: Problem | None = None

    @property
    def absorbed_df(self) -> float:
        return 0.0 if self.absorbed is None else float(self.absorbed.leverage.sum())

    @property
    def has_domains(self) -> bool:
        return not isinstance(self.labeled.exog, np.ndarray)

    @property
    def is_wide(self) -> bool:
        """With so many domains, scores and covariances are `Factored` and not arrays."""
        return self.has_domains and self.labeled.exog.shape[1] > WIDE and not self.family.q

    @property
    def label_weights(self) -> Array:
        """1/(N π_j): the weights of the second phase alone."""
        weights = self.sampling.weights
        return weights if self.labeled.weights is None else weights / self.labeled.weights

    @property
    def domains(self) -> Array:
        """Each labeled row's domain."""
        return self.labeled.exog.indices if self.has_domains else np.zeros(len(self.labeled), int)

    def by_parameter(self, values: Array) -> Array:
        """A value for each domain, repeated for each class of the outcome, or each quantile."""
        return np.tile(values, len(self.family.q) or self.labeled.endog.shape[1])

    @cached_property
    def sizes(self) -> tuple[Array, Array]:
        """n and N: one number each, or with domains one for each parameter."""
        if not self.has_domains:
            return np.array([len(self.labeled)], float), np.array([self.nobs], float)
        members = self.labeled.exog.T
        labels, rows = members.sum(axis=1), self.nobs * (members @ self.label_weights)
        rows = rows.round() if self.sampling.by_domain else np.maximum(rows, labels)
        return self.by_parameter(labels), self.by_parameter(rows)

    @property
    def predictions(self) -> tuple[Block, Pool]:
        assert self.proxy is not None and self.pool is not None
        return self.proxy, self.pool

    @property
    def has_residuals(self) -> bool:
        """U - λŨ is a residual times loadings that labels and predictions share."""
        return self.family.has_residuals and not self.predicted_exog

    @property
    def estimates_shares(self) -> bool:
        # Labels that are all 0 may as well be costs, and then the predictions say so.
        if np.ptp(self.labeled.endog) == 0 and (np.abs(self.predictions[0].endog - 0.5) > 1).any():
            return False
        return self.family.estimates_shares(self.labeled)

    def map_predictions(self, function: Callable[[Block], Block]) -> Problem:
        proxy, pool = self.predictions
        return replace(self, proxy=function(proxy), pool=pool.map(function))

    def unpooled(self) -> Problem:
        """With predictions averaged over the unlabeled rows alone."""
        labels, rows = self.sizes
        if (rows - labels < 2).any():
            raise PPIError(
                "pool=False averages over the unlabeled rows, and needs at least two"
                f"{' in each domain' * self.has_domains}."
            )
        pool = self.predictions[1].unlabeled()
        if self.has_domains:  # each domain's unlabeled rows stand for all of its rows
            factors = (rows / (rows - labels) * pool.size / self.nobs)[: self.labeled.exog.shape[1]]
            pool = pool.map(partial(_weighted_by_domain, factors))
        return replace(self, pool=pool)

    def to_user(self, values: Matrix) -> Matrix:
        """Parameters, or the rows of a matrix, in the user's columns."""
        return values if self.transform is None else self.transform @ values

    @cached_property
    def pilot(self) -> Array | None:
        """The labels-only estimate, or None if it does not exist."""
        if self.family.q:
            return next(self.family.starts(self.labeled, self.sampling.weights))
        try:
            return Equation(self, 0.0).solve()[0]
        except NoRoot:
            return None


def _weighted_by_domain(factors: Array, block: Block) -> Block:
    return replace(block, weights=block.exog @ factors)


@dataclass(frozen=True)
class Equation:
    """(1/N) Σ_all d_i λ Ũ_i + Σ_labeled w_j (U_j - λ Ũ_j) + shift = 0."""

    problem: Problem
    lam: float
    shift: Array | float = 0.0
    #: The predictions count as zero, since their part is in `shift`.
    blank: bool = False
    #: The pool's sums with their Jacobian, and the point at which a pass last took them.
    known: list[tuple[Array, tuple[Array, Array]]] = field(default_factory=list)

    def __call__(self, params: Array, kind: Jacobian) -> tuple[Array, Matrix]:
        """The left side, and minus its Jacobian."""
        problem, family = self.problem, self.problem.family
        weights = problem.sampling.weights
        with np.errstate(all="ignore"):  # a trial step may overflow; the solver then shortens it
            value, information = family.sums(params, problem.labeled, weights, kind)
            if self.lam:
                proxy, pool = problem.predictions
                sample = block_sums(
                    family, params, kind, self.blank, replace(proxy, weights=weights)
                )
                everywhere = self._everywhere(params, kind)
                value = value + self.lam * (everywhere[0] / pool.size - sample[0])
                information = information + self.lam * (everywhere[1] / pool.size - sample[1])
        if family.is_total:
            value, information = value - params, information + 1.0
        if problem.is_wide:
            return value + self.shift, Factored.diagonal_of(information)
        return value + self.shift, np.diag(information) if information.ndim == 1 else information

    def _everywhere(self, params: Array, kind: Jacobian) -> tuple[Array, Array]:
        family, pool = self.problem.family, self.problem.predictions[1]
        observed = kind == "observed" or (kind is not None and family.canonical)
        if self.known and np.array_equal(params, self.known[0][0]) and (observed or not kind):
            return self.known[0][1]
        sums = pool.sum(partial(block_sums, family, params, kind, self.blank))
        if observed:
            self.known[:] = [(params, sums)]
        return sums

    @cached_property
    def on_sample(self) -> Equation | None:
        """The same over a small part of a large pool."""
        sample = self.problem.predictions[1].sample if self.lam else None
        if sample is None:
            return None
        return Equation(replace(self.problem, pool=sample), self.lam, self.shift, self.blank)

    def rough_root(self, start: Array) -> Array:
        return rough_root(self, start, self._scale)

    def solve(self, start: Array | None = None) -> tuple[Array, Array]:
        """The root, and the information at or near it."""
        problem, family = self.problem, self.problem.family
        starts = family.starts(problem.labeled, problem.sampling.weights)
        drift = None
        while (params := _next_start(starts) if start is None else start) is not None:
            start = None
            try:
                return linear_root(self, params) if family.linear else self._newton(params)
            except Diverged as failure:
                if family.bread_kind:
                    with suppress(Diverged):
                        return self._newton(climb(self, params, self._steady, self._scale))
                drift = drift if failure.drift is None else failure.drift
        raise NoRoot(self._explain(drift))

    def _scale(self, params: Array) -> Array:
        return self.problem.family.scale(params, self.problem.labeled)

    def _steady(self, params: Array) -> Matrix:
        """An information that is always positive definite."""
        problem = self.problem
        weights = np.abs(problem.sampling.weights)
        return problem.family.sums(params, problem.labeled, weights, "expected")[1]

    def root(self, start: Array | None) -> tuple[Array, Callable[[Jacobian], Matrix]]:
        """The root, and a way to get the information exactly there, which may cost a pass."""
        params, last = self.solve(start)
        return (
            params,
            lambda kind: last if self.problem.family.linear else self._information(params, kind),
        )

    def _information(self, params: Array, kind: Jacobian) -> Matrix:
        """A pass so near the root serves too, with the sample to say what the last step changed."""
        family = self.problem.family
        if self.known and self.on_sample and (kind == "observed" or family.canonical):
            near = self.known[0][0]
            step = np.abs((params - near) / family.scale(params, self.problem.labeled)).max()
            if step / np.sqrt(self.on_sample.problem.predictions[1].size) < _EXACT:
                change = self.on_sample(params, kind)[1] - self.on_sample(near, kind)[1]
                return self(near, kind)[1] + change
        return self(params, kind)[1]

    def _newton(self, params: Array) -> tuple[Array, Array]:
        family, nearby = self.problem.family, self.on_sample
        if nearby is not None and not self.known:
            params = nearby.rough_root(params)
        return newton(
            self,
            params,
            self._scale,
            concave=family.concave,
            nearby=nearby,
        )

    def _explain(self, drift: Array | None) -> str:
        problem, where = self.problem, ""
        if problem.absorbed is not None:
            return (
                "Too few labels share a level for the labels alone to give the slopes within "
                "levels. Use predictions, label more rows or absorb fewer effects."
            )
        if problem.family.linear:
            return (
                "The estimating equation has no unique root: a denominator sums to zero, or a "
                "column or group that the labeled rows have is absent from the other rows."
            )
        if drift is not None and problem.transform is None:
            large = np.abs(drift) > 0.2 * np.abs(drift).max()
            where = f": the estimate of {listing(np.array(problem.names)[large])} does not settle"
        if self.lam and problem.pilot is not None:
            return (
                f"The rectified equation has no root{where}. The correction from the labels puts "
                "a fitted mean outside the outcome's range, such as a share below 0. Use "
                "method='auto' or 'classical', simplify the model or label more rows."
            )
        return (
            f"The estimating equation has no root{where}. The usual cause is separation: the "
            "covariates predict the labeled outcomes perfectly, or all outcomes of a level are "
            "equal. Merge levels, drop a term, try another link or label more rows."
        )


def _next_start(starts: Iterator[Array]) -> Array | None:
    with suppress(np.linalg.LinAlgError):  # calibrated weights may cancel
        return next(starts, None)
    return None


def block_sums(
    family: Family, params: Array, kind: Jacobian, blank: bool, block: Block
) -> tuple[Array, Array]:
    if blank:
        block = block.with_endog(
            np.broadcast_to(0.0, (len(block), len(params) // block.exog.shape[1]))
        )
    with np.errstate(all="ignore"):  # numpy's error state does not travel to other workers
        return family.sums(params, block, block.weights, kind)
