"""Larger residuals where the predictions show rows of a kind that the labels missed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.blocks import Array, Block
from ...equation.estimate import Estimate
from ...equation.problem import Problem
from ..calibration.regressors import Average, Prediction, Regressor


def with_unseen_levels(problem: Problem, estimate: Estimate) -> Estimate:
    """Rows in a predictor's levels without labels may all be off by two standard deviations."""
    (proxy, pool), labels = problem.predictions, problem.labeled.endog
    columns = [at * labels.shape[1] for at in problem.levels if estimate.lam[at]]
    if not columns or not estimate.residuals.any():
        return estimate

    def unseen(block: Block) -> Array:
        return block.endog[:, columns].min(axis=1)[:, None] < 0

    share = pool.sum(lambda block: block.weighted(unseen(block)).sum()) / pool.size
    share = max(share - problem.sampling.weights @ unseen(proxy)[:, 0], 0.0)
    extra = len(labels) * (2 * share) ** 2 * labels.var(axis=0).sum()
    factor = np.sqrt(1 + extra / np.square(estimate.residuals).sum(axis=1).mean())
    return replace(estimate, residuals=estimate.residuals * factor)


def with_unseen_tail(estimate: Estimate, columns: list[Regressor], spreads: Array) -> Estimate:
    """Raise the squared residuals to what they should be over all rows.

    A small sample of a skewed outcome often misses its tail, and with it the largest errors. The
    predictions show that tail, so squared residuals are regressed on their squared deviations,
    whose mean over all rows is in `spreads`.
    """
    problem = estimate.problem
    main = next(
        (at for at, each in enumerate(columns) if isinstance(each, Prediction | Average)), None
    )
    if main is None or np.isin(problem.labeled.endog, (0, 1)).all():
        return estimate
    weights = problem.sampling.weights / problem.sampling.weights.sum()
    values = columns[main](problem.predictions[0])
    squares, errors = np.square(values - weights @ values), estimate.residuals[:, 0] ** 2
    usual = weights @ squares
    squares = squares / usual - 1
    spread = weights @ np.square(squares)
    slope = weights @ (squares * errors) / spread if spread > 1e-9 else 0.0
    unseen, error = max(spreads[main] / usual - 1, 0.0), weights @ errors
    if not (unseen and error):
        return estimate
    inflation = 1 + max(slope, 0.0) * unseen / error
    return replace(estimate, residuals=estimate.residuals * np.sqrt(inflation))
