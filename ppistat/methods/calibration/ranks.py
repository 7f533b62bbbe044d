"""Calibration for quantiles, on the ranks of the predictions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from ...core.blocks import Array, Block
from ...core.linalg import least_squares
from ...equation.domains import in_each_domain
from ...equation.estimate import Estimate
from ...equation.problem import Problem
from ...equation.rectified import rectified
from ...equation.steps import curve_of, step_estimate, thresholds
from .regressors import Group, Regressor, Stepwise, constant, evaluate, prediction_groups
from .scores import g_weights

_KNOTS, _FEWEST_IN_DOMAIN = 25, 10


#: From the labels' normal scores and each predictor's columns: the regressors to use.
Choice = Callable[[Problem, Array, Sequence[Group]], list[Regressor]]


def by_bic(problem: Problem, target: Array, groups: Sequence[Group]) -> list[Regressor]:
    fit = Stepwise(
        np.ones((len(target), 1)), target, problem.sampling.weights, problem.predictions[0]
    )
    fit.select(fit.rising(groups) if problem.learned else groups)
    return fit.columns


def calibrate_ranks(problem: Problem, choose: Choice = by_bic) -> Estimate:
    """Reweight the labels so that they reproduce the pool's mean of P(y ≤ θ | predictions)."""
    if problem.has_domains:
        return in_each_domain(partial(_if_enough, choose), problem)
    family, labeled, weights = problem.family, problem.labeled, problem.sampling.weights
    copula = _copula(problem, choose)
    chances = [partial(_chance_below, *copula, special.ndtri(q)) for q in family.q]
    g, bases, whitens = zip(*(g_weights(problem, chance) for chance in chances), strict=True)
    curves = [
        curve_of([(labeled.endog[:, 0], weights * each)], q)
        for each, q in zip(g, family.q, strict=True)
    ]
    params = thresholds(curves)
    scores = family.scores(params, labeled)
    scores -= weights @ scores / weights.sum()
    residuals, slopes = np.empty_like(scores), np.empty(len(params))
    for column, values in enumerate(scores.T):
        at = column % len(curves)
        coefs = (bases[at].T * weights) @ values
        residuals[:, column] = g[at] * (values - bases[at] @ coefs)
        slopes[column] = (whitens[at] @ coefs)[0]

    def proxy_scores(block: Block) -> Array:
        return np.hstack([chance(block) for chance in chances] * 2) * slopes

    return replace(
        step_estimate(problem, curves, params, slopes[: len(curves)], residuals),
        proxy_scores=proxy_scores,
        # The middle quantile's regressor stands for all: each column was regressed on only one.
        regressors=bases[len(bases) // 2],
        calibrated=True,
        remark="The labels were calibrated on the ranks of the predictions.",
    )


def _if_enough(choose: Choice, problem: Problem) -> Estimate:
    if len(problem.labeled) < _FEWEST_IN_DOMAIN:
        return rectified(problem, 0.0)
    return calibrate_ranks(problem, choose)


def _normal_scores(values: Array, column: int) -> Regressor:
    """A monotone map that makes this column roughly standard normal, and tames wild values."""
    ordered = np.sort(values[:, column])
    knots = np.unique(ordered[np.linspace(0, len(ordered) - 1, _KNOTS).round().astype(int)])
    ranks = (np.searchsorted(ordered, knots) + np.searchsorted(ordered, knots, "right")) / 2
    scores = special.ndtri(ranks / len(ordered))
    return lambda block: np.interp(block.endog[:, column], knots, scores)


def _copula(problem: Problem, choose: Choice) -> tuple[list[Regressor], Array, float]:
    """The regression of the labels' normal scores on those of the predictions."""
    labeled, proxy, weights = problem.labeled, problem.predictions[0], problem.sampling.weights
    target = _normal_scores(labeled.endog, 0)(labeled)[:, None]
    groups = [
        group if at in problem.levels else [_normal_scores(proxy.endog, at)]
        for at, group in enumerate(prediction_groups(problem))
    ]
    columns = [constant, *choose(problem, target, groups)]
    basis = evaluate(columns, proxy)
    coefs = least_squares(basis, target, weights)
    spread = np.sqrt(weights @ np.square(target - basis @ coefs)[:, 0] / weights.sum())
    # A sharper step than the labels can locate would only fit their noise.
    return columns, coefs, max(float(spread), 1 / np.sqrt(len(labeled)))


def _chance_below(
    columns: list[Regressor], coefs: Array, spread: float, threshold: float, block: Block
) -> Array:
    return special.ndtr((threshold - evaluate(columns, block) @ coefs) / spread)
