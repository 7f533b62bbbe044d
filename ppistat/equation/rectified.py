"""The root of the equation for a given λ (Algorithm 1)."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..core.blocks import Array, Block
from ..core.linalg import dense
from ..families.base import Family
from .domains import in_each_domain
from .estimate import Estimate
from .problem import Equation, Problem
from .steps import rectified_curves, step_estimate, thresholds


def rectified(problem: Problem, lam: float, start: Array | None = None) -> Estimate:
    """The predictions' terms are weighted by `lam`. The search starts at the labels-only fit."""
    family, labeled = problem.family, problem.labeled
    if family.q:
        return rectified_quantiles(problem, np.full(len(family.q), lam))
    params, information = Equation(problem, lam).root(problem.pilot if start is None else start)

    if problem.has_residuals:
        residuals = labeled.endog - (1 - lam) * family.mean(params, labeled)
        if lam:
            residuals = residuals - lam * problem.predictions[0].endog
        loadings = family.loadings(params, labeled)
    elif problem.is_wide:  # a predicted denominator: a row still bears on its own domain alone
        residuals, loadings = _residuals(family, params, labeled), family.loadings(params, labeled)
        if lam:
            residuals = residuals - lam * _residuals(family, params, problem.predictions[0])
    else:
        residuals, loadings = dense(family.scores(params, labeled)), np.ones((len(labeled), 1))
        if lam:
            residuals = residuals - lam * dense(family.scores(params, problem.predictions[0]))

    proxy_scores = partial(_scaled_scores, family, params, lam) if lam else None
    return Estimate(
        problem,
        params,
        np.array([lam]),
        residuals,
        loadings,
        information,
        proxy_scores,
        redo=lambda other: Equation(other, lam).solve(params)[0],
    )


def rectified_quantiles(problem: Problem, lams: Array) -> Estimate:
    """Each quantile has an equation of its own, and so may have its own λ."""
    if problem.has_domains:
        return in_each_domain(partial(rectified_quantiles, lams=lams), problem, bool(lams.any()))
    curves = rectified_curves(problem, lams)
    params = thresholds(curves)
    residuals, proxy_scores = problem.family.scores(params, problem.labeled), None
    if lams.any():
        proxy_scores = partial(_scaled_scores, problem.family, params, np.tile(lams, 2))
        residuals = residuals - proxy_scores(problem.predictions[0])
    estimate = step_estimate(problem, curves, params, lams, residuals)
    return replace(estimate, proxy_scores=proxy_scores)


def _residuals(family: Family, params: Array, block: Block) -> Array:
    return block.endog - family.mean(params, block)


def _scaled_scores(family: Family, params: Array, lam: Array | float, block: Block) -> Array:
    return lam * family.scores(params, block)
