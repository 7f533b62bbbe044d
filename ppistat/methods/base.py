"""What a method must do, and what it states about itself."""

from __future__ import annotations

from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import replace

from ..covariance import COVARIANCES, Fit, infer
from ..equation.estimate import Estimate
from ..equation.options import Feature, Options, Refusals
from ..equation.problem import Problem
from ..equation.rectified import rectified
from ..errors import NoRoot

SETS_LAM = {Feature.FIXED_LAM: "it sets its own weight. lam= goes with method='ppi++'."}
NEEDS_PREDICTIONS = {
    Feature.NO_PREDICTOR: "it needs predictions. Give predictor=, or use method='classical'.",
    Feature.NO_OTHER_ROWS: (
        "it needs more rows than the labeled ones. Give unlabeled= or population=, hand in one "
        "table as data=, or use method='classical'."
    ),
}
TUNING_REFUSES = NEEDS_PREDICTIONS | {
    Feature.SINGLE_FIT: "that variance correction is for method='ppi'. Use CrossFit.",
}


class Method(ABC):
    uses_predictions = True
    #: It learns from the labels how to use the predictions, so their scale does not matter.
    tuned = False
    #: It keeps the small-sample correction under clusters too.
    few_labels = False
    #: It takes the labels for a random sample. Only such methods can be compared.
    labels_are_random = True
    #: The default covariance of a simple random sample.
    cov_type = "centered"
    refuses: Refusals = {
        **NEEDS_PREDICTIONS,
        **SETS_LAM,
        Feature.SEVERAL_PREDICTORS: (
            "it takes one predictor. For several, use method='auto', 'ppi++' or 'calibrated'."
        ),
    }

    @abstractmethod
    def estimate(self, problem: Problem, options: Options) -> Estimate: ...

    def default_cov_type(self, features: Feature) -> str:
        if features & (Feature.DESIGN | Feature.SURVEY | Feature.TOTAL):
            return "design"
        return "two-sample" if Feature.UNPOOLED in features else self.cov_type

    def fit(self, problem: Problem, options: Options) -> tuple[Fit, Fit | None]:
        """The fit, and the labels-only fit that it is measured against."""
        fit = infer(self.estimate(problem, options), options)
        return fit, labels_only(problem, options) if self.uses_predictions else fit


def labels_only(problem: Problem, options: Options) -> Fit | None:
    """The fit with λ = 0 and the same covariance type, if it exists."""
    cov_type = COVARIANCES[options.cov_type].for_labels_only or options.cov_type
    problem = problem.alone or problem
    if problem.pilot is not None:
        with suppress(NoRoot):
            return infer(rectified(problem, 0.0), replace(options, cov_type=cov_type))
    return None
