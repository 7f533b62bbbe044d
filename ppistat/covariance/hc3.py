"""The small-sample covariance: leverage-corrected, floored for discrete outcomes, with t."""

from __future__ import annotations

import numpy as np

from ..blocks import Array
from ..families.base import ResidualFamily
from ..families.descriptive import Quantile
from ..linalg import dense, gram, whitener
from .design import design_df, design_effect
from .influence import Covariance, Influence

#: No error seen in n labels is still compatible with 3 in n: the rule of three.
UNSEEN_ERRORS = 3.0
_FULL_LEVERAGE = 1 - 1e-8


class Deletion:
    """Turns residuals into those of a fit without their own row, or their own cluster."""

    def __init__(self, basis: Array, weights: Array, clusters: Array | None) -> None:
        self._basis = basis @ whitener(gram(basis, weights))
        self._weights = weights
        self._leverage = weights * np.einsum("ij,ij->i", self._basis, self._basis)
        self._clusters = []
        if clusters is not None:
            order = np.argsort(clusters, kind="stable")
            self._clusters = np.split(order, np.flatnonzero(np.diff(clusters[order])) + 1)

    def __call__(self, residuals: Array) -> Array:
        # A row that the fit passes through tells nothing of its error. It gets a typical one.
        fitted = self._leverage > _FULL_LEVERAGE
        deleted = residuals / np.where(fitted, 1.0, 1 - self._leverage)[:, None]
        for rows in self._clusters:
            if len(rows) > 1:
                deleted[rows] = self._without_cluster(rows, residuals[rows])
        if fitted.any() and not fitted.all():
            deleted[fitted] += np.sqrt(np.square(deleted[~fitted]).mean(axis=0))
        return deleted

    def _without_cluster(self, rows: Array, residuals: Array) -> Array:
        """(I - H)⁻¹ e on the cluster's block of the hat matrix, through its singular vectors."""
        root = np.sqrt(self._weights[rows])[:, None]
        vectors, values, _ = np.linalg.svd(self._basis[rows] * root, full_matrices=False)
        leverage = np.where(values**2 > _FULL_LEVERAGE, 0.0, values**2)
        extra = (vectors * (leverage / (1 - leverage))) @ (vectors.T @ (residuals * root))
        return residuals + extra / root


def hc3(influence: Influence) -> Covariance:
    """V̂₁/N + (1 - n/N) Σ w_j² Δ*_j Δ*_j', where * divides by one less the row's leverage.

    Under a design the sum is the design's variance, and whole clusters are deleted. Each
    parameter's degrees of freedom are 2 v² / Var(v̂), so they fall as the kurtosis rises.
    """
    estimate, problem, sampling = influence.estimate, influence.problem, influence.sampling
    exog, weights = dense(problem.labeled.exog), influence.weights
    working = weights * problem.family.working_weights(estimate.params, problem.labeled)
    delete = own = Deletion(exog, working, sampling.clusters)
    width = exog.shape[1]
    if estimate.regressors is not None:
        delete = Deletion(np.hstack([exog, estimate.regressors]), weights, sampling.clusters)
        width += estimate.regressors.shape[1]

    rectifier = influence.influence_of(delete(estimate.residuals)) - influence.pooling
    if sampling.designed:
        deviations = sampling.deviations(rectifier)
    else:
        center = np.mean(influence.rectifier - influence.pooling, axis=0)
        rectifier = rectifier - delete(np.ones((influence.n, 1))) * center
        deviations = [rectifier * weights[:, None] * np.sqrt(1 - influence.fraction)]
    variance = gram(np.vstack(deviations))
    variance = variance + _unseen_errors(influence, variance.diagonal())

    score = own(influence.score) * np.sqrt(weights / weights.sum())[:, None]
    V1 = score.T @ score
    cov = variance + influence.population_share * V1

    terms = np.square(deviations[0])
    terms += influence.population_share * sampling.stages[0].totals(np.square(score))
    most = min(design_df(influence), max(influence.n - width, 1.0))
    noise = np.square(terms - terms.mean(axis=0)).sum(axis=0)
    df = np.divide(
        2 * cov.diagonal() ** 2, noise, out=np.full(len(cov), most, float), where=noise > 0
    )
    return Covariance(
        cov,
        V1,
        influence.per_label(variance),
        influence.shares(influence.rectifier),
        np.minimum(df, most).astype(float),
        design_effect(influence, rectifier, variance),
    )


def _unseen_errors(influence: Influence, seen: Array) -> Array | float:
    """What lifts each variance to that of a few errors of one step in the outcome.

    The step is the smallest gap between labels, so this is nothing for a continuous outcome. For
    a discrete one it keeps a sample without disagreements from claiming certainty.
    """
    problem, estimate = influence.problem, influence.estimate
    quantile = isinstance(problem.family, Quantile)
    loadings, step = dense(estimate.loadings), 1.0
    if not quantile:
        if not isinstance(problem.family, ResidualFamily):
            return 0.0
        if problem.predicted_exog:
            loadings = dense(problem.family.loadings(estimate.params, problem.labeled))
        gaps = np.diff(np.unique(problem.labeled.endog))
        step = gaps.min() if gaps.size else 1.0

    size, width = len(seen), loadings.shape[1]
    spread, fourth = np.zeros((size, size)), np.zeros(size)
    for at in range(0, size, width):
        effects = (loadings * step * influence.weights[:, None]) @ influence.bread[
            :, at : at + width
        ].T
        spread += effects.T @ effects
        fourth += np.square(np.square(effects)).sum(axis=0)
    second = np.where(spread.diagonal() > 0, spread.diagonal(), 1.0)
    # An error of at most one step has a variance of at most a quarter of its square.
    floor = np.minimum(UNSEEN_ERRORS * fourth / second, spread.diagonal() / 4)
    lift = np.sqrt(np.maximum((1 - influence.fraction) * floor - seen, 0.0) / second)
    return spread * np.outer(lift, lift)
