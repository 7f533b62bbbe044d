"""The small-sample covariance: leverage-corrected, floored for discrete outcomes, with t."""

from __future__ import annotations

import numpy as np

from ..core.blocks import Array
from ..core.linalg import dense, gram, whitener
from .design import design_df, design_effect
from .influence import Covariance, Influence
from .unseen import unseen_errors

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
    variance = variance + unseen_errors(influence, variance.diagonal())

    score = own(influence.score) * np.sqrt(weights / weights.sum())[:, None]
    V1 = score.T @ score
    cov = variance + influence.population_share * V1

    terms = np.square(deviations[0])
    terms += influence.population_share * sampling.stages[0].totals(np.square(score))
    most = min(design_df(influence), max(influence.n - width, 1.0))
    terms /= np.where(cov.diagonal() > 0, cov.diagonal(), 1.0)
    noise = np.square(terms - terms.mean(axis=0)).sum(axis=0)
    return Covariance(
        cov,
        V1,
        influence.per_label(variance),
        influence.shares(influence.rectifier),
        2 / np.maximum(noise, 2 / most),
        design_effect(influence, rectifier, variance),
    )
