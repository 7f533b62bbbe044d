"""What taking the predictions for the truth would give. It is shown for contrast only."""

from __future__ import annotations

from dataclasses import replace

from ..covariance import COVARIANCES, Fit, infer
from ..equation.options import Feature, Options
from ..equation.problem import Problem
from ..equation.rectified import rectified

_DESIGNED = Feature.DESIGN | Feature.SURVEY | Feature.TOTALS


def predictions_alone(problem: Problem, options: Options, features: Feature) -> Fit:
    """Each label is replaced by its prediction, so that nothing is corrected.

    What is left is the equation of all rows' predictions, and the variance of drawing those rows.
    For a finite target there is none.
    """
    trusting = replace(problem, labeled=problem.predictions[0], misclassified=None, alone=None)
    cov_type = "design" if features & _DESIGNED or problem.family.is_total else "two-sample"
    if options.groups is not None:
        cov_type = "cluster"
    # The Jacobian comes from all rows, as in a plain fit to the predictions.
    kind = replace(COVARIANCES[cov_type], information="observed")
    options = replace(options, cov_type=cov_type, few_labels=False)
    return infer(rectified(trusting, 1.0), options, kind)
