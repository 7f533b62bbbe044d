"""The jackknife's correction to the clusters' sums over all rows."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import sparse

from ..core.blocks import Array, Block, Matrix, total
from ..core.factored import Factored
from ..core.linalg import compact, dense, hstack, row_kron, whitener
from ..families.base import Family
from ..sampling.groups import GroupSums
from .influence import Influence

FULL_LEVERAGE = 1 - 1e-8
_MOST_CELLS = 200_000  # with more, each cluster's leverage is taken to be its share of the rows


def without_each_cluster(influence: Influence, column: int, ids: Array, sums: Matrix) -> Matrix:
    """(I - H_g)⁻¹ m_g, where H_g is cluster g's share of X'WX. `sums` are the m_g, shape (G, p)."""
    problem = influence.problem
    width = problem.labeled.exog.shape[1]
    # Cut points belong to no column, so X'WX says nothing of them.
    by_column = problem.family.is_regression and problem.family.classes != "ordered"
    whole = by_column and len(ids) * width**2 <= _MOST_CELLS
    add = partial(_information, problem.family, influence.estimate.params, column, whole)
    parts = problem.predictions[1].sum(add).totals()[1]
    if not whole:
        return _by_share(sums, parts / np.maximum(parts.sum(axis=0), np.finfo(float).tiny))
    sums = dense(sums).reshape(len(ids), -1, width)
    parts = parts.reshape(len(ids), width, width)
    whiten = whitener(parts.sum(axis=0))
    leverages, vectors = np.linalg.eigh(whiten.T @ parts @ whiten)
    extra = (vectors * (_inflation(leverages) - 1)[:, None, :]) @ vectors.transpose(0, 2, 1)
    return (sums + sums @ whiten @ extra @ (parts.sum(axis=0) @ whiten).T).reshape(len(ids), -1)


def _by_share(sums: Matrix, shares: Matrix) -> Matrix:
    """With each cluster's share of each domain as its leverage there, or its share of all rows."""
    if shares.shape[1] == 1:
        return sums * _inflation(shares)
    shares = hstack([shares] * (sums.shape[1] // shares.shape[1]))
    if not isinstance(shares, Factored):
        return dense(sums) * _inflation(shares)
    extra = shares.tosparse().tocoo()
    extra.data = (_inflation(extra.data) - 1) * Factored.of(sums).at(extra.row, extra.col)
    return sums + Factored.of(extra)


def _inflation(leverages: Array) -> Array:
    return 1 / (1 - np.where(leverages > FULL_LEVERAGE, 0.0, leverages))


def _information(
    family: Family, params: Array, column: int, whole: bool, block: Block
) -> GroupSums:
    """By cluster: X'WX if `whole`; else the weight in each domain, or in all."""
    if not whole:
        values = np.ones((len(block), 1)) if family.is_regression else compact(block.exog)
        return GroupSums.of(block.ids[:, column], block.weighted(values))
    if isinstance(block.exog, Factored):
        return _sparse_products(block, family.working_weights(params, block), block.ids[:, column])

    def part(piece: Block) -> GroupSums:
        working = np.nan_to_num(family.working_weights(params, piece))
        values = row_kron(piece.exog * working[:, None], piece.exog)
        return GroupSums.of(piece.ids[:, column], piece.weighted(values))

    return total(map(part, block.split(block.exog.shape[1] ** 2)))


def _sparse_products(block: Block, working: Array, ids: Array) -> GroupSums:
    """One product gives every cluster's X'WX, once each cluster has columns of its own."""
    (ids, codes), width = np.unique(ids, return_inverse=True), block.exog.shape[1]
    exog = block.exog.tosparse()
    columns = exog.indices + width * np.repeat(codes, np.diff(exog.indptr))
    apart = sparse.csr_array((exog.data, columns, exog.indptr), (len(block), width * len(ids)))
    products = apart.T @ (exog * block.weighted(np.nan_to_num(working)[:, None]))
    return GroupSums([(ids, products.toarray().reshape(len(ids), -1))])
