"""Calibration of the scores: the labeled U is regressed on the predicted Ũ."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.blocks import Array, Block, Matrix
from ...core.linalg import dense, gram, inverse, solve, whitener
from ...equation.estimate import Estimate
from ...equation.problem import Equation, Problem
from ...errors import NoRoot
from ...families.base import Family


def g_weights(problem: Problem, auxiliary: Callable[[Block], Array]) -> tuple[Array, Array, Array]:
    """Weights w g that reproduce the pool's mean of (1, auxiliary).

    Returns g, the centered and whitened auxiliaries on the labeled rows, and the whitening matrix.
    """
    proxy, pool = problem.predictions
    weights, values = problem.sampling.weights, dense(auxiliary(proxy))
    center = weights @ values / weights.sum()
    spread = gram(values - center, weights)
    flat = spread.diagonal() <= 1e-20 * (weights @ np.square(values))
    whiten = whitener(spread * np.outer(~flat, ~flat))
    basis = (values - center) @ whiten
    gap = (
        pool.sum(lambda block: block.weighted(auxiliary(block)).sum(axis=0)) / pool.size - center
    ) @ whiten
    return 1 / weights.sum() + basis @ gap, basis, whiten


def calibrate_scores(problem: Problem, iterate: bool = False) -> Estimate:
    """The Chen-Chen estimator: λ is the matrix that regresses U on Ũ.

    Ũ is taken at the fit to the predictions alone. Nothing is assumed of how U depends on what is
    predicted, so this serves predicted covariates and custom families.

    As published, it is one step from the labels-only fit, and keeps an error of the order of that
    fit's square. With `iterate` it is the root of Σ w g U, less its bias of order 1/n.
    """
    family, labeled, weights = problem.family, problem.labeled, problem.sampling.weights
    # Separated labels stay so under any weights. Solving again raises the error that says it.
    pilot = Equation(problem, 0.0).solve()[0] if problem.pilot is None else problem.pilot
    try:
        naive = Equation(replace(problem, labeled=problem.predictions[0]), 1.0).solve(pilot)[0]
    except NoRoot:
        naive = pilot  # any fixed value is valid; the naive fit is only the most efficient

    g, basis, whiten = g_weights(problem, partial(family.scores, naive))
    if iterate:
        equation = Equation(
            replace(problem, sampling=replace(problem.sampling, weights=weights * g)), 0.0
        )
        params, information = equation.solve(pilot)
        if problem.sampling.clusters is None:
            information = (
                equation(params, family.bread_kind)[1] if family.bread_kind else information
            )
            params = params - solve(information, _bias(problem, params, basis))
    else:
        equation = Equation(problem, 0.0, (weights * g) @ family.scores(pilot, labeled))
        params, information = equation.solve(pilot)

    coefs, residuals = _regress(weights, basis, family.scores(params, labeled))
    matrix = whiten @ coefs
    if family.bread_kind:
        information = equation(params, family.bread_kind)[1]
    bread = problem.to_user(dense(inverse(information)))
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


def _regress(weights: Array, basis: Array, scores: Matrix) -> tuple[Array, Array]:
    """Coefficients and residuals of the scores on a constant and the whitened `basis`."""
    scores = dense(scores)
    coefs = (basis.T * weights) @ scores
    return coefs, scores - weights @ scores / weights.sum() - basis @ coefs


def _bias(problem: Problem, params: Array, basis: Array) -> Array:
    """From taking λ from the labels it corrects: -Σ w² |z|² e, for whitened Ũ and deleted e."""
    labeled, weights = problem.labeled, problem.sampling.weights
    residuals = _regress(weights, basis, problem.family.scores(params, labeled))[1]
    lengths = np.square(basis).sum(axis=1)
    terms = residuals * (lengths / np.maximum(1 - weights * (1 + lengths), 0.1))[:, None]
    return -(1 - len(labeled) / problem.nobs) * weights**2 @ terms
