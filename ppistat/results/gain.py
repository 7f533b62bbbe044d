"""What the predictions are worth, counted in labels."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.blocks import Array
from ..covariance import Fit
from ..equation.options import Options
from ..equation.problem import Problem
from ..errors import Notes
from ..sampling.groups import groups_touched


def labels_worth(ours: Array, theirs: Array, n: Array | int, census: Array | float) -> Array:
    """The m at which the labels-only variance, proportional to 1/m - census, would be ours."""
    ratio = np.divide(ours, theirs, out=np.ones(len(ours)), where=theirs != 0)
    with np.errstate(divide="ignore"):
        return np.where(ratio == 1, n, 1 / (census + (1 / n - census) * ratio))


def effective_n(problem: Problem, options: Options, fit: Fit, baseline: Fit | None) -> Array:
    n, rows = problem.sizes
    finite = options.target == "finite" and problem.sampling.without_replacement
    census = 1 / rows if finite else 0.0
    ours = fit.covariance.cov.diagonal()
    theirs = _per_label(problem, fit) * (1 / n - census)
    if baseline is not None:
        theirs = baseline.covariance.cov.diagonal()
        tied = (ours == 0) | (theirs == 0)  # ties can shrink a quantile's interval to a point
        ours = np.where(tied, fit.variances, ours)
        theirs = np.where(tied, baseline.variances, theirs)
    theirs = np.where(is_rounding(np.sqrt(theirs.clip(0)), fit), 0.0, theirs.clip(0))
    return labels_worth(ours, theirs, n, census)


def _per_label(problem: Problem, fit: Fit) -> Array:
    """The variance from one label without a prediction; for a domain, from one of its own."""
    return fit.covariance.V1.diagonal() * problem.sizes[1] / problem.nobs


def is_rounding(spread: Array, fit: Fit) -> Array:
    """Labels that are all equal leave a standard error of zero, or of their last digit."""
    if fit.estimate.curves:  # a quantile's variance may be that of the CDF, in other units
        return np.zeros(len(spread), bool)
    return spread <= 1e-14 * np.abs(fit.inference.params)


def without_strata(problem: Problem, fit: Fit, baseline: Fit, notes: Notes) -> Fit:
    """The labels-only fit as a simple random sample would give it.

    The strata of `sample` are made of predictions, so what they gain is the predictions' gain too.
    """
    strata, (n, rows), covariance = problem.sampling.strata, problem.sizes, baseline.covariance
    if strata is None or problem.sampling.clusters is not None:
        return baseline
    if problem.has_domains and groups_touched(strata, problem.labeled.exog).max() == 1:
        return baseline
    simple = _per_label(problem, baseline) / n
    stratified, variances = covariance.V2.diagonal() / len(strata), covariance.cov.diagonal()
    excess = (simple - stratified) * (1 - n / rows)
    # Where the labels are all alike, the variance is a floor that no strata explain.
    known = (variances > 0) & (excess > -0.5 * variances)
    factors = np.sqrt(1 + np.divide(excess, variances, out=np.zeros(len(excess)), where=known))
    inference = baseline.inference.stretched(factors)
    judged = known & (fit.inference.bse > 0)
    if judged.any():
        ratio = np.median(fit.inference.bse[judged] / inference.bse[judged])
        notes.add(
            "The predictions chose the rows. With that, standard errors are about "
            f"{abs(1 - ratio):.0%} {'larger' if ratio > 1 else 'smaller'} than from a simple "
            "random sample without predictions, which is what the effective n counts."
        )
    return replace(baseline, inference=inference, covariance=replace(covariance, cov=inference.cov))
