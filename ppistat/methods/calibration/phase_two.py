"""Calibration of the second phase's weights alone, as by `calibrate(phase = 2)` in R's survey."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...core.blocks import Array, Block, Matrix
from ...core.linalg import compact, row_kron, vstack
from ...core.solver import Jacobian, linear_root, newton
from ...equation.estimate import Estimate
from ...equation.problem import Equation, Problem
from .outcome import calibration_gap, describe
from .regression import Regression
from .regressors import Regressor, evaluate


def calibrate_phase_two(problem: Problem, columns: list[Regressor]) -> Estimate:
    """Solve Σ w_j g_j (y_j - μ_j) = 0, with g-weighted loadings that ignore the survey's weights.

    That regresses d (y - μ) on z, where `calibrate_outcome` regresses y on z with the weights d.
    """
    family, labeled, weights = problem.family, problem.labeled, problem.label_weights
    plain = problem.map_predictions(lambda block: replace(block, weights=None))
    plain = replace(plain, sampling=replace(problem.sampling, weights=weights))
    start = Equation(problem, 0.0).solve(problem.pilot)[0]
    regression, gap = Regression.of(plain, columns, weights), calibration_gap(plain, columns, start)
    extra = regression.weights_for(gap.on_exog, gap.on_added)

    def errors(params: Array) -> Array:
        return labeled.weighted(labeled.endog - family.mean(params, labeled))

    def shift(params: Array) -> Array:
        return ((errors(params).T * weights) @ extra).ravel()

    def slopes(params: Array) -> Matrix:
        """Minus the Jacobian of `shift`."""
        if family.is_regression:
            steps = np.ones(len(start)) if family.linear else 1e-5 * family.scale(start, labeled)
            changes = [shift(params - step) - shift(params + step) for step in np.diag(steps)]
            return np.column_stack(changes) / (2 * steps)
        # A domain's mean moves its own rows alone, and the same for each class.
        moved = (errors(0 * params) - errors(0 * params + 1))[:, :1] * weights[:, None]
        own, classes = extra.T @ (compact(labeled.exog) * moved), np.eye(labeled.endog.shape[1])
        return vstack([row_kron(np.tile(each, (len(own), 1)), own) for each in classes])

    def equation(params: Array, kind: Jacobian) -> tuple[Array, Matrix]:
        value, information = Equation(problem, 0.0, shift(params))(params, kind)
        if kind:
            information = information + slopes(params)
        return value, information

    if family.linear:
        params = linear_root(equation, start)[0]
    else:
        params = newton(equation, start, partial(family.scale, block=labeled), concave=False)[0]
    on_exog, on_added, residuals = regression.fit(errors(params))

    def unweighted(values: Array, block: Block) -> Array:
        return values / block.weighted(np.ones((len(block), 1)))

    def proxy_scores(block: Block) -> Matrix:
        fitted = block.exog @ on_exog + evaluate(columns, block) @ on_added
        return row_kron(unweighted(fitted, block), family.loadings(params, block))

    lam, remark = describe(problem, columns)
    return Estimate(
        problem,
        params,
        lam,
        residuals=unweighted(residuals, labeled),
        loadings=compact(family.loadings(params, labeled)) + extra,
        information=lambda kind: equation(params, kind)[1],
        proxy_scores=proxy_scores,
        regressors=regression.basis,
        calibrated=True,
        remark=f"{remark} As in R, only the second phase's weights were calibrated. method='auto' "
        "uses the survey's weights too, which is more precise.",
    )
