"""`method="auto"`: the candidate that best predicts deleted labels, or else the labels alone."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...core.blocks import Array
from ...core.inference import critical_value
from ...core.linalg import dense, submatrix, whitener
from ...covariance import Fit, infer
from ...covariance.corrections.unseen import class_coordinates
from ...equation.estimate import Estimate
from ...equation.options import Feature, Options
from ...equation.problem import Problem
from ...equation.rectified import rectified
from ...errors import NoRoot
from ..base import SETS_LAM, TUNING_REFUSES, Method, labels_only
from ..calibration.ranks import calibrate_ranks
from ..calibration.regressors import combine
from ..calibration.scores import calibrate_scores
from ..ppi_plus import with_tuned_lam
from .candidates import best_candidate, on_outcome_scale
from .remark import remark
from .selection import choose_for_ranks

# Labels that the predictions move by more standard errors are an unusual sample. Their own interval
# is then often narrower, and tends to miss.
_UNUSUAL = 0.5
_NOISY, _FEWEST = 4.0, 20  # times as wide, and labels: beyond these it is the calibration that errs
_SEPARATED = (
    "The labeled rows alone are separated, as when all outcomes of a level are equal. They cannot "
    "check the predictions there, so the intervals of that level may be too short. Label more of "
    "it."
)


class Auto(Method):
    tuned = few_labels = True
    refuses = {**SETS_LAM, **TUNING_REFUSES, Feature.UNPOOLED: "it calibrates to all rows."}

    def default_cov_type(self, features: Feature) -> str:
        return "HC3"

    def estimate(self, problem: Problem, options: Options) -> Estimate:
        if problem.family.q:
            return calibrate_ranks(problem, choose_for_ranks)
        if problem.has_residuals:
            return best_candidate(problem)
        problem, merged = combine(problem)
        problem = on_outcome_scale(problem)
        if problem.is_wide:  # the matrix λ would have an entry for each pair of domains
            return with_tuned_lam(problem).noting(f"All domains share one lambda. {merged}")
        try:
            return calibrate_scores(problem, iterate=True).noting(merged)
        except NoRoot:
            if problem.pilot is not None:
                raise
        # Under separation, only an equation over all rows may have a root.
        return rectified(problem, 1.0).noting(f"They entered at full weight. {merged}")

    def fit(self, problem: Problem, options: Options) -> tuple[Fit, Fit | None]:
        baseline = labels_only(problem, options)
        if baseline is None:
            fit = infer(self.estimate(problem, options), options)
            if not problem.has_residuals:
                fit = replace(fit, covariance=replace(fit.covariance, cautions=[_SEPARATED]))
            return _saying(fit, remark(problem, fit.estimate.lam, None, fit.estimate.remark)), None
        reason = "with the predictions the equation has no root"
        with suppress(NoRoot):
            fit = infer(self.estimate(problem, options), options)
            estimate, ratio = fit.estimate, _width_ratio(fit, baseline)
            if estimate.lam.any() and (ratio <= 1 + 1e-9 or _is_unusual(fit, baseline, ratio)):
                return _saying(fit, remark(problem, estimate.lam, ratio, estimate.remark)), baseline
            reason = "the predictions did not narrow the intervals"
        return _saying(baseline, f"The labels alone were used: {reason}."), baseline


def _saying(fit: Fit, words: str) -> Fit:
    return replace(fit, estimate=replace(fit.estimate, remark=words))


def _is_unusual(fit: Fit, baseline: Fit, ratio: float) -> bool:
    """Whether the predictions move the estimates far, and that is no noise of the calibration."""
    if ratio > _NOISY or len(fit.estimate.problem.labeled) < _FEWEST:
        return False
    judged = ~fit.covariance.lonely
    moved = (fit.inference.params - baseline.inference.params)[judged]
    if fit.estimate.problem.is_wide:  # many domains are next to independent
        errors = baseline.inference.bse[judged]
        white = moved[errors > 0] / errors[errors > 0]
    else:
        white = moved @ whitener(submatrix(baseline.inference.cov, judged))
    return bool(white.size and np.square(white).mean() > _UNUSUAL**2)


def _width_ratio(fit: Fit, baseline: Fit) -> float:
    """Of the 95% intervals, in geometric mean."""
    ours, theirs = _widths(fit), _widths(baseline)
    judged = (ours > 0) & (theirs > 0)
    return float(np.exp(np.log(ours[judged] / theirs[judged]).mean())) if judged.any() else 1.0


def _widths(fit: Fit) -> Array:
    inference, problem = fit.inference, fit.estimate.problem
    if problem.family.q:  # its own interval moves by whole gaps between labels
        return critical_value(0.05, inference.df) * np.sqrt(fit.variances)
    inference = inference.without(fit.covariance.lonely)
    if problem.family.classes == "multinomial":
        inference = inference.combined(dense(class_coordinates(problem)[1]))
    return np.diff(inference.interval(0.05))[:, 0]
