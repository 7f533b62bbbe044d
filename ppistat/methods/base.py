"""What a method must do, and what it states about itself."""

from __future__ import annotations

from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import replace

from ..covariance import COVARIANCES, Fit, infer
from ..equation.options import Feature, Options, Refusals
from ..equation.problem import Estimate, Problem
from ..equation.rectified import rectified
from ..errors import NoRoot

ALWAYS_REFUSED = {
    Feature.FIXED_LAM: "it sets its own. A fixed weight goes with method='ppi++'.",
    Feature.DESIGN | Feature.UNPOOLED: (
        "the rows that a design leaves out are no random sample of the whole."
    ),
}
NEEDS_PREDICTIONS = {
    Feature.NO_PREDICTOR: "it needs predictions. Give predictor=, or use method='classical'.",
    Feature.NO_OTHER_ROWS: (
        "it needs more rows than the labeled ones. Give unlabeled= or population=, hand in one "
        "table as data=, or use method='classical'."
    ),
}
TUNING_REFUSES = {
    Feature.SINGLE_FIT: "that variance correction is for method='ppi'. Use CrossFit.",
}


class Method(ABC):
    uses_predictions = True
    #: It learns from the labels how to use the predictions, so their scale does not matter.
    tuned = False
    #: The default covariance of a simple random sample.
    cov_type = "centered"
    refuses: Refusals = NEEDS_PREDICTIONS | ALWAYS_REFUSED

    @abstractmethod
    def estimate(self, problem: Problem, options: Options) -> Estimate: ...

    def default_cov_type(self, features: Feature) -> str:
        if features & (Feature.DESIGN | Feature.TOTAL):
            return "design"
        return "two-sample" if Feature.UNPOOLED in features else self.cov_type

    def fit(self, problem: Problem, options: Options) -> tuple[Fit, Fit | None]:
        """The fit, and the labels-only fit that it is measured against."""
        fit = infer(self.estimate(problem, options), options)
        return fit, labels_only(problem, options) if self.uses_predictions else fit


def labels_only(problem: Problem, options: Options) -> Fit | None:
    """The fit with λ = 0 and the same covariance type, if it exists."""
    cov_type = COVARIANCES[options.cov_type].for_labels_only or options.cov_type
    if problem.pilot is not None:
        with suppress(NoRoot):
            return infer(rectified(problem, 0.0), replace(options, cov_type=cov_type))
    return None
