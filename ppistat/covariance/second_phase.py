"""The second phase: the variance of Σ w_j Δ_j over draws of the labels. Matrices are (p, p)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.blocks import Matrix
from ..core.linalg import gram, rescaled, row_kron
from . import replicates
from .clusters import with_pairs
from .influence import Influence, Variance

_MUCH = 1.25


def _simple(influence: Influence, terms: Matrix) -> Variance:
    """(1 - n/N) Σ tt', for terms t = w Δ. With w = 1/n that is (1/n - 1/N) V̂₂."""
    matrix, deviations = with_pairs(influence, terms, influence.finite)
    unlabeled = np.sqrt(1 - influence.fraction)
    return Variance(rescaled(matrix, unlabeled), influence.n * matrix, deviations * unlabeled)


def _terms(influence: Influence, pooled: bool = True) -> Matrix:
    rectifier = influence.rectifier - (influence.pooling if pooled else 0.0)
    return rectifier * influence.weights[:, None]


def uncentered(influence: Influence) -> Variance:
    """Algorithm 2 as printed: V̂₂ = Î⁻¹ mean(ΔΔ') Î⁻¹."""
    terms, estimate, problem = _terms(influence), influence.estimate, influence.problem
    if problem.family.is_total and not estimate.calibrated:
        # A total's U leaves out -θ, which an uncentered moment needs. Its labels share it.
        unpooled = 1.0 if influence.options.pool else 1 - influence.fraction
        members = row_kron(np.ones(problem.labeled.endog.shape), problem.labeled.exog)
        terms = terms - members * (
            (1 - estimate.lam[0] / unpooled) * estimate.params / problem.sizes[0]
        )
    return _simple(influence, terms)


def centered(influence: Influence) -> Variance:
    """The same, with Δ less its mean."""
    return _simple(influence, influence.sampling.centered(_terms(influence)))


def two_sample(influence: Influence) -> Variance:
    """Algorithm 5's Var(Δ), with divisor n - 1. Its first phase allows for `pool=False` itself."""
    terms = influence.sampling.centered(_terms(influence, influence.finite))
    n = np.resize(influence.problem.sizes[0], len(influence.bread))  # a quantile has two sides
    return _simple(influence, terms * np.sqrt(n / np.maximum(n - 1, 1)))


def design(influence: Influence) -> Variance:
    """The linearization variance, stage by stage, as R's survey package computes it."""
    sampling = influence.sampling
    if sampling.replicates is not None:
        matrix = gram(deviations := replicates.of_labels(influence))
        return Variance(matrix, influence.per_label(matrix), deviations)
    deviations, *later = sampling.deviations(influence.rectifier - influence.pooling)
    matrix = gram(deviations)
    if influence.finite and not sampling.draws_clusters:
        unit = sampling.stages[0].unit
        rows = deviations if unit is None else deviations[unit]
        paired, deviations = with_pairs(influence, rows, finite=True)
        matrix = matrix + paired - gram(rows)
    matrix = sum(map(gram, later), matrix)
    return Variance(matrix, influence.per_label(matrix), deviations)


def clustered(influence: Influence) -> Variance:
    """The design's, or else as `centered`. The first phase allows for `pool=False` itself."""
    if influence.sampling.designed:
        return design(influence)
    return _simple(influence, influence.sampling.centered(_terms(influence, influence.finite)))


def deleted(influence: Influence) -> Variance:
    """For deleted residuals, which need no divisor of their own."""
    if influence.sampling.designed:
        return design(influence)
    return _simple(influence, _terms(influence) - influence.center * influence.weights[:, None])


def other_readings(influence: Influence, second: Variance, cov: Matrix) -> list[str]:
    """A warning, if `pps` was left open and another value would change an error by much."""
    variances = np.where(cov.diagonal() > 0, cov.diagonal(), np.inf)
    for pps, stages in influence.sampling.alternatives.items():
        other = replace(influence.sampling, stages=stages).variance(influence.rectifier)
        ratios = np.sqrt(np.maximum(1 + (other - second.matrix).diagonal() / variances, 0.0))
        ratio = ratios[np.abs(ratios - 1).argmax()]
        if not 1 / _MUCH <= ratio <= _MUCH:
            return [
                f"With pps={pps!r} a standard error would be {ratio:.2f} times as large. Say how "
                "the labels were drawn: Design(pps='poisson') if each by its own coin, 'brewer' if "
                "a fixed number without replacement, or 'replacement'."
            ]
    return []
