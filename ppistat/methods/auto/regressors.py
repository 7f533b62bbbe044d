"""The regression that "auto" calibrates with: its columns, and an allowance for unseen tails."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...core.blocks import Array, Block
from ...equation.problem import Estimate, Problem
from ..calibration.outcome import calibrate_outcome, model_terms
from ..calibration.regressors import Prediction, Regressor, Stepwise, constant, prediction_groups

_SPLINE_FROM = 150  # independent labels, below which a spline costs more than it gains
_REACH = 3.0  # how many of their own ranges the labeled predictions are trusted beyond


def calibrate_flexibly(problem: Problem) -> Estimate:
    columns, spline = _choose(problem)
    estimate, spreads = calibrate_outcome(problem, columns, "a linear spline of " * spline)
    best = next((at for at, each in enumerate(columns) if isinstance(each, Prediction)), None)
    if best is None or np.isin(problem.labeled.endog, (0, 1)).all():
        return estimate
    values, weights = columns[best](problem.predictions[0]), problem.sampling.weights
    squares = np.square(values - weights @ values / weights.sum())
    inflation = _tail_inflation(weights, squares, spreads[best], estimate.residuals[:, 0])
    return replace(estimate, residuals=estimate.residuals * np.sqrt(inflation), inflation=inflation)


def _choose(problem: Problem) -> tuple[list[Regressor], bool]:
    """The regressors beyond the model's columns, and whether a spline is among them."""
    labeled, proxy, fixed = problem.labeled, problem.predictions[0], model_terms(problem)
    fit = Stepwise.on_model_columns(problem)
    fit.enter([constant])
    groups = prediction_groups(problem, _REACH)
    chosen = fit.select(fit.rising(groups) if problem.learned else groups)
    spline = False
    # The model's own terms enter at AIC's price, but a gain under 1% is not worth their pass.
    if fixed and fit.gain(fixed, price=max(2, len(labeled) / 100)) > 0:
        fit.enter(fixed)
    for group in chosen:
        values = group[0](proxy)
        if len(group) == 1 and problem.sampling.df >= _SPLINE_FROM and len(np.unique(values)) > 2:
            knots = np.quantile(values, [0.25, 0.5, 0.75])
            hinges = [partial(_hinge, group[0], knot) for knot in knots]
            if fit.gain(hinges) > 0:
                fit.enter(hinges)
                spline = True
    return fit.columns, spline


def _hinge(column: Regressor, knot: float, block: Block) -> Array:
    return np.maximum(column(block) - knot, 0.0)


def _tail_inflation(weights: Array, squares: Array, everywhere: float, residuals: Array) -> float:
    """How much larger the squared residuals should be over all rows than over the labeled ones.

    A small sample of a skewed outcome often misses its tail, and with it the largest errors. The
    predictions show that tail, so squared residuals are regressed on their squared deviations:
    `squares` on the labeled rows, with the mean `everywhere` on all rows.
    """
    weights, errors = weights / weights.sum(), residuals**2
    usual = weights @ squares
    squares = squares / usual - 1
    spread = weights @ np.square(squares)
    slope = weights @ (squares * errors) / spread if spread > 1e-9 else 0.0
    if slope <= 0:
        return 1.0
    return float(1 + slope * max(everywhere / usual - 1, 0.0) / (weights @ errors))
