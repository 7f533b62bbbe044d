"""One fit: the method's root, its covariance, and the pivot that intervals come from."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..core.blocks import Array
from ..core.inference import ALPHAS, Inference, critical_value
from ..covariance import sandwich
from ..covariance.influence import Covariance
from ..covariance.unseen import UNSEEN_ERRORS
from ..equation.options import Options
from ..equation.problem import Estimate, Problem
from ..errors import NoRoot, PPIError
from ..families.base import ResidualFamily
from ..families.descriptive import Mean, Quantile
from .calibrated import calibrate_outcome
from .quantile import solve_quantiles
from .rectified import power_tuned, rectified
from .regressors import combine
from .scores import calibrate_scores


@dataclass(frozen=True)
class Fit:
    estimate: Estimate
    covariance: Covariance
    inference: Inference
    #: The variances that two fits are compared by. A quantile's is that of the CDF at it.
    variances: Array

    @property
    def half_widths(self) -> Array:
        """For comparing fits. Rows that the labels missed are a risk to the labels-only fit too."""
        return critical_value(0.05, self.inference.df) * np.sqrt(
            self.variances / self.estimate.inflation
        )


def fit_with_baseline(problem: Problem, options: Options) -> tuple[Fit, Fit | None]:
    """The fit, and the labels-only fit with the same covariance type if there is one."""
    if options.method == "classical":
        fit = _fit(problem, options)
        return fit, fit
    cov_type = "two-sample" if options.cov_type == "vc" else options.cov_type
    baseline = None
    if isinstance(problem.family, Quantile) or problem.pilot is not None:
        with suppress(NoRoot):
            baseline = _fit(problem, replace(options, method="classical", cov_type=cov_type))
    if options.method != "auto" or baseline is None:
        return _fit(problem, options), baseline

    reason = "the calibrated equation has no root"
    with suppress(NoRoot):
        fit = _fit(problem, options)
        if _is_better(fit, baseline):
            return fit, baseline
        reason = "the predictions did not narrow the intervals"
    chosen = replace(baseline.estimate, remark=f"The labels alone were used: {reason}.")
    return replace(baseline, estimate=chosen), baseline


def _is_better(fit: Fit, baseline: Fit) -> bool:
    """Narrower in geometric mean; or so far off that the labels must have missed something."""
    tiny = np.finfo(float).tiny
    narrower = (np.log(fit.half_widths + tiny) - np.log(baseline.half_widths + tiny)).sum() <= 0
    gaps = np.abs(fit.inference.params - baseline.inference.params)
    return bool(narrower or (gaps > baseline.inference.bse).any())


def _fit(problem: Problem, options: Options) -> Fit:
    if isinstance(problem.family, Quantile):
        return _fit_quantiles(problem, options)
    estimate = _estimate(problem, options)
    covariance = sandwich(estimate, options)
    params = problem.to_user(estimate.params)
    if not np.isfinite(covariance.cov).all():
        raise PPIError(
            "The covariance overflows. Rescale the largest column, or check it for errors."
        )
    inference = Inference(params, covariance.cov, covariance.df + np.zeros(len(params)))
    if options.cov_type == "HC3" and is_share(problem):
        inference = _as_shares(inference, problem, bool(estimate.lam.any()))
    return Fit(estimate, covariance, inference, covariance.cov.diagonal())


def _estimate(problem: Problem, options: Options) -> Estimate:
    method, pilot = options.method, problem.pilot
    if method in ("classical", "ppi"):
        return rectified(problem, float(method == "ppi"), pilot)
    if (
        method != "ppi++"
        and isinstance(problem.family, ResidualFamily)
        and not problem.predicted_exog
    ):
        return calibrate_outcome(problem, pilot, flexible=method == "auto")
    problem, remark = combine(problem)
    if options.lam is not None:
        estimate = rectified(problem, float(options.lam), pilot)
    elif method == "auto" or problem.predicted_exog:
        estimate = calibrate_scores(problem, pilot, debias=method == "auto")
    else:
        estimate = power_tuned(problem, pilot, options.cov_type == "two-sample")
    return replace(estimate, remark=f"{estimate.remark} {remark}".strip())


def is_share(problem: Problem) -> bool:
    labeled = problem.labeled
    if type(problem.family) is not Mean or labeled.denominator is not None:
        return False
    # Labels that are all 0 may as well be costs, and then the predictions say so.
    if np.ptp(labeled.endog) == 0 and (np.abs(problem.predictions[0].endog - 0.5) > 1).any():
        return False
    return bool(((labeled.endog == 0) | (labeled.endog == 1)).all())


def _as_shares(inference: Inference, problem: Problem, predicted: bool) -> Inference:
    """Wilson intervals, on as many trials as would give each share its variance."""
    shares = np.clip(inference.params, 0.0, 1.0).reshape(problem.labeled.endog.shape[1], -1)
    if len(shares) > 1:
        shares = shares / shares.sum(axis=0)
    labels = np.asarray(problem.labeled.exog.sum(axis=0))
    bernoulli = np.maximum(shares * (1 - shares), np.minimum(UNSEEN_ERRORS / labels, 0.25)).ravel()
    with np.errstate(divide="ignore"):
        trials = bernoulli / inference.cov.diagonal()
    if predicted:
        # Wilson's interval is shorter than Wald's because a share implies its variance. With
        # predictions the variance is estimated, so that shortening is taken back.
        trials /= 1 + critical_value(0.05, np.inf) ** 2 / trials
    return replace(inference, params=shares.ravel(), trials=trials)


def _fit_quantiles(problem: Problem, options: Options) -> Fit:
    """Invert the test of F(θ) = q, with the standard error of F̂ on each side of the estimate."""
    estimate, curves = solve_quantiles(problem, options)
    covariance, count = sandwich(estimate, options), len(curves)
    errors = np.sqrt(covariance.cov.diagonal()).reshape(2, count)
    df = (covariance.df + np.zeros(2 * count)).reshape(2, count).min(axis=0)
    bounds = []
    for curve, (at, below), each in zip(curves, errors.T, df, strict=True):
        critical = critical_value(ALPHAS, each)
        bounds.append(curve.crossings(-critical * below, critical * at))
    lower, upper = np.array(bounds).transpose(1, 0, 2)
    inference = Inference(estimate.params[:count], np.empty(0), df, None, ALPHAS, lower, upper)

    # Woodruff's standard error is the one that gives the 95% interval's length.
    bse = np.diff(inference.interval(0.05))[:, 0] / (2 * critical_value(0.05, df))
    side, larger = errors.argmax(axis=0) * count + np.arange(count), errors.max(axis=0)
    sparsity = np.divide(bse, larger, out=np.zeros(count), where=larger > 0)
    cov, V1, V2 = (
        matrix[np.ix_(side, side)] * np.outer(sparsity, sparsity)
        for matrix in (covariance.cov, covariance.V1, covariance.V2)
    )
    effect = None if covariance.design_effect is None else covariance.design_effect[side]
    covariance = Covariance(cov, V1, V2, covariance.shares[:, side], df, effect)
    return Fit(estimate, covariance, replace(inference, cov=cov), larger**2)
