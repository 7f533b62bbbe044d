"""The linearization variance under a sampling design, as R's survey package computes it."""

from __future__ import annotations

import numpy as np

from ..core.blocks import Array
from ..families.descriptive import Mean, Quantile
from .influence import Covariance, Influence


def design(influence: Influence) -> Covariance:
    """Î⁻¹ Var_design(Σ w_j Δ_j) Î⁻¹, plus V̂₁/N for a superpopulation. Shape (p, p)."""
    rectifier = influence.rectifier - influence.pooling
    variance = influence.sampling.variance(rectifier)
    return Covariance(
        variance + influence.population_share * influence.V1,
        influence.V1,
        influence.per_label(variance),
        influence.shares(rectifier),
        design_df(influence),
        design_effect(influence, rectifier, variance),
    )


def design_df(influence: Influence) -> float:
    """Clusters less strata, and for a regression less its slopes, as in `svyglm`."""
    problem = influence.problem
    descriptive = isinstance(problem.family, Mean | Quantile)
    slopes = 0 if descriptive else problem.labeled.exog.shape[1] - 1
    return float(max(influence.sampling.df - slopes, 1))


def design_effect(influence: Influence, rectifier: Array, variance: Array) -> Array | None:
    """The variance, over that of the same estimator from a simple random sample of n rows."""
    if not influence.sampling.designed:
        return None
    n, mass = influence.n, influence.weights.sum()
    shares = influence.weights / mass
    spread = shares @ np.square(rectifier - shares @ rectifier) * n / (n - 1)
    simple = mass**2 * spread * (1 - n / (mass * influence.nobs)) / n
    return np.divide(variance.diagonal(), simple, out=np.ones(len(simple)), where=simple > 0)
