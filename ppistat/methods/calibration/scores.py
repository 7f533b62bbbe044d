"""Calibration of the scores: the labeled U is regressed on the predicted Ũ."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.blocks import Array, Block
from ...core.linalg import gram, solve, whitener
from ...equation.problem import Equation, Estimate, Problem
from ...errors import NoRoot
from ...families.base import Family


def g_weights(problem: Problem, auxiliary: Callable[[Block], Array]) -> tuple[Array, Array, Array]:
    """Weights w g that reproduce the pool's mean of (1, auxiliary).

    Returns g, the centered and whitened auxiliaries on the labeled rows, and the whitening matrix.
    """
    proxy, pool = problem.predictions
    weights, values = problem.sampling.weights, auxiliary(proxy)
    center = weights @ values / weights.sum()
    spread = gram(values - center, weights)
    flat = spread.diagonal() <= 1e-20 * (weights @ np.square(values))
    whiten = whitener(spread * np.outer(~flat, ~flat))
    basis = (values - center) @ whiten
    gap = (
        pool.sum(lambda block: block.weighted(auxiliary(block)).sum(axis=0)) / pool.size - center
    ) @ whiten
    return 1 / weights.sum() + basis @ gap, basis, whiten


def calibrate_scores(
    problem: Problem, bias: Callable[[Problem, Array, Array], Array] | None = None
) -> Estimate:
    """The Chen-Chen estimator: λ is the matrix that regresses U on Ũ.

    Ũ is taken at the fit to the predictions alone. Nothing is assumed of how U depends on what is
    predicted, so this serves predicted covariates and custom families. `bias` is taken off the
    equation.
    """
    family, labeled, weights = problem.family, problem.labeled, problem.sampling.weights
    pilot = Equation(problem, 1.0).solve()[0] if problem.pilot is None else problem.pilot
    try:
        naive = Equation(replace(problem, labeled=problem.predictions[0]), 1.0).solve(pilot)[0]
    except NoRoot:
        naive = pilot  # any fixed value is valid; the naive fit is only the most efficient

    g, basis, whiten = g_weights(problem, partial(family.scores, naive))
    shift = (weights * g) @ family.scores(pilot, labeled)
    if bias is not None:
        shift -= bias(problem, pilot, basis)
    equation = Equation(problem, 0.0, shift)
    params, information = equation.solve(pilot)

    coefs, residuals = regress(weights, basis, family.scores(params, labeled))
    matrix = whiten @ coefs
    bread = problem.to_user(solve(information, np.eye(len(params))))
    return Estimate(
        problem,
        params,
        lam=np.linalg.solve(bread.T, (bread @ matrix.T).T).diagonal(),
        residuals=residuals,
        loadings=g[:, None],
        information=lambda kind: equation(params, kind)[1],
        proxy_scores=partial(_projected_scores, family, naive, matrix),
        regressors=basis,
        calibrated=True,
        remark="The labeled scores were regressed on the predicted ones (Chen-Chen).",
    )


def _projected_scores(family: Family, params: Array, matrix: Array, block: Block) -> Array:
    return family.scores(params, block) @ matrix


def regress(weights: Array, basis: Array, scores: Array) -> tuple[Array, Array]:
    """Coefficients and residuals of the scores on a constant and the whitened `basis`."""
    coefs = (basis.T * weights) @ scores
    return coefs, scores - weights @ scores / weights.sum() - basis @ coefs
