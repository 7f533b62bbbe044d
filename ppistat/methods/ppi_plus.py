"""`method="ppi++"`: λ is tuned to least variance, or given."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..core.blocks import Matrix
from ..core.linalg import (
    column_products,
    orthonormal,
    row_kron,
    sum_of_squares,
    vstack,
    whitener,
)
from ..equation.domains import in_each_domain
from ..equation.estimate import Estimate
from ..equation.options import Feature, Options
from ..equation.problem import Equation, Problem
from ..equation.rectified import rectified, rectified_quantiles
from ..errors import NoRoot, Refused
from ..sampling.stages import Sampling
from .base import TUNING_REFUSES, Method
from .calibration.regressors import combine
from .calibration.scores import calibrate_scores


class PowerTuned(Method):
    tuned = True
    refuses = {
        **TUNING_REFUSES,
        Feature.PREDICTED_COVARIATES | Feature.NO_LAM | Feature.UNPOOLED: (
            "it then calibrates to all rows."
        ),
    }

    def estimate(self, problem: Problem, options: Options) -> Estimate:
        problem, remark = combine(problem)
        if options.lam is not None:
            if problem.family.q and not 0 <= options.lam <= 1:
                raise Refused("For a quantile, lam must be between 0 and 1.")
            return rectified(problem, float(options.lam)).noting(remark)
        if problem.predicted_exog and not problem.is_wide:
            return calibrate_scores(problem).noting(remark)
        tune = _tuned_quantiles if problem.family.q else with_tuned_lam
        estimate = tune(problem, _shrinkage(problem, options.cov_type == "two-sample"))
        return estimate.noting(f"lambda was tuned to least variance. {remark}")


def best_lam(sampling: Sampling, scores: Matrix, proxy_scores: Matrix) -> float:
    """The λ that minimizes tr Var(U - λŨ) under the sampling's variance.

    For one parameter that is Cov(U, Ũ)/Var(Ũ). For several the scores must be white, so that it
    does not depend on the units or the coding of the covariates.
    """
    true, proxy = (vstack(sampling.deviations(values)) for values in (scores, proxy_scores))
    spread = sum_of_squares(proxy)
    # Constant predictions leave only rounding error after centering.
    if spread <= 1e-20 * sum_of_squares(proxy_scores * sampling.weights[:, None]):
        return 0.0
    return float(column_products(true, proxy).sum() / spread)


def _shrinkage(problem: Problem, two_sample: bool) -> float:
    """How much λ shrinks when the variance charges for the pool's mean separately."""
    size = problem.predictions[1].size
    return size / (size + len(problem.labeled)) if two_sample or size < problem.nobs else 1.0


def with_tuned_lam(problem: Problem, shrinkage: float = 1.0) -> Estimate:
    """λ is tuned on the labeled rows at a pilot estimate, so it costs no pass."""
    family, pilot = problem.family, problem.pilot
    at = Equation(problem, 1.0).solve()[0] if pilot is None else pilot
    sampling, blocks = problem.sampling, (problem.labeled, problem.predictions[0])
    if family.has_residuals:
        # Unlike Var(U), this is not near zero for a level whose few labels happen to agree.
        loadings = orthonormal(family.loadings(at, problem.labeled), sampling.weights)
        scores = [row_kron(block.endog - family.mean(at, block), loadings) for block in blocks]
    else:
        scores = [family.scores(at, block) for block in blocks]
        whiten = whitener(sampling.variance(scores[0]))
        scores = [each @ whiten for each in scores]
    lam = best_lam(sampling, *scores) * shrinkage
    if problem.learned:
        # Out-of-fold noise runs against the labels by construction; that is no signal.
        lam = max(lam, 0.0)
    try:
        return rectified(problem, lam, at if lam else pilot)
    except NoRoot:
        if 0 <= lam <= 1:
            raise
        # Between 0 and 1 the equation is the gradient of a concave function.
        return rectified(problem, float(np.clip(lam, 0, 1)))


def _tuned_quantiles(problem: Problem, shrinkage: float) -> Estimate:
    if problem.has_domains:
        return in_each_domain(partial(_tuned_quantiles, shrinkage=shrinkage), problem)
    assert problem.pilot is not None
    blocks = (problem.labeled, problem.predictions[0])
    true, proxy = (problem.family.scores(problem.pilot, block).T[:, :, None] for block in blocks)
    lams = [best_lam(problem.sampling, *pair) for pair in zip(true, proxy, strict=True)]
    return rectified_quantiles(problem, np.clip(lams, 0, 1) * shrinkage)
