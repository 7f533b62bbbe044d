"""Calibration of the second phase's weights alone, as by `calibrate(phase = 2)` in R's survey."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...core.blocks import Array, Block
from ...core.linalg import dense, gram, least_squares, row_kron, solve
from ...core.solver import Jacobian, linear_root, newton
from ...equation.problem import Equation, Estimate, Problem
from .outcome import calibration_basis, calibration_gap, describe
from .regressors import Regressor, evaluate


def calibrate_phase_two(problem: Problem, columns: list[Regressor]) -> Estimate:
    """Solve Σ w_j g_j (y_j - μ_j) = 0, with g-weighted loadings that ignore the survey's weights.

    That regresses d (y - μ) on z, where `calibrate_outcome` regresses y on z with the weights d.
    """
    family, labeled, weights = problem.family, problem.labeled, problem.label_weights
    plain = problem.map_predictions(lambda block: replace(block, weights=None))
    plain = replace(plain, sampling=replace(problem.sampling, weights=weights))
    start = Equation(problem, 0.0).solve(problem.pilot)[0]
    basis, rotate = calibration_basis(plain, columns)
    gap = calibration_gap(plain, columns, basis, rotate, start)[0]
    extra = basis @ solve(gram(basis, weights), gap.T)
    steps = np.ones(len(start)) if family.linear else 1e-5 * family.scale(start, labeled)

    def errors(params: Array) -> Array:
        return labeled.weighted(labeled.endog - family.mean(params, labeled))

    def shift(params: Array) -> Array:
        return ((errors(params).T * weights) @ extra).ravel()

    def equation(params: Array, kind: Jacobian) -> tuple[Array, Array]:
        value, information = Equation(problem, 0.0, shift(params))(params, kind)
        if kind:
            changes = [shift(params - step) - shift(params + step) for step in np.diag(steps)]
            information = information + np.column_stack(changes) / (2 * steps)
        return value, information

    if family.linear:
        params = linear_root(equation, start)[0]
    else:
        params = newton(equation, start, partial(family.scale, block=labeled), concave=False)[0]
    coefs = least_squares(basis, errors(params), weights)
    on_exog, on_added = np.split(rotate @ coefs, [labeled.exog.shape[1]])

    def unweighted(values: Array, block: Block) -> Array:
        return values / block.weighted(np.ones((len(block), 1)))

    def proxy_scores(block: Block) -> Array:
        fitted = block.exog @ on_exog + evaluate(columns, block) @ on_added
        return row_kron(unweighted(fitted, block), family.loadings(params, block))

    lam, remark = describe(problem, columns)
    return Estimate(
        problem,
        params,
        lam,
        residuals=unweighted(errors(params) - basis @ coefs, labeled),
        loadings=dense(family.loadings(params, labeled)) + extra,
        information=lambda kind: equation(params, kind)[1],
        proxy_scores=proxy_scores,
        regressors=basis[:, labeled.exog.shape[1] :],
        calibrated=True,
        remark=f"{remark} As in R, only the second phase's weights were calibrated. method='auto' "
        "uses the survey's weights too, which is more precise.",
    )
