"""The jackknife's correction to the clusters' sums over all rows."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..core.blocks import Array, Block, total
from ..core.linalg import dense, row_kron, whitener
from ..families.base import Family
from ..sampling.groups import GroupSums
from .influence import Influence

FULL_LEVERAGE = 1 - 1e-8
_MOST_CELLS = 200_000  # with more, each cluster's leverage is taken to be its share of the rows


def without_each_cluster(influence: Influence, column: int, ids: Array, sums: Array) -> Array:
    """(I - H_g)⁻¹ m_g, where H_g is cluster g's share of X'WX. `sums` are the m_g, shape (G, p)."""
    problem = influence.problem
    width = problem.labeled.exog.shape[1]
    whole = problem.family.is_regression and len(ids) * width**2 <= _MOST_CELLS
    add = partial(_information, problem.family, influence.estimate.params, column, whole)
    parts = problem.predictions[1].sum(add).totals()[1]
    sums = sums.reshape(len(ids), -1, width)
    if not whole:
        factors = _inflation(parts / np.maximum(parts.sum(axis=0), np.finfo(float).tiny))
        return (sums * factors[:, None, :]).reshape(len(ids), -1)
    parts = parts.reshape(len(ids), width, width)
    whiten = whitener(parts.sum(axis=0))
    leverages, vectors = np.linalg.eigh(whiten.T @ parts @ whiten)
    extra = (vectors * (_inflation(leverages) - 1)[:, None, :]) @ vectors.transpose(0, 2, 1)
    return (sums + sums @ whiten @ extra @ (parts.sum(axis=0) @ whiten).T).reshape(len(ids), -1)


def _inflation(leverages: Array) -> Array:
    return 1 / (1 - np.where(leverages > FULL_LEVERAGE, 0.0, leverages))


def _information(
    family: Family, params: Array, column: int, whole: bool, block: Block
) -> GroupSums:
    """By cluster: X'WX if `whole`; else the weight in each domain, or in all."""

    def part(piece: Block) -> GroupSums:
        values = np.ones((len(piece), 1)) if family.is_regression else dense(piece.exog)
        if whole:
            working = np.nan_to_num(family.working_weights(params, piece))
            values = row_kron(piece.exog * working[:, None], piece.exog)
        return GroupSums.of(piece.ids[:, column], piece.weighted(values))

    return total(map(part, block.split(block.exog.shape[1] ** (1 + whole))))
