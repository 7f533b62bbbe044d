"""Covariances: one sandwich, whose meat is a first phase, a second phase and a correction.

The first phase is the draw of the N rows, and the second that of the labels from them. The
correction is what few labels change. Each `cov_type` names one combination of the three.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ..core.blocks import Array
from ..core.inference import Inference
from ..equation.options import Feature, Options, Refusals
from ..equation.problem import Estimate
from ..errors import PPIError
from . import first_phase, second_phase
from .corrections import ClusterFactor, Correction, DesignDf
from .corrections.small_sample import SmallSample
from .influence import Covariance, Influence, Information, Variance
from .quantiles import invert_curves
from .smoother import variance_corrected

_NOT_SINGLE_FIT = {Feature.SINGLE_FIT: "its labels trained the predictor. Use 'vc', or CrossFit."}
_NO_DESIGN = {Feature.DESIGN: "it ignores the design. Use 'design' or 'HC3'."}
_PAPER_REFUSES = _NOT_SINGLE_FIT | _NO_DESIGN


@dataclass(frozen=True)
class CovarianceType:
    first_phase: Callable[[Influence, Variance], Array]
    second_phase: Callable[[Influence], Variance]
    correction: Correction = Correction()
    information: Information = "labeled"
    refuses: Refusals = field(default_factory=_PAPER_REFUSES.copy)
    #: The type that the labels-only fit takes, if this one needs predictions.
    for_labels_only: str | None = None


COVARIANCES = {
    "plugin": CovarianceType(first_phase.independent, second_phase.uncentered),
    "centered": CovarianceType(first_phase.independent, second_phase.centered),
    "two-sample": CovarianceType(
        first_phase.two_sample, second_phase.two_sample, refuses=_NO_DESIGN
    ),
    "vc": CovarianceType(
        first_phase.nothing,
        variance_corrected,
        refuses={
            Feature.NOT_SINGLE_FIT: "it is SingleFit's variance correction under method='ppi'.",
            Feature.FINITE: "Algorithm 7 has no finite form. Use CrossFit.",
        },
        for_labels_only="two-sample",
    ),
    "design": CovarianceType(
        first_phase.independent, second_phase.design, DesignDf(), "expected", _NOT_SINGLE_FIT
    ),
    "HC3": CovarianceType(
        first_phase.independent, second_phase.deleted, SmallSample(), "observed", _NOT_SINGLE_FIT
    ),
    "cluster": CovarianceType(
        first_phase.clustered,
        second_phase.clustered,
        ClusterFactor(),
        "observed",
        _PAPER_REFUSES
        | {Feature.FINITE: "use design=Design(clusters=...), or set target='superpopulation'."},
    ),
}
CovType = Literal["plugin", "centered", "two-sample", "vc", "design", "HC3", "cluster"]


def sandwich(estimate: Estimate, options: Options) -> Covariance:
    """The covariance of the estimate, in the user's columns."""
    kind = COVARIANCES[options.cov_type]
    plain = Influence.of(estimate, options, kind.information)
    influence = kind.correction.adjust(plain)
    second = kind.correction.floor(influence, kind.second_phase(influence))
    first = 0.0 if options.target == "finite" else kind.first_phase(influence, second)
    factor = kind.correction.factor(influence)
    cov = factor * (first + second.matrix)
    if not np.isfinite(cov).all():
        raise PPIError(
            "The covariance overflows. Rescale the largest column, or check it for errors."
        )
    return Covariance(
        cov,
        influence.V1,
        factor * second.per_label,
        plain.shares,
        kind.correction.df(influence, second, cov) + np.zeros(len(cov)),
        second_phase.design_effect(influence, second),
        second.cautions,
    )


@dataclass(frozen=True)
class Fit:
    estimate: Estimate
    covariance: Covariance
    inference: Inference
    #: The variances that two fits are compared by. A quantile's is that of the CDF at it.
    variances: Array


def infer(estimate: Estimate, options: Options) -> Fit:
    """The estimate with its covariance, and the pivot that its intervals come from."""
    covariance = sandwich(estimate, options)
    if estimate.curves:
        return Fit(estimate, *invert_curves(estimate, covariance))
    inference = Inference(estimate.problem.to_user(estimate.params), covariance.cov, covariance.df)
    inference = COVARIANCES[options.cov_type].correction.bound(inference, estimate)
    return Fit(estimate, covariance, inference, covariance.cov.diagonal())
