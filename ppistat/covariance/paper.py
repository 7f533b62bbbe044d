"""The paper's covariances for a simple random sample of labels. All matrices are (p, p)."""

from __future__ import annotations

import numpy as np

from ..core.blocks import Array, Block, total
from ..errors import PPIError
from .influence import Covariance, Influence


def _algorithm_2(influence: Influence, rectifier: Array) -> Covariance:
    V2 = rectifier.T @ rectifier / influence.n
    cov = influence.population_share * influence.V1 + (1 / influence.n - 1 / influence.nobs) * V2
    return Covariance(cov, influence.V1, V2, influence.shares(rectifier))


def plugin(influence: Influence) -> Covariance:
    """V̂₁/N + (1/n - 1/N) V̂₂, with V̂₁ = Î⁻¹ mean(UU') Î⁻¹ and V̂₂ = Î⁻¹ mean(ΔΔ') Î⁻¹."""
    rectifier, estimate = influence.rectifier - influence.pooling, influence.estimate
    if influence.problem.family.anchored and not estimate.calibrated:
        # A total's U leaves out -θ, which an uncentered moment needs.
        unpooled = 1.0 if influence.options.pool else 1 - influence.fraction
        rectifier = rectifier - (1 - estimate.lam[0] / unpooled) * estimate.params
    return _algorithm_2(influence, rectifier)


def centered(influence: Influence) -> Covariance:
    """As `plugin`, with Δ less its mean."""
    rectifier = influence.rectifier - influence.pooling
    return _algorithm_2(influence, rectifier - rectifier.mean(axis=0))


def two_sample(influence: Influence) -> Covariance:
    """Î⁻¹ {Var(Ũ)/N + Var(Δ)/n} Î⁻¹, with divisors N - 1 and n - 1."""
    n, finite = influence.n, influence.options.target == "finite"
    rectifier = influence.rectifier - (influence.pooling if finite else 0.0)
    rectifier = rectifier - rectifier.mean(axis=0)
    V2 = rectifier.T @ rectifier / (n - 1)
    cov = V2 * (1 - influence.fraction) / n if finite else V2 / n + _pool_variance(influence)
    return Covariance(cov, influence.V1, V2, influence.shares(rectifier))


def _pool_variance(influence: Influence) -> Array | float:
    scores, bread = influence.estimate.proxy_scores, influence.bread
    if scores is None:
        return 0.0
    proxy, pool = influence.problem.predictions
    if pool.size < 2:
        raise PPIError("cov_type='two-sample' needs at least two rows to average over.")
    center = scores(proxy).mean(axis=0)  # near the pool's mean, so that little cancels

    def moments(block: Block) -> tuple[Array, Array]:
        pieces = (scores(piece) - center for piece in block.split(len(center)))
        return total((piece.sum(axis=0), piece.T @ piece) for piece in pieces)

    first, second = pool.sum(moments)
    spread = bread @ (second - np.outer(first, first) / pool.size) @ bread.T
    np.fill_diagonal(spread, np.maximum(spread.diagonal(), 0.0))
    return spread / (pool.size - 1) / pool.size
