"""Replicate weights in either phase: the estimate is redone with each set of them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..core.blocks import Array, Block, total
from ..core.linalg import dense, gram
from ..equation.problem import Problem
from ..errors import NoRoot
from ..sampling.replicates import linear_changes
from .influence import Influence, Total
from .rows import RowTerms, strata_of

_MOST_REDONE = 2e7  # rows times replicates; so many rows leave next to nothing but the linear part


def _redone(
    influence: Influence, linear: Array, factors: Array, reweighted: Callable[[int], Problem]
) -> Array:
    """Each replicate's estimate less the full one. Where there is none, its linear part serves."""
    estimate, problem = influence.estimate, influence.problem
    if estimate.redo is None or problem.absorbed is not None:  # effects cannot be absorbed anew
        return linear
    changes = linear.copy()
    for at in np.flatnonzero((factors >= 0).all(axis=0) | (not estimate.calibrated)):
        if _loses_a_column(replicate := reweighted(int(at))):
            continue
        try:
            with np.errstate(all="ignore"):
                change = problem.to_user(estimate.redo(replicate) - estimate.params)
        except (NoRoot, np.linalg.LinAlgError):
            continue
        if np.isfinite(change).all():
            changes[at] = change
    if not influence.deletes:
        return changes
    # Both the deleted residuals and the refits allow for leverage, so the larger one serves.
    ours, redone = (np.linalg.norm(each - each.mean(axis=0), axis=0) for each in (linear, changes))
    return linear * np.divide(redone, ours, out=np.ones(len(ours)), where=ours > 0).clip(1)


def _loses_a_column(problem: Problem) -> bool:
    """Rounding hides that a replicate without some level has no single root."""
    if not problem.family.is_regression or (kept := problem.sampling.weights != 0).all():
        return False
    products = dense(gram(problem.labeled.exog, 1.0 * kept))
    sizes = np.sqrt(dense(gram(problem.labeled.exog)).diagonal()).clip(1e-300)
    return bool(np.linalg.eigvalsh(products / np.outer(sizes, sizes))[0] < 1e-11)


def of_labels(influence: Influence) -> Array:
    """For the labels' replicate weights: rows whose squares are the variance."""
    problem, sampling, stage = influence.problem, influence.sampling, influence.sampling.replicates
    assert stage is not None

    def reweighted(at: int) -> Problem:
        weights = sampling.weights * stage.factors[:, at]
        return replace(problem, sampling=replace(sampling, weights=weights))

    linear = linear_changes(stage.factors, influence.rectifier * sampling.weights[:, None])
    return stage.scheme.deviations(_redone(influence, linear, stage.factors, reweighted))


def of_survey(influence: Influence, terms: RowTerms) -> Total:
    """For a survey's replicate weights: the variance of Σ z, as for its clusters."""
    problem, pool = influence.problem, influence.problem.predictions[1]
    assert problem.first_phase is not None and problem.first_phase.replicates is not None
    factors, count = problem.labeled.design_columns, len(terms.means)

    def sums(block: Block) -> tuple[Array, ...]:
        return total(_sums(terms, count, piece) for piece in terms.pieces(block))

    whole, changes, sizes, size_changes = pool.sum(sums)
    changes = dense(changes @ terms.to_parameters(whole)) + linear_changes(factors, terms.errors)
    if pool.size * factors.shape[1] <= _MOST_REDONE:
        strata = strata_of(problem.labeled, terms.by_domain, count)
        labels = strata.T @ (problem.label_weights[:, None] * np.insert(factors, 0, 1.0, axis=1))
        with np.errstate(all="ignore"):
            # In each replicate, a stratum's labels stand for that replicate's rows of it.
            growth = (1 + size_changes.T / sizes[:, None]) * labels[:, :1] / labels[:, 1:]
        growth = strata @ np.nan_to_num(growth, nan=1.0, posinf=1.0)
        changes = _redone(influence, changes, factors, partial(_reweighted, problem, growth))
    deviations = problem.first_phase.replicates.deviations(changes)
    return Total(gram(deviations), [[deviations]])


def _sums(terms: RowTerms, count: int, block: Block) -> tuple[Array, ...]:
    """Of the rows' terms, and of the rows in each stratum: the sum, and each replicate's change."""
    values, strata = terms(block), strata_of(block, terms.by_domain, count)
    return (
        values.sum(axis=0),
        linear_changes(block.design_columns, values),
        strata.sum(axis=0),
        linear_changes(block.design_columns, strata),
    )


def _reweighted(problem: Problem, growth: Array, at: int) -> Problem:
    weights = problem.sampling.weights * problem.labeled.design_columns[:, at] * growth[:, at]
    problem = replace(problem, sampling=replace(problem.sampling, weights=weights))
    return problem.map_predictions(partial(_in_replicate, at))


def _in_replicate(at: int, block: Block) -> Block:
    return replace(block, weights=block.weighted(block.design_columns[:, [at]])[:, 0])
