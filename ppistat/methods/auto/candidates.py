"""The two ways in which "auto" may use the predictions, and the choice between them."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...core.linalg import least_squares
from ...covariance.corrections.deletion import deletion
from ...equation.estimate import Estimate
from ...equation.problem import Problem
from ...errors import NoRoot
from ..calibration.outcome import calibrate_outcome
from ..calibration.regression import Regression
from .allowances import with_unseen_levels, with_unseen_tail
from .importance import Importance
from .selection import Choice, choose
from .weighted import Weighted


def best_candidate(problem: Problem) -> Estimate:
    """Regress the outcome on predictions and covariates; or weight the predictions, as PPI++ does.

    The regression corrects more of their faults, and PPI++ learns fewer numbers from the labels.
    The one whose deleted residuals have the smaller variance is solved.
    """
    importance = Importance.of(problem)
    choice = choose(problem, importance)
    estimate = with_unseen_levels(problem, _solved(problem, importance, choice))
    charge = np.exp(choice.price / len(problem.labeled) / 2)
    return replace(estimate, residuals=estimate.residuals * charge)


def _solved(problem: Problem, importance: Importance, choice: Choice) -> Estimate:
    predicted, columns, shape = choice.predicted, choice.columns, choice.shape
    weights = problem.sampling.weights * importance.precision
    if (weighted := Weighted.of(problem, importance, predicted, columns)) is not None:
        assert problem.pilot is not None
        regression = Regression.of(problem, columns, weights)
        delete = deletion(problem, problem.pilot, regression.basis, weights)
        regressed = importance.variance(delete(regression.fit(problem.labeled.endog)[2]))
        # λ was tuned to this very variance, which flatters it.
        if weighted.variance * (1 + 2 / max(problem.sampling.df, 1)) < regressed:
            with suppress(NoRoot):
                return weighted.estimate(problem)
    estimate, spreads = calibrate_outcome(problem, columns, importance.precision)
    estimate = replace(estimate, remark=f"{estimate.remark.removesuffix('.')}{shape}.")
    if np.ptp(importance.precision) > 1e-9:
        return estimate  # rows of unequal precision are each on their own scale already
    return with_unseen_tail(estimate, columns, spreads)


def on_outcome_scale(problem: Problem) -> Problem:
    """With the outcome's prediction regressed on the labels, so that its units do not matter."""
    labels, weights, proxy = problem.labeled.endog, problem.sampling.weights, problem.predictions[0]
    if problem.outcome_known or labels.shape[1] > 1 or not np.ptp(proxy.endog):
        return problem
    center = proxy.endog.mean()
    intercept, slope = least_squares(
        np.insert(proxy.endog - center, 0, 1.0, axis=1), labels[:, 0], weights
    )
    # A score of the user's own may be undefined beyond the labels.
    bounds = (-np.inf, np.inf) if problem.family.has_residuals else (labels.min(), labels.max())
    return problem.map_predictions(
        lambda block: block.with_endog((intercept + slope * (block.endog - center)).clip(*bounds))
    )
