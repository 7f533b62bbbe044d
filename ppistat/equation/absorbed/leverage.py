"""How much of a label's error its own levels take up."""

from __future__ import annotations

import numpy as np

from ...core.blocks import Array
from ...sampling.groups import first_rows, recoded
from ..problem import Problem


def chances(problem: Problem) -> Array:
    """π: each label's chance to be drawn from the N rows."""
    chance = 1 / np.maximum(problem.nobs * problem.label_weights, 1.0)
    return np.where(chance > 1 - 1e-9, 1.0, chance)


def is_nested(levels: Array, clusters: Array) -> bool:
    """Whether each level lies within one cluster."""
    levels = recoded(levels)
    return bool((clusters[first_rows(levels)][levels] == clusters).all())


def leverages(problem: Problem) -> Array:
    """Those of the indicators in a fit to the labels alone. Exact for one factor.

    A factor that lies within clusters is left out, as in fixest: their sums do not lose by it.
    """
    levels, n = problem.labeled.level_codes, len(problem.labeled)
    clusters = [each.codes for each in problem.sampling.units if each.count < n]
    levels = levels[:, [not any(is_nested(f, codes) for codes in clusters) for f in levels.T]]
    if not levels.size:
        return np.full(n, 1 / n)
    linked, left = _linked(levels), np.zeros(n)
    if linked.any():
        left[linked] = np.prod([1 - 1 / np.bincount(f)[f] for f in levels[linked].T], axis=0)
        left *= max(n - rank(levels), 0) / left.sum()
    return (1 - left).clip(0)


def rank(levels: Array) -> int:
    """Of the indicators, if the levels that are linked at all hang together."""
    linked = _linked(levels)
    counts = [np.count_nonzero(np.bincount(factor)) - 1 for factor in levels[linked].T]
    return int((~linked).sum() + (sum(counts) + 1) * linked.any())


def _linked(levels: Array) -> Array:
    """The rows that stay when those alone in a level are taken away, again and again."""
    kept = np.ones(len(levels), bool)
    while (alone := kept & np.any([np.bincount(f, kept)[f] == 1 for f in levels.T], axis=0)).any():
        kept &= ~alone
    return kept
