"""The cluster-robust covariance, for rows that are correlated within groups."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from pandas import factorize

from ..core.blocks import Array, Block, total
from ..families.descriptive import Quantile
from ..sampling.stages import group_sums
from .influence import Covariance, Influence


@dataclass(frozen=True)
class GroupSums:
    """Sums by group id. Adding only stacks them, and merges once the stack has doubled."""

    parts: list[tuple[Array, Array]]

    @classmethod
    def of(cls, ids: Array | None, values: Array) -> GroupSums:
        codes, unique = factorize(ids)
        return cls([(np.asarray(unique), group_sums(values, codes, len(unique)))])

    def merged(self) -> GroupSums:
        ids, sums = zip(*self.parts, strict=True)
        return GroupSums.of(np.concatenate(ids), np.vstack(sums))

    def __add__(self, other: GroupSums) -> GroupSums:
        both = GroupSums(self.parts + other.parts)
        sizes = [len(ids) for ids, _ in both.parts]
        return both.merged() if sum(sizes) > 2 * sizes[0] else both

    def __neg__(self) -> GroupSums:
        return GroupSums([(ids, -sums) for ids, sums in self.parts])


def cluster(influence: Influence) -> Covariance:
    """c Σ_g t_g t_g', with t_g = Î⁻¹ {Σ_all in g (Ũ - mean)/N + Σ_labeled in g (Δ - mean)/n}.

    A group may be labeled whole, in part or not at all. c is statsmodels' correction
    G/(G - 1) (n - 1)/(n - p), and t quantiles have G - 1 degrees of freedom, for G labeled groups.
    """
    problem, n = influence.problem, influence.n
    rectifier = influence.rectifier - influence.rectifier.mean(axis=0)
    sums = GroupSums.of(problem.labeled.groups, rectifier / n)
    labeled = sums.parts[0][1]
    if influence.estimate.proxy_scores is not None:
        sums += _pool_sums(influence)
    totals = sums.merged().parts[0][1]

    groups, correction = len(labeled), 1.0
    if influence.options.use_correction:
        width = 1 if isinstance(problem.family, Quantile) else problem.labeled.exog.shape[1]
        correction = groups / (groups - 1) * (n - 1) / (n - width)
    V2 = correction * n * labeled.T @ labeled
    cov = correction * totals.T @ totals
    return Covariance(cov, influence.V1, V2, influence.shares(rectifier), groups - 1.0)


def _pool_sums(influence: Influence) -> GroupSums:
    scores, width = influence.estimate.proxy_scores, len(influence.bread)
    assert scores is not None
    pool = influence.problem.predictions[1]

    def with_counts(block: Block) -> GroupSums:
        return total(
            GroupSums.of(piece.groups, np.column_stack([scores(piece), np.ones(len(piece))]))
            for piece in block.split(width)
        )

    ids, sums = pool.sum(with_counts).merged().parts[0]
    centered = sums[:, :-1] - sums[:, -1:] * sums[:, :-1].sum(axis=0) / pool.size
    return GroupSums([(ids, centered @ influence.bread.T / pool.size)])
