"""A survey whose weights were calibrated: z gives way to z - d x'β."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..core.blocks import Array, Block, Matrix, total
from ..core.linalg import dense
from ..sampling.first_phase import StratifiedRows
from ..sampling.groups import group_sums
from .influence import Influence
from .rows import RowTerms


def _products(rows: StratifiedRows | None, block: Block, values: Matrix) -> tuple[Array, ...]:
    """Σ projector z'; and for a survey of rows, Σ s a z' and each stratum's Σ z."""
    variables, ratios = block.design_columns[:, :-1], block.design_columns[:, -1:]
    projected = dense(values.T @ (variables * ratios)).T
    if rows is None:
        return (projected,)
    crossed = dense(values.T @ (block.weighted(variables) * rows.scales(block)[:, None])).T
    return projected, crossed, dense(group_sums(values, rows.strata(block), len(rows.ids)))


def _of_pool(terms: RowTerms, rows: StratifiedRows | None, block: Block) -> tuple[Array, ...]:
    pieces = ((piece, terms(piece)) for piece in terms.pieces(block))
    return total((z.sum(axis=0), *_products(rows, piece, z)) for piece, z in pieces)


def _moments(influence: Influence, terms: RowTerms) -> list[Array]:
    problem = influence.problem
    assert problem.first_phase is not None
    rows = problem.first_phase.rows
    whole, *pooled = problem.predictions[1].sum(partial(_of_pool, terms, rows))
    carry, own = terms.to_parameters(whole), _products(rows, problem.labeled, terms.errors)
    return [dense(each @ carry) + errors for each, errors in zip(pooled, own, strict=True)]


def explained_by_unit(influence: Influence, terms: RowTerms) -> list[Array]:
    """For each stage of a clustered survey, its units' sums of d x'β."""
    phase = influence.problem.first_phase
    assert phase is not None and phase.calibration is not None
    slopes = phase.calibration.inverse @ _moments(influence, terms)[0]
    return [sums @ slopes for sums in phase.calibration.sums]


def change_of_variance(influence: Influence, terms: RowTerms) -> Array:
    """For a survey of rows: Var(Σ z - Σ a'β) - Var(Σ z)."""
    phase = influence.problem.first_phase
    assert phase is not None and phase.calibration is not None and phase.rows is not None
    (projected, crossed, by_stratum), rows = _moments(influence, terms), phase.rows
    slopes = phase.calibration.inverse @ projected
    centering = np.where(rows.counts > 1, rows.scale / rows.counts, 0.0)[:, None]
    shared = slopes.T @ (crossed - phase.calibration.sums[0].T @ (by_stratum * centering))
    return slopes.T @ phase.calibration.variance @ slopes - shared - shared.T
