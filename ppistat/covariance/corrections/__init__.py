"""Corrections: what few labels change."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.blocks import Array, Matrix
from ...core.inference import Inference
from ...core.satterthwaite import Noise
from ...equation.estimate import Estimate
from ..influence import Influence, Total


class Correction:
    """The steps at which a correction may act. As it stands, none does: large-sample theory."""

    #: It allows for values and errors that no label showed.
    allows_for_unseen = False

    def adjust(self, influence: Influence) -> Influence:
        """Change the labeled rows' terms, before either phase sees them."""
        return influence

    def floor(self, influence: Influence) -> Matrix | float:
        """What to add to the second phase's variance."""
        return 0.0

    def df(self, influence: Influence, total: Total) -> Array | float:
        return np.inf

    def noise(self, influence: Influence, total: Total) -> Noise | None:
        """What gives each contrast its own degrees of freedom."""
        return None

    def bound(self, inference: Inference, estimate: Estimate) -> Inference:
        """Keep estimates and intervals within what is possible."""
        return inference


class ResidualDf(Correction):
    """statsmodels' HC1: the factor n/(n - p)."""

    def adjust(self, influence: Influence) -> Influence:
        problem, labels = influence.problem, np.bincount(influence.problem.domains)
        used = len(problem.names) + problem.absorbed_df if problem.family.is_regression else 1
        return influence.inflated(np.sqrt(labels / np.maximum(labels - used, 1))[problem.domains])


class DesignDf(Correction):
    """t with clusters less strata, and for a regression less its slopes, as in `svyglm`."""

    def adjust(self, influence: Influence) -> Influence:
        return replace(influence, cluster_factor=lambda count: count / max(count - 1, 1))

    def df(self, influence: Influence, total: Total) -> Array | float:
        problem = influence.problem
        slopes = problem.labeled.exog.shape[1] - 1 if problem.family.is_regression else 0
        return np.maximum(influence.clusters_and_df[1] - slopes, 1.0)


class ClusterFactor(Correction):
    """statsmodels' G/(G - 1) (n - 1)/(n - p), and t with G - 1 df, for G labeled groups."""

    def adjust(self, influence: Influence) -> Influence:
        if not influence.options.use_correction:
            return influence
        n, problem = influence.n, influence.problem
        factor = (n - 1) / max(n - problem.labeled.exog.shape[1] - problem.absorbed_df, 1)
        return replace(influence, cluster_factor=lambda count: factor * count / max(count - 1, 1))

    def df(self, influence: Influence, total: Total) -> Array | float:
        return np.maximum(influence.clusters_and_df[1], 1.0)
