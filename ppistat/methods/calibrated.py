"""`method="calibrated"`: a regression of the outcome on the predictions takes their place."""

from __future__ import annotations

import numpy as np

from ..equation.estimate import Estimate
from ..equation.options import Feature, Options
from ..equation.problem import Problem
from .base import SETS_LAM, TUNING_REFUSES, Method
from .calibration.outcome import calibrate_outcome, model_terms
from .calibration.phase_two import calibrate_phase_two
from .calibration.ranks import calibrate_ranks
from .calibration.regressors import Stepwise, constant, prediction_groups

_NOT_LINEAR = "the scores are not linear in what is predicted. Use method='auto' or 'ppi++'."


class Calibrated(Method):
    tuned = True
    refuses = {
        **SETS_LAM,
        **TUNING_REFUSES,
        Feature.GENERAL_SCORE: _NOT_LINEAR,
        Feature.PREDICTED_COVARIATES: _NOT_LINEAR,
        Feature.UNPOOLED: "it calibrates to all rows.",
    }

    def estimate(self, problem: Problem, options: Options) -> Estimate:
        if problem.family.q:
            return calibrate_ranks(problem)
        fit, groups = Stepwise.on_model_columns(problem), prediction_groups(problem)
        fit.enter([constant, *model_terms(problem)])
        usable = fit.rising(groups) if problem.learned else groups
        fit.enter([column for group in usable for column in group])
        if problem.labeled.weights is not None and np.ptp(problem.labeled.weights):
            return calibrate_phase_two(problem, fit.columns)
        return calibrate_outcome(problem, fit.columns)[0]
