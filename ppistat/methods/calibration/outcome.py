"""Calibration: a regression of the outcome takes the predictor's place."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ...core.blocks import Array, Block
from ...core.linalg import dense, gram, least_squares, solve
from ...core.solver import Jacobian
from ...equation.problem import Equation, Estimate, Problem
from ...families.base import Family
from .regressors import Average, Indicator, Prediction, Regressor, evaluate


def calibrate_outcome(
    problem: Problem, columns: list[Regressor], precision: Array | float = 1.0
) -> tuple[Estimate, Array]:
    """Regress y on z = (covariates, `columns`), and solve the equation with that fit as m.

    The estimate is linear in the labels. Label j enters with the g-weighted loading
    g_j = a_j + (mean_all a z' - Σ w a z') (Σ w v z z')⁻¹ v_j z_j, which the variance uses too. v is
    the rows' `precision` in the regression.
    Also returns each column's mean square over all rows, about its mean on the labeled ones.
    """
    family, labeled, weights = problem.family, problem.labeled, problem.sampling.weights * precision
    width, pilot = labeled.exog.shape[1], problem.pilot
    basis, rotate = calibration_basis(problem, columns)
    coefs = least_squares(basis, labeled.endog, weights)
    on_exog, on_added = np.split(rotate @ coefs, [width])

    def recalibrate(block: Block) -> Block:
        return block.with_endog(block.exog @ on_exog + evaluate(columns, block) @ on_added)

    gap_at = partial(calibration_gap, problem, columns, basis, rotate)
    if family.canonical:
        # The loadings do not move with θ, so m enters only through the gap, and is never formed.
        gap, spreads = gap_at(np.zeros(len(problem.names)))
        params, information = _root_from_gap(problem, gap, coefs, pilot)
    else:
        params, information = Equation(problem.map_predictions(recalibrate), 1.0).root(pilot)
        gap, spreads = gap_at(params)
    extra = basis @ solve(gram(basis, weights), gap.T) * np.reshape(precision, (-1, 1))

    lam, remark = describe(problem, columns)
    return Estimate(
        problem,
        params,
        lam,
        residuals=labeled.endog - basis @ coefs,
        loadings=dense(family.loadings(params, labeled)) + extra,
        information=information,
        proxy_scores=lambda block: family.scores(params, recalibrate(block)),
        regressors=basis[:, width:],
        regression_weights=weights,
        calibrated=True,
        remark=remark,
    ), spreads


def calibration_gap(
    problem: Problem, columns: list[Regressor], basis: Array, rotate: Array, params: Array
) -> tuple[Array, Array]:
    """mean_all a z' - Σ w a z', and the added columns' mean squared deviations."""
    family, weights, (proxy, pool) = problem.family, problem.sampling.weights, problem.predictions
    centers = weights @ evaluate(columns, proxy) / weights.sum()
    sums, squares = pool.sum(partial(_cross_products, family, params, columns, centers))
    sample = (dense(family.loadings(params, problem.labeled)).T * weights) @ basis
    return sums @ rotate / pool.size - sample, squares / pool.size


def describe(problem: Problem, columns: list[Regressor]) -> tuple[Array, str]:
    """What plays the part of λ, and the regression in words."""
    lam = _slopes(problem, columns)
    used = [name for name, slope in zip(problem.predictors, lam, strict=True) if slope]
    if not used:
        return lam, "The predictions add nothing to the covariates, and were left out."
    others = " and the model's columns" if problem.labeled.exog.shape[1] > 1 else ""
    return lam, f"The outcome was regressed on {', '.join(used)}{others}."


def _root_from_gap(
    problem: Problem, gap: Array, coefs: Array, pilot: Array | None
) -> tuple[Array, Callable[[Jacobian], Array]]:
    family, labeled, shift = problem.family, problem.labeled, (gap @ coefs).T.ravel()
    if family.is_regression and family.linear and labeled.offset is None:
        # For least squares the gap holds X'X too, so no further pass is needed.
        value, information = Equation(problem, 0.0, shift)(np.zeros(len(shift)), "observed")
        information = information + gap[:, : len(shift)]
        return solve(information, value), lambda kind: information
    blank = problem.map_predictions(partial(_blank, labeled.endog.shape[1]))
    return Equation(blank, 1.0, shift).root(pilot)


def calibration_basis(problem: Problem, columns: list[Regressor]) -> tuple[Array, Array]:
    """z on the labeled rows, rotated to make the added columns orthonormal; and the rotation."""
    exog, added = dense(problem.labeled.exog), evaluate(columns, problem.predictions[0])
    weights, width = problem.sampling.weights, exog.shape[1]
    rotate = np.eye(width + len(columns))
    if columns:
        rotate[:width, width:] = -least_squares(exog, added, weights)
        added = added + exog @ rotate[:width, width:]
        inverse = np.linalg.inv(np.linalg.qr(added * np.sqrt(weights)[:, None])[1])
        rotate[:, width:], added = rotate[:, width:] @ inverse, added @ inverse
    return np.hstack([exog, added]), rotate


def _cross_products(
    family: Family, params: Array, columns: list[Regressor], centers: Array, block: Block
) -> tuple[Array, Array]:
    loadings, added = family.loadings(params, block).T, evaluate(columns, block)
    if block.weights is not None:
        loadings = loadings * block.weights
    products = np.hstack([dense(loadings @ block.exog), loadings @ added])
    added -= centers
    return products, np.einsum("ij,ij->j", block.weighted(added), added)


def _blank(classes: int, block: Block) -> Block:
    return block.with_endog(np.broadcast_to(0.0, (len(block), classes)))


def model_terms(problem: Problem) -> list[Regressor]:
    """What the model itself expects of y, where its columns do not already span that."""
    family, labeled, pilot = problem.family, problem.labeled, problem.pilot
    if labeled.denominator is not None:
        return [_denominator]
    if pilot is None or (family.linear and labeled.offset is None):
        return []
    return [partial(_fitted_mean, family, pilot, at) for at in range(labeled.endog.shape[1])]


def _denominator(block: Block) -> Array:
    assert block.denominator is not None
    return block.denominator


def _fitted_mean(family: Family, params: Array, column: int, block: Block) -> Array:
    with np.errstate(all="ignore"):
        return family.mean(params, block)[:, column]


def _slopes(problem: Problem, columns: list[Regressor]) -> Array:
    """Each predictor's slope in the linear calibration: what plays the part of λ."""
    labeled, classes = problem.labeled, problem.labeled.endog.shape[1]
    columns = [c for c in columns if not isinstance(c, partial) or c.func is _fitted_mean]
    basis, rotate = calibration_basis(problem, columns)
    coefs = rotate @ least_squares(basis, labeled.endog, problem.sampling.weights)
    lam = np.zeros(len(problem.predictors))
    for column, row in zip(columns, coefs[labeled.exog.shape[1] :], strict=True):
        parts = (
            zip(column.parts, column.weights, strict=True)
            if isinstance(column, Average)
            else [(column, 1.0)]
        )
        for part, weight in parts:
            if isinstance(part, Prediction):
                predictor, own = divmod(part.column, classes)
                lam[predictor] += weight * row[own] / max(classes - 1, 1)
            elif isinstance(part, Indicator):  # its levels' means enter at full weight
                lam[part.column // classes] = 1.0
    return lam
