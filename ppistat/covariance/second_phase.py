"""The second phase: the variance of Σ w_j Δ_j over draws of the labels. Matrices are (p, p)."""

from __future__ import annotations

import numpy as np

from ..core.blocks import Array
from ..core.linalg import gram
from .influence import Influence, Variance


def _simple(influence: Influence, rectifier: Array, divisor: float) -> Variance:
    """(1/n - 1/N) V̂₂, with V̂₂ = Σ ΔΔ' / divisor."""
    per_label, share = gram(rectifier) / divisor, (1 - influence.fraction) / influence.n
    return Variance(share * per_label, per_label, rectifier * np.sqrt(share / divisor))


def uncentered(influence: Influence) -> Variance:
    """Algorithm 2 as printed: V̂₂ = Î⁻¹ mean(ΔΔ') Î⁻¹."""
    rectifier, estimate = influence.rectifier - influence.pooling, influence.estimate
    if influence.problem.family.is_total and not estimate.calibrated:
        # A total's U leaves out -θ, which an uncentered moment needs.
        unpooled = 1.0 if influence.options.pool else 1 - influence.fraction
        rectifier = rectifier - (1 - estimate.lam[0] / unpooled) * estimate.params
    return _simple(influence, rectifier, influence.n)


def centered(influence: Influence) -> Variance:
    """The same, with Δ less its mean."""
    rectifier = influence.rectifier - influence.pooling
    return _simple(influence, rectifier - rectifier.mean(axis=0), influence.n)


def two_sample(influence: Influence) -> Variance:
    """Algorithm 5's Var(Δ), with divisor n - 1. Its first phase allows for `pool=False` itself."""
    finite = influence.options.target == "finite"
    rectifier = influence.rectifier - (influence.pooling if finite else 0.0)
    return _simple(influence, rectifier - rectifier.mean(axis=0), influence.n - 1)


def clustered(influence: Influence) -> Variance:
    """As `centered`, with Δ summed in each cluster."""
    rectifier = influence.rectifier - influence.rectifier.mean(axis=0)
    return _simple(influence, influence.sampling.stages[0].totals(rectifier), influence.n)


def design(influence: Influence) -> Variance:
    """The linearization variance, stage by stage, as R's survey package computes it."""
    deviations = influence.sampling.deviations(influence.rectifier - influence.pooling)
    matrix = gram(np.vstack(deviations))
    return Variance(matrix, influence.per_label(matrix), deviations[0])


def deleted(influence: Influence) -> Variance:
    """For deleted residuals, which are centered already and need no divisor of their own."""
    if influence.sampling.designed:
        return design(influence)
    return _simple(influence, influence.rectifier - influence.pooling, influence.n)


def design_effect(influence: Influence, variance: Variance) -> Array | None:
    """The variance, over that of the same estimator from a simple random sample of n rows."""
    if not influence.sampling.designed:
        return None
    n, mass, rectifier = influence.n, influence.weights.sum(), influence.rectifier
    shares = influence.weights / mass
    spread = shares @ np.square(rectifier - shares @ rectifier) * n / (n - 1)
    simple = mass**2 * spread * (1 - n / (mass * influence.problem.nobs)) / n
    return np.divide(variance.matrix.diagonal(), simple, out=np.ones(len(simple)), where=simple > 0)
