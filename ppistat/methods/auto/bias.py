"""The small-sample bias of the Chen-Chen estimator."""

from __future__ import annotations

import numpy as np

from ...core.blocks import Array
from ...core.linalg import solve
from ...equation.problem import Equation, Problem
from ..calibration.scores import regress


def chen_chen_bias(problem: Problem, params: Array, basis: Array) -> Array:
    """The equation's bias of order 1/n, from taking λ and the Jacobian from the same labels.

    It is Σ w² (2 I_j Î⁻¹ λŨ_j - |z_j|² e_j), with I_j row j's information, z the whitened Ũ and e
    the deleted residual.
    """
    family, labeled, weights = problem.family, problem.labeled, problem.sampling.weights
    coefs, residuals = regress(weights, basis, family.scores(params, labeled))
    moves = solve(Equation(problem, 0.0)(params, "observed")[1], (basis @ coefs).T)
    lengths = np.square(basis).sum(axis=1)
    terms = -residuals * (lengths / np.maximum(1 - weights * (1 + lengths), 0.1))[:, None]
    for step, move in zip(np.diag(1e-4 * family.scale(params, labeled)), moves, strict=True):
        change = family.scores(params - step, labeled) - family.scores(params + step, labeled)
        terms += change * (move / step.sum())[:, None]
    return (1 - len(labeled) / problem.nobs) * weights**2 @ terms
