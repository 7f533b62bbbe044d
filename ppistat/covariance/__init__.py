"""Covariances: one sandwich, whose meat is a first phase, a second phase and a correction.

The first phase is the draw of the N rows, and the second that of the labels from them. The
correction is what few labels change. Each `cov_type` names one combination of the three.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ..core.blocks import Array, Matrix
from ..core.inference import Inference
from ..equation.estimate import Estimate
from ..equation.options import Feature, Options, Refusals
from ..errors import PPIError
from . import first_phase, second_phase
from .corrections import ClusterFactor, Correction, DesignDf, ResidualDf
from .corrections.small_sample import SmallSample
from .design_effect import design_effect
from .influence import Covariance, Influence, Information, Total, Variance
from .quantiles import invert_curves
from .smoother import variance_corrected

_NOT_SINGLE_FIT = {Feature.SINGLE_FIT: "its labels trained the predictor. Use 'vc', or CrossFit."}
_NO_DESIGN = {
    Feature.DESIGN: "it ignores the design. Use 'design', 'HC3' or 'cluster'.",
    Feature.SURVEY: "it ignores the survey. Use 'design', 'HC3' or 'cluster'.",
}
_NO_ROWS = {Feature.TOTALS: "it needs the variance of all rows' predictions. Use 'design'."}
_PAPER_REFUSES = _NOT_SINGLE_FIT | _NO_DESIGN


@dataclass(frozen=True)
class CovarianceType:
    #: For rows that are independent and of equal weight. Clusters and surveys have their own.
    first_phase: Callable[[Influence, Variance], Total]
    second_phase: Callable[[Influence], Variance]
    correction: Correction = Correction()
    information: Information = "labeled"
    refuses: Refusals = field(default_factory=_PAPER_REFUSES.copy)
    #: The type that the labels-only fit takes, if this one needs predictions.
    for_labels_only: str | None = None
    #: It takes `cov_kwds={"groups": ...}`; and the type that serves a method for few labels.
    takes_groups: bool = False
    for_few_labels: str | None = None


COVARIANCES = {
    "plugin": CovarianceType(first_phase.independent, second_phase.uncentered),
    "centered": CovarianceType(first_phase.independent, second_phase.centered),
    "two-sample": CovarianceType(
        first_phase.two_sample, second_phase.two_sample, refuses=_NO_DESIGN | _NO_ROWS
    ),
    "vc": CovarianceType(
        first_phase.finite,
        variance_corrected,
        refuses={
            Feature.NOT_SINGLE_FIT: "it is SingleFit's variance correction under method='ppi'.",
            Feature.FINITE: "SingleFit's correction has no finite form. Use CrossFit.",
        },
        for_labels_only="two-sample",
    ),
    "design": CovarianceType(
        first_phase.independent, second_phase.design, DesignDf(), "expected", _NOT_SINGLE_FIT
    ),
    "HC0": CovarianceType(first_phase.independent, second_phase.centered),
    "HC1": CovarianceType(first_phase.independent, second_phase.centered, ResidualDf()),
    "HC3": CovarianceType(
        first_phase.independent,
        second_phase.deleted,
        SmallSample(),
        "observed",
        _NOT_SINGLE_FIT,
        takes_groups=True,
    ),
    "cluster": CovarianceType(
        first_phase.independent,
        second_phase.clustered,
        ClusterFactor(),
        "observed",
        _NOT_SINGLE_FIT | {Feature.NO_GROUPS: "it needs cov_kwds={'groups': 'column'}."},
        takes_groups=True,
        for_few_labels="HC3",
    ),
}
CovType = Literal[
    "plugin", "centered", "two-sample", "vc", "design", "HC0", "HC1", "HC3", "cluster"
]


def covariance_type(options: Options) -> CovarianceType:
    kind = COVARIANCES[options.cov_type]
    return COVARIANCES[kind.for_few_labels] if options.few_labels and kind.for_few_labels else kind


def sandwich(
    estimate: Estimate, options: Options, kind: CovarianceType | None = None
) -> Covariance:
    """The covariance of the estimate, in the user's columns. `kind` overrides the options' type."""
    kind = kind or covariance_type(options)
    plain = Influence.of(estimate, options, kind.information)
    influence = kind.correction.adjust(plain)
    second = kind.second_phase(influence)
    if influence.finite:
        total = first_phase.finite(influence, second)
    elif estimate.problem.first_phase is None:
        total = kind.first_phase(influence, second)
    else:
        total = first_phase.sampled(influence, second)
    floor = kind.correction.floor(influence) + _coarseness(influence)
    total = Total(total.matrix + floor, total.units)
    if not np.isfinite(total.matrix.diagonal()).all():
        raise PPIError(
            "The covariance overflows. Rescale the largest column, or check it for errors."
        )
    zeros = np.zeros(len(total.matrix))
    return Covariance(
        total.matrix,
        influence.V1,
        second.per_label + (0.0 if np.isscalar(floor) else influence.per_label(floor)),
        plain.shares,
        kind.correction.df(influence, total) + zeros,
        influence.clusters_and_df[0] < 2 if estimate.problem.has_domains else zeros.astype(bool),
        design_effect(influence, second.matrix + floor, total.matrix),
        [*second.cautions, *second_phase.other_readings(influence, second, total.matrix)],
        None if estimate.curves else kind.correction.noise(influence, total),
    )


def _coarseness(influence: Influence) -> Matrix | float:
    problem = influence.problem
    if (cov := problem.family.coarseness(problem.labeled)) is None:
        return 0.0
    cov = problem.to_user(problem.to_user(cov).T)
    return cov * (influence.fraction < 1) if influence.finite else cov


@dataclass(frozen=True)
class Fit:
    estimate: Estimate
    covariance: Covariance
    inference: Inference
    #: The variances that two fits are compared by. A quantile's is that of the CDF at it.
    variances: Array


def infer(estimate: Estimate, options: Options, kind: CovarianceType | None = None) -> Fit:
    """The estimate with its covariance, and the pivot that its intervals come from."""
    kind = kind or covariance_type(options)
    covariance = sandwich(estimate, options, kind)
    if estimate.curves:
        return Fit(estimate, *invert_curves(estimate, covariance))
    inference = Inference(
        estimate.problem.to_user(estimate.params),
        covariance.cov,
        covariance.df,
        noise=covariance.noise,
    )
    inference = kind.correction.bound(inference, estimate)
    return Fit(estimate, covariance, inference, covariance.cov.diagonal())
