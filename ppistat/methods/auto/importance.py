"""How much an error in each labeled row matters, so that all candidates are judged alike."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.blocks import Array, Matrix
from ...core.linalg import (
    gram,
    orthonormal,
    row_kron,
    row_squares,
    sum_of_squares,
    vstack,
    whitener,
)
from ...equation.problem import Problem
from ...sampling.groups import group_means
from ...sampling.stages import Sampling


@dataclass(frozen=True)
class Importance:
    """The variance of the estimates, relative to what the labels alone would give.

    It is taken at the labels-only fit, and does not depend on units, on the coding of covariates,
    or on the names of classes.
    """

    sampling: Sampling
    #: The rows' loadings, and a map of the outcome's classes, that make labels-only scores white.
    loadings: Matrix
    classes: Array
    #: The weights of a regression that puts each row's error on the scale of its score.
    precision: Array

    @classmethod
    def of(cls, problem: Problem) -> Importance:
        family, labeled, weights = problem.family, problem.labeled, problem.sampling.weights
        loadings, variances, precision = labeled.exog, *np.ones((2, len(labeled)))
        if problem.pilot is not None:
            loadings = family.loadings(problem.pilot, labeled)
            variances = family.variances(problem.pilot, labeled)
            precision = family.working_weights(problem.pilot, labeled) / variances
        if problem.has_domains and not problem.estimates_shares:
            variances = _domain_variances(labeled.endog, problem.domains)
            precision = 1 / variances
        centered = labeled.endog - labeled.endog.mean(axis=0)
        classes = whitener(gram(centered)) if centered.shape[1] > 1 else np.ones((1, 1))
        loadings = orthonormal(loadings, weights**2 * variances)
        return cls(problem.sampling, loadings, classes, precision / precision.mean())

    @property
    def of_rows(self) -> Array:
        """The factor on each row's squared error."""
        return self.sampling.weights**2 * row_squares(self.loadings)

    def deviations(self, residuals: Array) -> Matrix:
        """Terms whose squares sum to the variance from these residuals, under the sampling."""
        scores = row_kron(residuals @ self.classes, self.loadings)
        return vstack(self.sampling.deviations(scores))

    def variance(self, residuals: Array) -> float:
        return sum_of_squares(self.deviations(residuals))


def _domain_variances(labels: Array, domains: Array) -> Array:
    """For each row, its domain's variance; or the typical one, if a few labels cannot show it."""
    squares = np.square(labels - group_means(labels, domains)[domains])
    own, counts = group_means(squares, domains).sum(axis=1), np.bincount(domains)
    shown = own > 1e-20 * own.max()
    if not shown.any():
        return np.ones(len(labels))
    logs = np.log(np.where(shown, own, 1.0))
    typical, trust = logs[shown].mean(), shown * (counts - 1) / (counts + 1)
    return np.exp(typical + trust * (logs - typical))[domains]
