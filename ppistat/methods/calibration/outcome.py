"""Calibration: a regression of the outcome takes the predictor's place."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...core.blocks import Array, Block, Matrix
from ...core.linalg import compact, dense, gram, solve, tall_product
from ...core.solver import Jacobian
from ...equation.estimate import Estimate
from ...equation.problem import Equation, Problem, block_sums
from ...families.base import Family
from .regression import Regression
from .regressors import Average, Indicator, Prediction, Regressor, evaluate


@dataclass(frozen=True)
class Gap:
    """mean_all a z' - Σ w a z', for z = (exog, added); and the added columns' mean squares."""

    on_exog: Matrix
    on_added: Array
    spreads: Array

    def shift(self, on_exog: Array, on_added: Array) -> Array:
        """What a prediction with these coefficients adds to the equation."""
        return (self.on_exog @ on_exog + self.on_added @ on_added).T.ravel()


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
    regression, pilot = Regression.of(problem, columns, weights), problem.pilot
    on_exog, on_added, residuals = regression.fit(labeled.endog)

    def recalibrate(block: Block) -> Block:
        return block.with_endog(block.exog @ on_exog + evaluate(columns, block) @ on_added)

    if family.canonical:
        # The loadings do not move with θ, so m enters only through the gap, and is never formed.
        params, information, gap = _root_from_gap(problem, columns, on_exog, on_added)
    else:
        params, information = Equation(problem.map_predictions(recalibrate), 1.0).root(pilot)
        gap = calibration_gap(problem, columns, params)
    extra = regression.weights_for(gap.on_exog, gap.on_added)
    extra = extra * (precision if np.isscalar(precision) else np.reshape(precision, (-1, 1)))

    lam, remark = describe(problem, columns)
    return Estimate(
        problem,
        params,
        lam,
        residuals=residuals,
        loadings=compact(family.loadings(params, labeled)) + extra,
        information=information,
        proxy_scores=lambda block: family.scores(params, recalibrate(block)),
        regressors=regression.basis,
        regression_weights=weights,
        calibrated=True,
        remark=remark,
        redo=lambda other: calibrate_outcome(other, columns, precision)[0].params,
    ), gap.spreads


def calibration_gap(problem: Problem, columns: list[Regressor], params: Array) -> Gap:
    return _gap_beside(problem, columns, params, None)[0]


def _gap_beside(
    problem: Problem, columns: list[Regressor], params: Array, other: Callable[[Block], Any] | None
) -> tuple[Gap, Any]:
    """The gap, and from the same pass the sum of `other`."""
    weights, (proxy, pool) = problem.sampling.weights, problem.predictions
    centers = weights @ evaluate(columns, proxy) / weights.sum()
    products = partial(_cross_products, problem.family, params, columns, centers)
    sums, others = pool.sum(lambda block: (products(block), other and other(block)))
    on_exog, on_added, squares = (each / pool.size for each in sums)
    own = products(replace(proxy, weights=weights))
    return Gap(on_exog - own[0], on_added - own[1], squares), others


def describe(problem: Problem, columns: list[Regressor]) -> tuple[Array, str]:
    """What plays the part of λ, and the regression in words."""
    lam = _slopes(problem, columns)
    used = [name for name, slope in zip(problem.predictors, lam, strict=True) if slope]
    if not used:
        return lam, "The predictions add nothing to the covariates, and were left out."
    others = " and the model's columns" if problem.labeled.exog.shape[1] > 1 else ""
    return lam, f"The outcome was regressed on {', '.join(used)}{others}."


def _root_from_gap(
    problem: Problem, columns: list[Regressor], on_exog: Array, on_added: Array
) -> tuple[Array, Callable[[Jacobian], Matrix], Gap]:
    family, labeled, zeros = problem.family, problem.labeled, np.zeros(len(problem.names))
    if family.is_regression and family.linear and labeled.offset is None:
        # For least squares the gap holds X'X too, so no further pass is needed.
        gap = calibration_gap(problem, columns, zeros)
        value, information = Equation(problem, 0.0, gap.shift(on_exog, on_added))(zeros, "observed")
        information = information + gap.on_exog
        return solve(information, value), lambda kind: information, gap

    def equation(problem: Problem, gap: Gap) -> Equation:
        return Equation(problem, 1.0, gap.shift(on_exog, on_added), blank=True)

    start = zeros if family.linear else problem.pilot
    sample = None if family.linear else problem.predictions[1].sample
    if start is None:
        gap = calibration_gap(problem, columns, zeros)
        return *equation(problem, gap).root(None), gap
    if sample is not None:
        few = replace(problem, pool=sample)
        start = equation(few, calibration_gap(few, columns, zeros)).rough_root(start)
    # One pass gives both the gap and Newton's first step.
    gap, sums = _gap_beside(
        problem, columns, zeros, partial(block_sums, family, start, "observed", True)
    )
    return *replace(equation(problem, gap), known=[(start, sums)]).root(start), gap


def _cross_products(
    family: Family, params: Array, columns: list[Regressor], centers: Array, block: Block
) -> tuple[Matrix, Array, Array]:
    """Σ d a exog', Σ d a added', and Σ d (added - centers)²."""
    loadings, added = family.loadings(params, block), evaluate(columns, block)
    if loadings is block.exog and family.is_regression:
        on_exog = gram(block.exog, block.weights)
    else:
        on_exog = tall_product(block.weighted(loadings).T, block.exog)
    on_added = loadings.T @ block.weighted(added)
    added -= centers
    on_exog = dense(on_exog) if family.is_regression else compact(on_exog)
    return on_exog, on_added, np.einsum("ij,ij->j", block.weighted(added), added)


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
    coefs = Regression.of(problem, columns, problem.sampling.weights).fit(labeled.endog)[1]
    lam = np.zeros(len(problem.predictors))
    for column, row in zip(columns, coefs, strict=True):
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
