"""Corrections: what few labels change."""

from __future__ import annotations

import numpy as np

from ...core.blocks import Array
from ...core.inference import Inference
from ...equation.problem import Estimate, Problem
from ..influence import Influence, Variance


class Correction:
    """The steps at which a correction may act. As it stands, none does: large-sample theory."""

    #: It allows for values and errors that no label showed.
    allows_for_unseen = False

    def adjust(self, influence: Influence) -> Influence:
        """Change the labeled rows' terms, before either phase sees them."""
        return influence

    def floor(self, influence: Influence, second: Variance) -> Variance:
        return second

    def factor(self, influence: Influence) -> float:
        return 1.0

    def df(self, influence: Influence, second: Variance, cov: Array) -> Array | float:
        return np.inf

    def bound(self, inference: Inference, estimate: Estimate) -> Inference:
        """Keep estimates and intervals within what is possible."""
        return inference


class DesignDf(Correction):
    """t with clusters less strata, and for a regression less its slopes, as in `svyglm`."""

    def df(self, influence: Influence, second: Variance, cov: Array) -> Array | float:
        return float(max(influence.sampling.df - _slopes(influence.problem), 1))


class ClusterFactor(Correction):
    """statsmodels' G/(G - 1) (n - 1)/(n - p), and t with G - 1 df, for G labeled groups."""

    def factor(self, influence: Influence) -> float:
        if not influence.options.use_correction:
            return 1.0
        n, df = influence.n, influence.sampling.df
        return (df + 1) / df * (n - 1) / (n - influence.problem.labeled.exog.shape[1])

    def df(self, influence: Influence, second: Variance, cov: Array) -> Array | float:
        return float(influence.sampling.df)


def _slopes(problem: Problem) -> int:
    return problem.labeled.exog.shape[1] - 1 if problem.family.is_regression else 0
