"""`method="auto"`: calibration with small-sample intervals, or else the labels alone."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...core.blocks import Array
from ...core.inference import critical_value
from ...covariance import Fit, infer
from ...equation.options import Feature, Options
from ...equation.problem import Estimate, Problem
from ...errors import NoRoot
from ..base import SETS_LAM, TUNING_REFUSES, Method, labels_only
from ..calibration.ranks import calibrate_ranks
from ..calibration.regressors import combine
from ..calibration.scores import calibrate_scores
from .bias import chen_chen_bias
from .regressors import calibrate_flexibly


class Auto(Method):
    tuned = few_labels = True
    refuses = {**SETS_LAM, **TUNING_REFUSES, Feature.UNPOOLED: "it calibrates to all rows."}

    def default_cov_type(self, features: Feature) -> str:
        return "HC3"

    def estimate(self, problem: Problem, options: Options) -> Estimate:
        if problem.family.q:
            return calibrate_ranks(problem)
        if problem.has_residuals:
            return calibrate_flexibly(problem)
        problem, remark = combine(problem)
        bias = chen_chen_bias if problem.sampling.clusters is None else None
        return calibrate_scores(problem, bias).noting(remark)

    def fit(self, problem: Problem, options: Options) -> tuple[Fit, Fit | None]:
        baseline = labels_only(problem, options)
        if baseline is None:
            fit = infer(self.estimate(problem, options), options)
            return _saying(fit, fit.estimate.remark), None
        reason = "the calibrated equation has no root"
        with suppress(NoRoot):
            fit = infer(self.estimate(problem, options), options)
            if _is_better(fit, baseline):
                return _saying(fit, fit.estimate.remark), baseline
            reason = "the predictions did not narrow the intervals"
        return _saying(baseline, f"The labels alone were used: {reason}."), baseline


def _saying(fit: Fit, choice: str) -> Fit:
    remark = f"method='auto' chose as follows. {choice}"
    return replace(fit, estimate=replace(fit.estimate, remark=remark))


def _is_better(fit: Fit, baseline: Fit) -> bool:
    """Narrower in geometric mean; or so far off that the labels must have missed something."""
    judged = ~fit.covariance.lonely
    narrower = (_log_widths(fit) - _log_widths(baseline))[judged].sum() <= 0
    gaps = np.abs(fit.inference.params - baseline.inference.params)
    return bool(narrower or (gaps > baseline.inference.bse)[judged].any())


def _log_widths(fit: Fit) -> Array:
    """Without the allowance for unseen tails, which are a risk to the labels-only fit too."""
    errors = np.sqrt(fit.variances / fit.estimate.inflation)
    return np.log(critical_value(0.05, fit.inference.df) * errors + np.finfo(float).tiny)
