"""The first phase: what the draw of the N rows adds to the second phase's variance."""

from __future__ import annotations

import numpy as np

from ..core.blocks import Array, Block, total
from ..core.linalg import gram
from ..errors import PPIError
from ..sampling.groups import GroupSums
from .influence import Influence, Variance


def nothing(influence: Influence, second: Variance) -> Array:
    return np.zeros_like(second.matrix)


def independent(influence: Influence, second: Variance) -> Array:
    """V̂₁/N, with V̂₁ = Î⁻¹ mean(UU') Î⁻¹ on the labeled rows."""
    return influence.V1 / influence.problem.nobs


def two_sample(influence: Influence, second: Variance) -> Array:
    """What makes the whole Î⁻¹ {Var(λŨ)/N + Var(Δ)/n} Î⁻¹, with divisors N - 1 and n - 1."""
    return second.per_label / influence.problem.nobs + _pool_variance(influence)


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


def clustered(influence: Influence, second: Variance) -> Array:
    """What makes the whole Σ_g t_g t_g', for groups that are labeled whole, in part or not at all.

    t_g = Î⁻¹ {Σ_all in g (Ũ - mean)/N + Σ_labeled in g (Δ - mean)/n}
    """
    rectifier = influence.rectifier - influence.rectifier.mean(axis=0)
    sums = GroupSums.of(influence.problem.labeled.ids, rectifier / influence.n)
    if influence.estimate.proxy_scores is not None:
        sums += _pool_sums(influence)
    return gram(sums.merged().parts[0][1]) - second.matrix


def _pool_sums(influence: Influence) -> GroupSums:
    scores, width = influence.estimate.proxy_scores, len(influence.bread)
    assert scores is not None
    pool = influence.problem.predictions[1]

    def with_counts(block: Block) -> GroupSums:
        return total(
            GroupSums.of(piece.ids, np.column_stack([scores(piece), np.ones(len(piece))]))
            for piece in block.split(width)
        )

    ids, sums = pool.sum(with_counts).merged().parts[0]
    centered = sums[:, :-1] - sums[:, -1:] * sums[:, :-1].sum(axis=0) / pool.size
    return GroupSums([(ids, centered @ influence.bread.T / pool.size)])
