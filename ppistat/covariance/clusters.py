"""Sums over the clusters and strata of all N rows."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..core.blocks import Array, Block, Matrix, total
from ..core.linalg import dense, gram, without_negative_part
from ..sampling.first_phase import Clustering, StratifiedRows
from ..sampling.groups import GroupSums, group_sums, recoded
from .calibrated import change_of_variance, explained_by_unit
from .influence import Influence, Total
from .leverage import without_each_cluster
from .rows import RowTerms


def cluster_sums(influence: Influence, terms: RowTerms) -> Total:
    """Σ_g t_g t_g' for each way of clustering, with t_g the sum of z over cluster g.

    A cluster may be labeled whole, in part or not at all.
    """
    problem = influence.problem
    assert problem.first_phase is not None
    clusterings = problem.first_phase.clusterings
    found = problem.predictions[1].sum(partial(_sums_by_cluster, terms, clusterings))
    parts, kinds, fewest = [], [], np.inf
    explained = problem.first_phase.calibration and explained_by_unit(influence, terms)
    for clustering, by_cluster in zip(clusterings, found, strict=True):
        ids, sums = by_cluster.totals()
        sums = sums @ terms.centering(sums.sum(axis=0))
        if influence.deletes and clustering.primary and not terms.expands:
            sums = without_each_cluster(influence, clustering.column, ids, sums)
        labeled = GroupSums.of(problem.labeled.ids[:, clustering.column], terms.errors)
        ids, sums = (GroupSums([(ids, sums @ terms.bread.T / terms.size)]) + labeled).totals()
        labeled_ids = labeled.parts[0][0]

        if clustering.stage is not None and clustering.ids is not None:
            every = group_sums(sums, np.searchsorted(clustering.ids, ids), len(clustering.ids))
            every = dense(every) - explained[clustering.column] if explained else every
            deviations = clustering.stage.deviations(every)
            has_label = np.zeros(len(deviations), bool)
            has_label[clustering.stage.of_rows(np.arange(len(deviations)))] = np.isin(
                clustering.ids, labeled_ids
            )
        else:
            # A design's own variance makes up for the fewness of the labeled clusters.
            count = len(ids if influence.sampling.designed else labeled_ids)
            deviations = (sums - sums.mean(axis=0)) * np.sqrt(influence.cluster_factor(count))
            has_label = np.isin(ids, labeled_ids)
        parts.append(clustering.sign * gram(deviations))
        if clustering.primary and len(labeled_ids) < fewest:
            fewest, kinds = len(labeled_ids), [[deviations[has_label]], [deviations[~has_label]]]
    return Total(total(parts), kinds)


def _sums_by_cluster(
    terms: RowTerms, clusterings: Sequence[Clustering], block: Block
) -> tuple[GroupSums, ...]:
    pieces = ((piece.ids, terms(piece)) for piece in terms.pieces(block))
    return total(
        tuple(GroupSums.of(ids[:, each.column], values) for each in clusterings)
        for ids, values in pieces
    )


def stratified_rows(influence: Influence, terms: RowTerms) -> Total:
    """Σ_i s_i (z_i - z̄_h)(z_i - z̄_h)', from moments, since the rows may be too many to hold."""
    problem = influence.problem
    assert problem.first_phase is not None and problem.first_phase.rows is not None
    rows, (proxy, pool) = problem.first_phase.rows, problem.predictions

    def moments(block: Block) -> tuple[Array, ...]:
        return total(_moments(rows, piece, terms(piece)) for piece in terms.pieces(block))

    products, sums, scaled, masses, whole = pool.sum(moments)
    carry = terms.to_parameters(whole)
    own = terms(proxy) @ carry
    # The labeled rows went in with m alone. Their z takes its place.
    before, after = _moments(rows, proxy, own), _moments(rows, proxy, own + terms.errors)
    matrix = carry.T @ products @ carry + after[0] - before[0]
    if rows.fixed_size:
        sums, scaled = sums @ carry + after[1] - before[1], scaled @ carry + after[2] - before[2]
        counts = rows.counts - masses[:, 2]
        means = sums / np.maximum(counts, 1)[:, None] * (counts > 1)[:, None]
        dropped = (rows.counts - masses[:, 0]) * rows.scale  # such rows stay, with z = 0
        matrix = matrix + gram(means, masses[:, 1] + dropped) - means.T @ scaled - scaled.T @ means
    if problem.first_phase.calibration is not None:
        matrix = dense(matrix) + change_of_variance(influence, terms)
    return Total(matrix, [[(own + terms.errors) * np.sqrt(rows.scales(proxy))[:, None]]])


def _moments(rows: StratifiedRows, block: Block, values: Matrix) -> tuple[Matrix, ...]:
    """Σ s zz'; in each stratum Σ z of the rows that were not certain, Σ s z and counts; and Σ z."""
    scale = rows.scales(block)
    add = partial(group_sums, codes=rows.strata(block), size=len(rows.ids))
    masses = add(np.column_stack([np.ones(len(block)), scale, scale == 0]))
    sums, scaled = add(values * (scale > 0)[:, None]), add(values * scale[:, None])
    return gram(values, scale), sums, scaled, masses, values.sum(axis=0)


def with_pairs(influence: Influence, terms: Matrix, finite: bool) -> tuple[Matrix, Matrix]:
    """Σ tt' over the labeled rows, plus the products of rows in one cluster; and its units' terms.

    For these N rows, those products count only as far as a cluster's rows were labeled together.
    """
    problem, matrix, units = influence.problem, gram(terms), terms
    if problem.first_phase is None or not problem.first_phase.clusterings:
        return matrix, units
    clusterings, by_row = problem.first_phase.ways, matrix
    shares = _labeled_together(influence, clusterings) if finite else np.ones(len(clusterings))
    for clustering, share in zip(clusterings, shares, strict=True):
        codes = recoded(problem.labeled.ids[:, clustering.column])
        count = int(codes.max()) + 1
        sums = group_sums(terms, codes, count) * np.sqrt(influence.cluster_factor(count))
        matrix = matrix + clustering.sign * share * (gram(sums) - by_row)
        if share > 0.5 and count < len(units):
            units = sums
    return matrix if len(clusterings) == 1 else without_negative_part(matrix), units


def _labeled_together(influence: Influence, clusterings: Sequence[Clustering]) -> Array:
    """For each way, 1 if clusters were labeled whole, and 0 if rows were labeled one by one.

    A pair's product has the factor 1 - π_j π_k / π_jk = 1 - f/ρ, where ρ is the share of a labeled
    row's cluster mates that are labeled too. A single row has 1 - f.
    """
    problem = influence.problem
    pool, fraction = problem.predictions[1], influence.n / problem.nobs
    found = pool.sum(partial(_sizes, clusterings))
    own = _sizes(clusterings, problem.labeled)
    shares = []
    for everywhere, labeled in zip(found, own, strict=True):
        ids, sizes = (everywhere if influence.options.pool else everywhere + labeled).totals()
        labeled_ids, labels = labeled.totals()
        sizes = np.maximum(sizes[np.searchsorted(ids, labeled_ids).clip(max=len(ids) - 1)], labels)
        mates, labeled_mates = (labels * (sizes - 1)).sum(), (labels * (labels - 1)).sum()
        together = labeled_mates > fraction * mates
        shares.append((1 - fraction * mates / labeled_mates) / (1 - fraction) if together else 0.0)
    return np.array(shares)


def _sizes(clusterings: Sequence[Clustering], block: Block) -> tuple[GroupSums, ...]:
    ones = np.ones((len(block), 1))
    return tuple(GroupSums.of(block.ids[:, each.column], ones) for each in clusterings)
