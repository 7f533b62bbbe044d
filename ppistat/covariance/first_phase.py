"""The first phase: the second phase's variance, with that from the draw of the N rows added."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.blocks import Array, Block, Matrix, total
from ..core.linalg import gram, plus_diagonal, without_negative_part
from ..errors import PPIError
from . import replicates
from .clusters import cluster_sums, stratified_rows, with_pairs
from .influence import Influence, Total, Variance
from .rows import RowTerms


def finite(influence: Influence, second: Variance) -> Total:
    """These N rows are the whole target."""
    return Total(second.matrix, [[second.deviations]])


def independent(influence: Influence, second: Variance) -> Total:
    """Adds V̂₁/N, with V̂₁ = Î⁻¹ mean(UU') Î⁻¹ on the labeled rows.

    If a design drew clusters that only the labeled rows name, those are the independent units.
    """
    sampling, stage = influence.sampling, influence.sampling.stages[0]
    clustered = stage.unit is not None and sampling.draws_clusters
    shares = influence.weights if clustered else influence.shares_of_rows
    chance = 1 / (influence.problem.nobs * shares)
    if stage.unit is not None:
        by_row, chance = chance, np.zeros(len(stage.chance))
        np.maximum.at(chance, stage.unit, by_row)
    if clustered:
        chance = np.where(stage.chance > 0, stage.chance, np.minimum(chance, 1.0))
    deviations = stage.totals(influence.score * shares[:, None]) * np.sqrt(chance)[:, None]
    units = [[second.deviations, deviations]]
    if sampling.replicates is not None:  # its deviations are those of replicates, and not of units
        units = [[second.deviations], [deviations]]
    return Total(second.matrix + gram(deviations), units)


def two_sample(influence: Influence, second: Variance) -> Total:
    """Î⁻¹ {Var(λŨ)/N + Var(Δ)/n} Î⁻¹, with divisors N - 1 and n - 1."""
    problem, matrix = influence.problem, second.per_label / influence.n
    if influence.estimate.proxy_scores is None and not problem.has_domains:
        return Total(matrix, [])
    terms, pool = RowTerms.of(influence), problem.predictions[1]
    if pool.size < 2:
        raise PPIError("cov_type='two-sample' needs at least two rows to average over.")

    def moments(block: Block) -> tuple[Array, Matrix]:
        pieces = map(terms, terms.pieces(block))
        return total((piece.sum(axis=0), gram(piece)) for piece in pieces)

    sums, products = pool.sum(moments)
    carry = terms.to_parameters(sums)
    spread = carry.T @ products @ carry * pool.size / (pool.size - 1)
    return Total(matrix + plus_diagonal(spread, np.maximum(-spread.diagonal(), 0.0)), [])


def sampled(influence: Influence, second: Variance) -> Total:
    """Clusters or a survey: their variance of Σ z_i, where z_i estimates row i's d_i Î⁻¹ U_i / N.

    z_i = m_i + e_i, where every row has m_i and only labeled rows have e_i (see `RowTerms`). The
    noise of the labels is in z, so the second phase adds only what that does not show of it.
    """
    phase, sampling, terms = (
        influence.problem.first_phase,
        influence.sampling,
        RowTerms.of(influence),
    )
    assert phase is not None
    if phase.replicates is not None:
        whole = replicates.of_survey(influence, terms)
    else:
        whole = (cluster_sums if phase.rows is None else stratified_rows)(influence, terms)
    fractions = phase.fractions(influence.problem.labeled)[:, None]
    if not sampling.designed:
        matrix, hidden = (
            whole.matrix,
            terms.errors * np.sqrt(fractions) * np.sqrt(1 - influence.fraction),
        )
        if fractions.any():
            matrix = matrix + with_pairs(influence, hidden, finite=True)[0]
        if len(phase.clusterings) > 1 or phase.rows is not None:
            matrix = without_negative_part(matrix)
        return replace(whole, matrix=matrix)

    first, *later = sampling.stages
    shown = terms.errors * np.sqrt(1 - fractions)
    noise = sum(
        (gram(stage.deviations(shown)) for stage in later),
        gram(first.totals(shown), 1 - first.chance),
    )
    matrix = without_negative_part(whole.matrix + second.matrix - noise)
    # The first phase's part is a difference of estimates, but cannot be below zero.
    matrix = plus_diagonal(matrix, np.maximum(second.matrix.diagonal() - matrix.diagonal(), 0.0))
    unshown = np.maximum(second.matrix.diagonal() - noise.diagonal(), 0.0)
    share = unshown / np.maximum(second.matrix.diagonal(), np.finfo(float).tiny)
    return Total(matrix, [*whole.units, [second.deviations * np.sqrt(share)]])
