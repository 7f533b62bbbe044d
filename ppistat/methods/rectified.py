"""The rectified equation with one λ: "classical" (0), "ppi" (1) and "ppi++" (tuned)."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..core.blocks import Array, Block
from ..core.linalg import dense, gram, whitener
from ..equation.problem import Equation, Estimate, Problem
from ..errors import NoRoot
from ..families.base import Family, ResidualFamily
from ..sampling.stages import Sampling


def rectified(problem: Problem, lam: float, start: Array | None) -> Estimate:
    """Algorithm 1, with the predictions' terms weighted by `lam`."""
    family, labeled = problem.family, problem.labeled
    params, information = Equation(problem, lam).root(start)

    if isinstance(family, ResidualFamily) and not problem.predicted_exog:
        residuals = labeled.endog - (1 - lam) * family.mean(params, labeled)
        if lam:
            residuals = residuals - lam * problem.predictions[0].endog
        loadings = family.loadings(params, labeled)
    else:
        residuals, loadings = family.scores(params, labeled), np.ones((len(labeled), 1))
        if lam:
            residuals = residuals - lam * family.scores(params, problem.predictions[0])

    proxy_scores = partial(scaled_scores, family, params, lam) if lam else None
    return Estimate(
        problem, params, np.array([lam]), residuals, loadings, information, proxy_scores
    )


def scaled_scores(family: Family, params: Array, lam: Array | float, block: Block) -> Array:
    return lam * family.scores(params, block)


def best_lam(
    sampling: Sampling, scores: Array, proxy_scores: Array, metric: Array | None = None
) -> float:
    """The λ that minimizes tr(M⁻¹ Var(U - λŨ)) under the sampling's variance. M defaults to Var(U).

    For one parameter that is Cov(U, Ũ)/Var(Ũ). For several, unlike the plain trace, it does not
    depend on the units or the coding of the covariates.
    """
    true, proxy = (np.vstack(sampling.deviations(values)) for values in (scores, proxy_scores))
    whiten = whitener(true.T @ true if metric is None else metric)
    uncentered = np.square((proxy_scores * sampling.weights[:, None]) @ whiten).sum()
    true, proxy = true @ whiten, proxy @ whiten
    spread = np.square(proxy).sum()
    # Constant predictions leave only rounding error after centering.
    return float((true * proxy).sum() / spread) if spread > 1e-20 * uncentered else 0.0


def two_sample_share(problem: Problem, two_sample: bool) -> float:
    """How much λ shrinks when the variance charges for the pool's mean separately."""
    size = problem.predictions[1].size
    return size / (size + len(problem.labeled)) if two_sample or size < problem.nobs else 1.0


def power_tuned(problem: Problem, pilot: Array | None, two_sample: bool) -> Estimate:
    """PPI++: λ is tuned on the labeled rows at a pilot estimate, so it costs no pass."""
    family = problem.family
    at = Equation(problem, 1.0).solve()[0] if pilot is None else pilot
    proxy_scores = family.scores(at, problem.predictions[0])
    metric = None
    if isinstance(family, ResidualFamily):
        # Unlike Var(U), this is not near zero for a level whose few labels happen to agree.
        loadings = dense(family.loadings(at, problem.labeled))
        metric = np.kron(
            np.eye(problem.labeled.endog.shape[1]), gram(loadings, problem.sampling.weights)
        )
    lam = best_lam(problem.sampling, family.scores(at, problem.labeled), proxy_scores, metric)
    lam *= two_sample_share(problem, two_sample)
    if problem.learned:
        # Out-of-fold noise runs against the labels by construction; that is no signal.
        lam = max(lam, 0.0)
    try:
        estimate = rectified(problem, lam, at if lam else pilot)
    except NoRoot:
        if 0 <= lam <= 1:
            raise
        # Between 0 and 1 the equation is the gradient of a concave function.
        estimate = rectified(problem, float(np.clip(lam, 0, 1)), pilot)
    return replace(estimate, remark="lambda was tuned to least variance.")
